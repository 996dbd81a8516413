"""A user's model as an editable project."""

import json
from itertools import compress
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from sewerswmm.arguments import checked
from sewerswmm.existing.landxml import import_landxml
from sewerswmm.existing.structures import list_structures
from sewerswmm.existing.survey import SurveyedModel, eased_by_street, survey
from sewerswmm.files import printable
from sewerswmm.model.errors import InputError, SewerError, some
from sewerswmm.model.network import Floats
from sewerswmm.model.progress import Progress, stage
from sewerswmm.model.rules import Rules
from sewerswmm.project.project import load_project
from sewerswmm.project.rules import rules_from
from sewerswmm.project.starter import PROJECT_FILES, refuse_existing_project, write_project
from sewerswmm.swmm.agreement import start_model
from sewerswmm.swmm.controls import unseen_rules
from sewerswmm.swmm.flows import Flows, check_flow_options, design_loads
from sewerswmm.swmm.read import Model, read_model
from sewerswmm.swmm.repairs import repair
from sewerswmm.swmm.scope import between_structures, structures
from sewerswmm.swmm.text import read_inp
from sewerswmm.tables.cells import csv_text
from sewerswmm.verify.models import check_model

_PROJECT = """\
# Imported from a SWMM model. The streets' diameter, invert_up and invert_down are what is there now. A design
# starts afresh, unless you add a column named existing that marks pipes as fixed or reuse. The eased_ columns let a
# new pipe keep what the old one has, where that already breaks the rules below.
format_version = 1
title = {title}

[network]
manholes = "manholes.csv"
streets = "streets.csv"
length_unit = "{length}"
flow_unit = "{flow}"
twin_streets = true  # a model may have two conduits between the same nodes

[layout]
mode = "keep"

[rules]
preset = "general"

[cost]
model = "snip"
"""


@checked
def import_model(
    path: str | PathLike[str],
    folder: str | PathLike[str],
    *,
    flows: Flows = "dwf",
    peak_factor: float = 1.0,
    progress: Progress | None = None,
) -> list[str]:
    """Write a SWMM model, or the pipe networks of a LandXML file, as a project. Returns notes on what was assumed.

    Raises InputError if the model cannot be read, or rather than replace a file.
    """
    check_flow_options(flows, peak_factor)
    refuse_existing_project(Path(folder))
    if Path(path).suffix.lower() in (".xml", ".landxml"):
        if (flows, peak_factor) != ("dwf", 1):
            raise InputError(f"{path}: --flows and --peak-factor are for a SWMM .inp. Leave them out.")
        return import_landxml(Path(path), Path(folder))
    text, faults = repair(read_inp(Path(path)))
    model = read_model(text)
    rules = rules_from("general", model.units)
    inflow, flow, additive, flow_notes = _flows(model, rules, flows, peak_factor, progress)
    surveyed = survey(model, rules, inflow, flow)
    notes = [f"SWMM would refuse this file. {fault}" for fault in faults]
    notes += [*model.notes, *unseen_rules(model), *flow_notes, *surveyed.notes]
    notes += [f"Not a circular gravity pipe or a manhole: {line}." for line in list_structures(structures(model), 20)]
    if lossy := list(compress(surveyed.network.streets.ids, surveyed.network.streets.losses.any(axis=1))):
        mend = "Set hydraulics.manhole_loss in their place."
        notes.append(f"A project has no conduit's own losses, so those of {some(lossy)} were left out. {mend}")
    if surveyed.eased:
        notes.append(
            f"Rules that a pipe already breaks are eased for it: {some(dict.fromkeys(e.id for e in surveyed.eased))}."
        )

    manholes, streets, table_notes = _tables(model, surveyed, flow, additive)
    title = json.dumps(printable(model.text.path.stem), ensure_ascii=False)
    project = _PROJECT.format(title=title, length=model.units.length.name, flow=model.units.flow.name)
    texts = csv_text(manholes), csv_text(streets), project
    file = write_project(Path(folder), {name: text.encode() for name, text in zip(PROJECT_FILES, texts, strict=True)})
    try:
        load_project(file)
    except InputError as error:
        table_notes += [f"Before a design: {problem}" for problem in error.problems[:5]]
    return notes + table_notes


