"""What the check of a project's own pipes returns."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from sewerswmm.hydraulics.pressure import full_area
from sewerswmm.hydraulics.section import section
from sewerswmm.model.design import Design
from sewerswmm.model.network import NONE
from sewerswmm.model.project import Project
from sewerswmm.project.as_laid import station_inflow
from sewerswmm.results.assumptions import assumed_by_pipe, finding_table, reading_notes
from sewerswmm.results.backdrop import backdrop_table
from sewerswmm.results.basis import design_basis
from sewerswmm.results.check import HYDROGRAPHS, PEAK_LEVELS, Check
from sewerswmm.results.result_tables import EXISTING, existing_table, verification_table
from sewerswmm.verify.checks import Verdict


def audit_result(project: Project, given: Design, verdict: Verdict, notes: Iterable[str]) -> Check:
    table, manholes = verification_table(verdict, project.units), project.network.manholes
    table = table.assign(**_spare_capacity(given, verdict), assumed=assumed_by_pipe(project, given.layout))
    rests = (table["assumed"] != "") & (table["passed"] == 0)
    table.loc[rests, "explanation"] += (
        " This rests on assumed values: " + table["assumed"][rests].str.replace(" ", ", ") + "."
    )
    links = existing_table(project).assign(start=given.layout.start.astype(int))
    nodes = pd.DataFrame(
        {"id": manholes.ids, "x_m": manholes.x, "y_m": manholes.y, "outfall": manholes.outfall.astype(int)}
    )
    floor = np.full(len(nodes), np.inf)
    np.minimum.at(floor, project.network.streets.ends, project.network.streets.existing.inverts)
    nodes = nodes.assign(
        ground_m=manholes.ground, invert_m=np.where(floor < np.inf, floor, np.nan), assumed=manholes.assumed
    )
    if project.existing_mains:
        table, links, nodes = (
            pd.concat(pair, ignore_index=True)
            for pair in zip((table, links, nodes), _force_mains(project, given), strict=True)
        )
        nodes, table = nodes.drop_duplicates("id", ignore_index=True), table.fillna({"cause": "", "assumed": ""})
    table = table.sort_values(["passed", "utilisation"], ascending=[True, False], kind="stable", ignore_index=True)
    basis = design_basis(project, (*reading_notes(project), *notes))
    return Check(
        status="verified" if verdict.verified and table["passed"].all() else "violations",
        flows="design",
        verification=table,
        flooded=(),
        filling=(),
        existing=links,
        manholes=nodes,
        basis=replace(basis, cost_model=""),
        other_failures=(),
        refusals=(),
        peak_levels=pd.DataFrame(columns=PEAK_LEVELS),
        hydrographs=pd.DataFrame(columns=HYDROGRAPHS),
        findings=finding_table(project),
        model=verdict.model,
        backdrop=backdrop_table(project),
    )


def _spare_capacity(given: Design, verdict: Verdict) -> dict[str, np.ndarray]:
    """In uniform flow, up to its limit on fill or its full flow; and the least of that on the way to the outfall."""

    def part(fill: float) -> float:
        wet, full = section(min(fill, 0.82), 1.0), section(1.0, 1.0)
        return min(float(wet.area / full.area * (wet.radius / full.radius) ** (2 / 3)), 1.0)

    spare = verdict.pipes.capacity * list(map(part, verdict.fill_limits[:, 1].tolist())) - given.layout.flow
    onward, below = spare.copy(), given.layout.next_pipe
    for pipe in given.layout.order[::-1].tolist():
        onward[pipe] = spare[pipe] if below[pipe] == NONE else min(spare[pipe], onward[below[pipe]])
    return {"spare_m3s": spare, "spare_to_outfall_m3s": onward}


def _force_mains(project: Project, given: Design) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Rows for the three tables. Their pumps are unknown, so they are not in SWMM."""
    show, most, verdicts, links, nodes = project.units.velocity.show, project.mains.max_velocity, [], [], []
    for main in project.existing_mains:
        flow, area = station_inflow(project, given.layout, main.station), full_area(main.diameter)
        speed, limit = show(flow / area, ".2f"), show(most, ".2f")
        words = f"is a force main, and would run at {speed} with its station's inflow, where the most is {limit}."
        fails = flow / area > most
        verdicts.append(
            {"id": main.id, "design_flow_m3s": flow, "design_velocity_ms": flow / area, "max_velocity_ms": most}
            | {"reversed": 0, "passed": int(not fails), "failed": "max_velocity" * fails, "cause": "velocity" * fails}
            | {"utilisation": flow / area / most, "explanation": words * fails, "spare_m3s": most * area - flow}
            | {"assumed": "pump_rate"}
        )
        links.append((main.id, *main.ends, "force main", main.length, main.diameter, np.nan, np.nan, "FORCE_MAIN", 1.0))
        nodes += [
            {"id": name, "x_m": x, "y_m": y, "outfall": 0, "assumed": ""}
            for name, (x, y) in zip(main.ends, main.places, strict=True)
        ]
    return pd.DataFrame(verdicts), pd.DataFrame(links, columns=EXISTING).assign(start=0), pd.DataFrame(nodes)
