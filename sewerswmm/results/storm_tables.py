"""What a storm sewer adds to a result."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sewerswmm.hydraulics.states import States
from sewerswmm.hydraulics.uniform import full_flow
from sewerswmm.layout.rational import travel_times
from sewerswmm.model.design import Design
from sewerswmm.model.errors import some
from sewerswmm.model.network import Floats
from sewerswmm.model.project import Project
from sewerswmm.model.rain import LARGE_CATCHMENT, MOST_SURPLUS, intensity
from sewerswmm.model.units import MINUTES, UNITS
from sewerswmm.swmm.numbering import Numbering
from sewerswmm.swmm.storm import StormModel
from sewerswmm.verify.checks import Verdict
from sewerswmm.verify.storms import too_high

CATCHMENT_AREAS = ["kind", "id", "area_m2", "runoff", "inlet_time_min"]
CATCHMENT_OUTLINES = ["kind", "id", "ring", "hole", "x_m", "y_m"]


def rational_columns(project: Project, design: Design, states: States) -> dict[str, Floats]:
    """For pipes.csv."""
    if (rain := project.rain) is None or (runoff := design.layout.runoff) is None:
        return {}
    time = runoff["time"].clip(rain.min_time)
    rates = np.array([intensity(rain.design.curve, seconds) for seconds in time.tolist()])
    capacity = map(full_flow, design.diameter.tolist(), states.slope.tolist(), states.manning_n.tolist())
    return {
        "area_m2": runoff["area"].round(6),
        "runoff_area_m2": runoff["runoff_area"],
        "tc_min": time / 60,
        "intensity_mmh": rates / UNITS["intensity"]["mm/h"],
        "rational_flow_m3s": runoff["rational"],
        "travel_min": travel_times(project, design) / 60,
        "capacity_m3s": np.array(list(capacity)),
    }


def catchment_table(project: Project) -> pd.DataFrame:
    rows = (
        (kind, each.ids[row], own.area[row], own.runoff[row], own.inlet_time[row] / 60)
        for kind, each in (("manhole", project.network.manholes), ("street", project.network.streets))
        for own in [each.catchments]
        for row in np.flatnonzero(own.area).tolist()
        if kind == "street" or not project.network.manholes.outfall[row]
    )
    return pd.DataFrame(rows, columns=CATCHMENT_AREAS)


def outline_table(project: Project) -> pd.DataFrame:
    """A hole follows the ring that it is in."""
    rows = (
        (each.kind, each.id, ring, int(each.hole), *point)
        for ring, each in enumerate(project.outlines)
        for point in each.points.tolist()
    )
    return pd.DataFrame(rows, columns=CATCHMENT_OUTLINES)


def peak_table(project: Project, design: Design, verdict: Verdict | None) -> pd.DataFrame | None:
    """By pipe, for each storm that was run: its peak flow, and the highest water at its inlet."""
    runs = {"design": verdict.design_storm, "check": verdict.check_storm} if verdict else {}
    count, columns = len(design.diameter), dict[str, Floats]()
    for name, run in runs.items():
        if run:
            columns |= {
                f"{name}_peak_m3s": run.event.peak_flow[:count],
                f"{name}_level_m": run.level[:count],
                f"{name}_freeboard_m": (run.ground - run.level)[:count].round(6),
                f"{name}_flood_m3": run.event.flood_volume[:count],
            }
    return pd.DataFrame({"id": project.network.streets.ids, **columns}) if columns else None


def storm_model(project: Project, design: Design, states: States, verdict: Verdict | None) -> str:
    """The very text that was run, if one was."""
    if project.rain is None:
        return ""
    run = verdict and (verdict.check_storm or verdict.design_storm)
    return run.model if run else StormModel(project, design).text(states, project.rain.check or project.rain.design)


def storm_notes(project: Project, design: Design, verdict: Verdict | None) -> Iterator[str]:
    if (rain := project.rain) is None or (runoff := design.layout.runoff) is None:
        return
    ids, end = (
        np.array(project.network.streets.ids),
        min(storm.durations[1] for storm in (rain.design, rain.check) if storm),
    )
    if len(late := ids[runoff["time"] > end]):
        yield (
            f"rain.idf ends at {MINUTES.show(end)}, and its last intensity was kept for the longer times of "
            f"{some(late)}. That errs on the safe side; add longer durations for smaller pipes."
        )
    if len(large := ids[runoff["area"] > LARGE_CATCHMENT]):
        most = project.units.area.show(LARGE_CATCHMENT, ".0f")
        yield f"These drain more than {most}, which is much for the rational method: {some(large)}."
    if len(generous := ids[runoff["storm"] > MOST_SURPLUS * runoff["rational"] + 1e-12]):
        yield f"These fit the site only when designed for somewhat more than their rational flow: {some(generous)}."
    if verdict and verdict.design_storm and (floods := too_high(verdict.design_storm, 0.0)).any():
        names = np.array(Numbering(project, design).node_places()[0])[floods]
        yield f"The {rain.design.name} floods {some(names)}. To have that cured, set rain.check_period."