def _flows(
    model: Model, rules: Rules, flows: Flows, factor: float, progress: Progress | None
) -> tuple[Floats, Floats, bool, list[str]]:
    """Inflow by node, signed flow by conduit, whether the first adds up to the second, and notes."""
    inflow, links, notes = np.zeros(len(model.nodes)), [conduit.link for conduit in model.conduits], []
    try:
        start_model(model.text)
    except SewerError as error:
        notes.append(str(error))
    try:
        loads = design_loads(model, flows, factor, progress)
        if loads.source == "dwf" and (loads.inflow >= 0).all():
            inflow = loads.inflow
        flow, troubled = (
            loads.link_flow[links],
            [n.name for n, q in zip(model.nodes, loads.event_flooding, strict=True) if q],
        )
        if np.isnan(flow).any():
            verdict = check_model(
                model, loads, rules, stage(progress, "Running SWMM to split the flows"), patient=False
            )
            flow = np.abs(verdict.pipes.flow) * verdict.pipes.direction
            troubled += [*verdict.flooded, *verdict.filling]
        if troubled:
            notes.append(
                f"The design flows are too low or unsure, because the model floods or does not settle at "
                f"{some(dict.fromkeys(troubled))}. Correct them, or run `sewerswmm design` on the model."
            )
    except SewerError as error:
        return (
            inflow,
            np.zeros(len(links)),
            True,
            [*notes, *([] if notes else [str(error)]), "No flows were found for the conduits."],
        )
    return inflow, flow, bool(inflow.any()) and not between_structures(model).kept, [*notes, *loads.notes]


def _tables(
    model: Model, surveyed: SurveyedModel, flow: Floats, additive: bool
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    manholes, streets, units, notes = surveyed.network.manholes, surveyed.network.streets, model.units, []
    metres, names = units.length.size, np.array(manholes.ids, dtype=object)
    ends, inverts = streets.ends.copy(), surveyed.inverts.copy()
    turn = ((flow < -1e-5) | manholes.outfall[ends[:, 0]]) & ~manholes.outfall[ends[:, 1]]
    ends[turn], inverts[turn] = ends[turn, ::-1], inverts[turn, ::-1]
    if turn.any():
        notes.append(f"Turned round to follow their flow: {some(np.array(streets.ids)[turn], 10)}.")
    # A wet well, say, is the outfall of the gravity pipes above it.
    stops = ~manholes.outfall & ~np.isin(np.arange(len(names)), ends[:, 0])
    if stops.any():
        notes.append(f"Marked as outfalls, because no conduit leaves them: {some(names[stops], 10)}.")
    floor = np.array([node.invert for node in model.nodes])

    manhole_table = pd.DataFrame(
        {
            "id": names,
            "x": manholes.x / metres,
            "y": manholes.y / metres,
            "ground": manholes.ground / metres,
            "inflow": manholes.inflow / units.flow.size,
            "outfall": (manholes.outfall | stops).astype(int),
            "min_invert": np.where(stops, floor, manholes.min_invert) / metres,
            "max_invert": manholes.max_invert / metres,
            "tailwater": manholes.tailwater / metres,
            "swmm_type": [node.kind for node in model.nodes],
        }
    )
    eased = eased_by_street(streets.easing)
    street_table = pd.DataFrame(
        {
            "id": streets.ids,
            "from": names[ends[:, 0]],
            "to": names[ends[:, 1]],
            "length": np.round([conduit.run / metres for conduit in model.conduits], 6),
            "design_flow": np.nan if additive else np.abs(flow) / units.flow.size,
            "manning_n": np.where(streets.manning_n > 0, streets.manning_n, np.nan),
            "diameter": np.where(surveyed.diameter > 0, surveyed.diameter, np.nan) / metres,
            "invert_up": inverts[:, 0] / metres,
            "invert_down": inverts[:, 1] / metres,
            "eased_cover": eased["min_cover"] / metres,
            "eased_depth": eased["max_depth"] / metres,
            "eased_slope": eased["min_slope"],
            "eased_full_velocity": eased["min_full_velocity"] / units.velocity.size,
            "swmm_type": [conduit.oddity or "circular pipe" for conduit in model.conduits],
        }
    )
    return manhole_table.dropna(axis=1, how="all"), street_table.dropna(axis=1, how="all"), notes
