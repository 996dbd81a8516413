"""The copies of a user's model that the engine is given.

A copy has the user's line numbers, so that the engine's errors point into their file. Every file that it names is in
the scratch folder.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

from sewerswmm.model.network import Floats
from sewerswmm.swmm.data_files import file_references, find_file, lacks_folder, read_column, written_column
from sewerswmm.swmm.engine import EngineJob
from sewerswmm.swmm.outfalls import steady_outfall
from sewerswmm.swmm.read import Model, Node
from sewerswmm.swmm.text import InpText, Row, fold
from sewerswmm.swmm.write import Timing, routing_options

# All else is about where water comes from, or what it carries. Control rules may read rain gages and time series.
_HYDRAULIC = {
    *("OPTIONS", "JUNCTIONS", "OUTFALLS", "STORAGE", "DIVIDERS", "CONDUITS", "PUMPS", "ORIFICES", "WEIRS", "OUTLETS"),
    *("XSECTIONS", "TRANSECTS", "STREETS", "INLETS", "INLET_USAGE", "LOSSES", "CONTROLS", "CURVES"),
    *("RAINGAGES", "TIMESERIES"),
}
_PAST_SWITCH = 0.001  # metres


class _Copy:
    def __init__(self, text: InpText) -> None:
        self.text, self.files = text, dict[str, Path]()
        self.lines = [""] * len(text.lines)
        for line, section in text.headings.items():
            self.lines[line] = f"[{section}]"

    def put(self, row: Row, words: Sequence[str]) -> None:
        self.lines[row.line] = _join(words)

    def put_with_file(self, row: Row, column: int) -> None:
        alias = f"file{row.line + 1}.dat"
        self.files[alias] = find_file(self.text, row, column)
        self.put(row, (*row.words[:column], alias, *row.words[column + 1 :]))

    def job(self, length_unit: float = 1.0, flow_unit: float = 1.0) -> EngineJob:
        model = self.text.encode("\n".join([*self.lines, "[OPTIONS]", "THREADS 1", ""]))
        return EngineJob(model, str(self.text.path), length_unit, flow_unit, self.files)


def _join(words: Sequence[str]) -> str:
    return " ".join(word if re.fullmatch(r"[^ \t]+", word) else f'"{word}"' for word in words)


def _put_without_file(copy: _Copy, row: Row) -> None:
    """For runs that do not depend on the row's file, which then need not be there."""
    if read_column(row) is None:
        copy.put(row, row.words)
    elif row.section == "RAINGAGES":
        copy.put(row, (*row.words[:5], "unread.dat", *row.words[6:]))
    elif row.section == "TIMESERIES":
        copy.put(row, (row.words[0], "0", "0"))


def written_job(text: InpText) -> EngineJob:
    """The user's very bytes, but for the names of files."""
    files, names, aliases = {}, {}, {}
    for row, column in file_references(text):
        files[alias := f"file{row.line + 1}.dat"] = find_file(text, row, column)
        names[row.line], aliases[row.words[column]] = {column: alias}, alias
    for row in text.rows("FILES", "OPTIONS", "LID_USAGE"):
        if (place := written_column(row)) is not None:
            alias = aliases.get(row.words[place], f"saved{row.line + 1}.dat")  # it may clash with one that is read
            alias = {"OPTIONS": ".", "LID_USAGE": "*"}.get(row.section, alias)
            names[row.line] = {place: f"missing/saved{row.line + 1}.dat" if lacks_folder(text, row) else alias}
    return EngineJob(text.edited(names, {}).raw, str(text.path), 1.0, 1.0, files)


def fileless_job(text: InpText) -> EngineJob:
    """To see whether the engine would take the model, were its data files at hand."""
    copy = _Copy(text)
    for row in text.rows():
        if row.section == "LID_USAGE":
            copy.put(row, row.words[:8])
        # The last two may lean on a climate file.
        elif written_column(row) is None and row.section not in ("TITLE", "TEMPERATURE", "EVAPORATION"):
            _put_without_file(copy, row)
    copy.lines += ["[OPTIONS]", "IGNORE_RAINFALL YES"]
    return copy.job()


def event_job(model: Model) -> EngineJob:
    """The model's own simulation. It is spared only what cannot change a flow: water quality, and saving results."""
    job = written_job(model.text)
    added = "\n[OPTIONS]\nIGNORE_QUALITY YES\nIGNORE_ROUTING NO\nTHREADS 1\n"
    added += "[REPORT]\nSUBCATCHMENTS NONE\nNODES NONE\nLINKS NONE\n"
    return job._replace(
        model=job.model + added.encode(), length_unit=model.units.length.size, flow_unit=model.units.flow.size
    )


def tide_job(model: Model, outfalls: Sequence[Node]) -> EngineJob:
    """These outfalls alone, as its first nodes, each behind a gate. Their stages are in the user's own lines."""
    text, copy = model.text, _Copy(model.text)
    series = {fold(node.row.word(3)) for node in outfalls}
    for row in text.rows("OPTIONS", "CURVES", "TIMESERIES"):
        if read_column(row) and fold(row.words[0]) in series:
            copy.put_with_file(row, 2)
        elif fold(row.words[0]) in series or (row.section == "OPTIONS" and written_column(row) is None):
            copy.lines[row.line] = text.lines[row.line].rstrip("\n")
    copy.lines += ["[OUTFALLS]", *(_join([*node.row.words[:4], "YES"]) for node in outfalls)]
    for number, node in enumerate(outfalls):
        copy.lines += ["[JUNCTIONS]", f"~{number} {node.invert / model.units.length.size + 1:.6f} 1"]
        copy.lines += ["[CONDUITS]", f"{number} ~{number} {node.row.words[0]} 100 0.013 0 0"]
        copy.lines += ["[XSECTIONS]", f"{number} CIRCULAR 1 0 0 0"]
    copy.lines += ["[OPTIONS]", "FLOW_ROUTING DYNWAVE", "IGNORE_ROUTING NO", "LINK_OFFSETS DEPTH", "VARIABLE_STEP 0"]
    copy.lines += ["ROUTING_STEP 900", *(f"{name}_STEP 01:00:00" for name in ("REPORT", "WET", "DRY"))]
    return copy.job(model.units.length.size)


def steady_job(
    model: Model,
    inflow: Floats,
    first_flow: Floats,
    timing: Timing,
    held: Mapping[int, float],
    routing: str = "DYNWAVE",
    inlets: bool = True,
) -> EngineJob:
    """The model's hydraulics, with these inflows by node and nothing lost on the way.

    Each link starts with its `first_flow`. Outfalls added for SWMM's sake come after all the model's own nodes.
    The storage units in `held` are made endless, so that they stay at the depths given. Street `inlets` are left out
    where the inflows already hold what they capture.
    """
    text, copy, flow_unit = model.text, _Copy(model.text), model.units.flow.size
    in_controls = {fold(word) for row in text.rows("CONTROLS") for word in row.words}
    for row in text.rows(*(_HYDRAULIC if inlets else _HYDRAULIC - {"INLET_USAGE"})):
        if row.section == "TIMESERIES" and fold(row.words[0]) in in_controls and read_column(row):
            copy.put_with_file(row, 2)
        elif row.section == "OUTFALLS":
            copy.put(row, steady_outfall(text, row))
        elif row.section == "LOSSES":
            copy.put(row, row.words[:5])  # without seepage
        elif row.section == "STORAGE":
            copy.put(row, row.words[: 8 if row.has(4, "TABULAR") else 10])  # likewise
        elif written_column(row) is None:
            _put_without_file(copy, row)

    for number, depth in held.items():
        row, start = model.nodes[number].row, f"{(depth + _PAST_SWITCH) / model.units.length.size:.9g}"
        copy.put(row, (*row.words[:3], start, "FUNCTIONAL", "0", "0", "1e10"))

    copy.lines.append("[OUTFALLS]")
    for number, (link, ends) in enumerate(zip(model.links, _link_ends(model, copy), strict=True)):
        words = [link.row.words[0], *ends, *link.row.words[3:]]
        if link.kind == "conduit":
            words[7:8] = [f"{first_flow[number] / flow_unit:.9g}"]
        copy.put(link.row, words)

    fed = ((node.row.words[0], flow) for node, flow in zip(model.nodes, inflow / flow_unit, strict=True) if flow)
    copy.lines += ["[INFLOWS]", *(f'{name} FLOW "" FLOW 1 1 {flow:.12g}' for name, flow in fed)]
    options = routing_options(timing) | {"FLOW_ROUTING": routing, "IGNORE_RAINFALL": "YES", "IGNORE_ROUTING": "NO"}
    if routing == "DYNWAVE":  # other routings may need it to run at all
        options["MIN_SLOPE"] = "0"  # it would lend a flat conduit a capacity that it lacks
    options["RULE_STEP"] = "00:00:00"  # or a short run might end before the rules are looked at
    options |= dict.fromkeys(("WET_STEP", "DRY_STEP"), options["REPORT_STEP"])
    copy.lines += ["[OPTIONS]", *(f"{name} {value}" for name, value in options.items())]
    return copy.job(model.units.length.size, flow_unit)


def _link_ends(model: Model, copy: _Copy) -> list[list[str]]:
    """The names of each link's nodes. Under dynamic wave an outfall takes one link, so each further one gets a twin."""
    uses: Counter[int] = Counter()
    all_ends = []
    for link in model.links:
        ends = list(link.row.words[1:3])
        for side, number in enumerate((link.up, link.down)):
            uses[number] += 1
            if model.nodes[number].kind == "outfall" and uses[number] > 1:
                ends[side] += f"~twin{uses[number]}"
                copy.lines.append(_join([ends[side], *steady_outfall(model.text, model.nodes[number].row)[1:]]))
        all_ends.append(ends)
    return all_ends
