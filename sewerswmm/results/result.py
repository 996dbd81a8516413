"""What a design returns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from sewerswmm.hydraulics.states import uniform_states
from sewerswmm.layout.budget import SearchBudget
from sewerswmm.layout.built import as_built
from sewerswmm.model.design import Constraints, Design, PipeMargins
from sewerswmm.model.errors import some
from sewerswmm.model.project import Project, Unserved
from sewerswmm.model.rules import Eased
from sewerswmm.results.assumptions import FINDINGS, finding_table, reading_notes
from sewerswmm.results.backdrop import BACKDROP, backdrop_table
from sewerswmm.results.basis import DesignBasis, design_basis
from sewerswmm.results.breaches import Breach, breaches, oversized
from sewerswmm.results.pumping import force_main_table, lift_station_table, main_notes, route_table
from sewerswmm.results.quantities import quantity_table
from sewerswmm.results.result_tables import (
    crossing_table,
    existing_table,
    ground_table,
    manhole_table,
    pipe_table,
    verification_table,
)
from sewerswmm.results.shown import ShownInNotebooks
from sewerswmm.results.storm_tables import (
    CATCHMENT_AREAS,
    CATCHMENT_OUTLINES,
    catchment_table,
    outline_table,
    peak_table,
    storm_model,
    storm_notes,
)
from sewerswmm.swmm.write import first_timing, write_model
from sewerswmm.verify.causes import Violation
from sewerswmm.verify.checks import Verdict


@dataclass(frozen=True)
class Round:
    """One design run in SWMM: what failed, and what was added to the constraints because of it."""

    cost: float
    violations: list[dict[str, Any]]
    constraints: list[dict[str, Any]]


@dataclass(frozen=True)
class Redesign:
    """How a design compares with the SWMM model that it came from."""

    text: bytes = field(repr=False)  # of redesigned.inp
    files: Mapping[str, Path] = field(repr=False)  # the data files that it expects beside it, by name
    existing_cost: float  # of building the old pipes anew, at the design's prices
    enlarged: int
    reduced: int
    turned: tuple[str, ...]
    eased: tuple[Eased, ...] = field(repr=False)
    assumed_ground: tuple[str, ...] = field(repr=False)
    kept: Mapping[str, list[str]] = field(repr=False)  # the names of all that was left as it is, by kind


@dataclass(frozen=True, eq=False)
class Result(ShownInNotebooks):
    """What `design` returns. Tables are in SI units, with the columns of the files of the same names."""

    status: Literal["verified", "unverified", "violations"]
    cost: float
    uniform_flow_cost: float  # before SWMM's findings were fed back
    baseline_cost: float | None  # of the conventional design; None if that does not fit the rules
    lower_bound: float | None  # on the cost of any design, if it was asked for
    seed: int
    rounds: tuple[Round, ...] = field(repr=False)
    pipes: pd.DataFrame = field(repr=False)
    manholes: pd.DataFrame = field(repr=False)
    lift_stations: pd.DataFrame = field(repr=False)
    verification: pd.DataFrame | None = field(repr=False)
    model: str = field(repr=False)  # the text of model.inp
    quantities: pd.DataFrame = field(repr=False)
    ground: pd.DataFrame = field(repr=False)  # between manholes, where it is known
    existing: pd.DataFrame = field(repr=False)  # what was there before
    basis: DesignBasis = field(repr=False)
    flooded: tuple[str, ...] = field(repr=False)  # nodes of a redesigned model
    filling: tuple[str, ...] = field(repr=False)  # those whose inflow and outflow still differ
    force_mains: pd.DataFrame = field(repr=False)
    force_main_routes: pd.DataFrame = field(repr=False)
    left_out: tuple[str, ...] = field(repr=False)  # the streets with no pipe
    unserved: tuple[Unserved, ...] = field(repr=False)
    pipe_crossings: pd.DataFrame = field(repr=False)
    breaches: tuple[Breach, ...] = field(repr=False)  # that the site's own geometry forces
    redesign: Redesign | None = None
    findings: pd.DataFrame = field(repr=False, default_factory=lambda: pd.DataFrame(columns=FINDINGS))
    constraints: tuple[dict[str, Any], ...] = field(repr=False, default=())  # all that it meets beyond the rules
    # Of a design that started from another:
    changes: pd.DataFrame | None = field(repr=False, default=None)
    earlier_cost: float | None = None
    # Of a storm sewer:
    catchment_areas: pd.DataFrame = field(repr=False, default_factory=lambda: pd.DataFrame(columns=CATCHMENT_AREAS))
    catchment_outlines: pd.DataFrame = field(
        repr=False, default_factory=lambda: pd.DataFrame(columns=CATCHMENT_OUTLINES)
    )
    storm_peaks: pd.DataFrame | None = field(repr=False, default=None)
    storm_model: str = field(repr=False, default="")  # the text of storm.inp
    backdrop: pd.DataFrame = field(repr=False, default_factory=lambda: pd.DataFrame(columns=BACKDROP))

    @property
    def notes(self) -> tuple[str, ...]:
        return self.basis.notes


class Outcome(NamedTuple):
    design: Design
    uniform: Design  # before SWMM's findings were fed back
    baseline_cost: float | None
    verdict: Verdict | None = None
    rounds: tuple[Round, ...] = ()
    lower_bound: float | None = None
    constraints: Constraints = Constraints()  # that `design` was made under


def to_result(site: Project, outcome: Outcome, budget: SearchBudget) -> Result:
    built, verdict = as_built(site, outcome.design), outcome.verdict
    project, final = built.project, built.design
    states = uniform_states(project, final)
    pipes = pipe_table(project, final, states, built.to_pipes(outcome.constraints))
    notes = [
        *reading_notes(project),
        *oversized(project, pipes),
        *_deep_between(project, final),
        *_dry(project, final),
        *main_notes(project, final),
        *storm_notes(project, final, verdict),
    ]
    cut_short = {
        "Ctrl-C stopped the work. This is the best design so far.": budget.interrupted,
        "The time limit cut the search short, so the same seed may not give this design again.": budget.hurried,
    }
    return Result(
        status="unverified" if verdict is None else "verified" if verdict.verified else "violations",
        cost=final.cost,
        uniform_flow_cost=outcome.uniform.cost,
        baseline_cost=outcome.baseline_cost,
        lower_bound=outcome.lower_bound,
        seed=budget.seed,
        rounds=outcome.rounds,
        pipes=pipes,
        manholes=manhole_table(project, final),
        lift_stations=lift_station_table(project, final),
        verification=verification_table(verdict, project.units, len(final.routes)) if verdict else None,
        model=(verdict and verdict.model) or write_model(project, final, states, first_timing(project, final, states)),
        flooded=verdict.flooded if verdict else (),
        filling=verdict.filling if verdict else (),
        quantities=quantity_table(project, final),
        ground=ground_table(project, final),
        existing=existing_table(project),
        force_mains=force_main_table(project, final, verdict),
        force_main_routes=route_table(final),
        left_out=tuple(site.network.streets.ids[street] for street in outcome.design.layout.left_out),
        unserved=project.unserved,
        pipe_crossings=crossing_table(project, final),
        breaches=tuple(breaches(project, final)),
        findings=finding_table(project),
        constraints=tuple(_added(site, Constraints(), outcome.constraints, 12)),
        catchment_areas=catchment_table(project),
        catchment_outlines=outline_table(project),
        storm_peaks=peak_table(project, final, verdict),
        storm_model=storm_model(project, final, states, verdict),
        backdrop=backdrop_table(site, outcome.design.layout.left_out),
        basis=design_basis(project, (*notes, *(note for note in cut_short if cut_short[note]))),
    )


def _dry(project: Project, design: Design) -> Iterator[str]:
    streets = project.network.streets
    dry = [streets.ids[pipe] for pipe in np.flatnonzero((design.layout.flow == 0) & ~design.kept)]
    if dry and project.split != "onward":  # a SWMM model has no such column
        mend = "To leave such streets out, give them 1 in the column optional, or set gis.every_street = false."
        yield f"These pipes carry no flow: {some(dry)}. {mend}"


def _deep_between(project: Project, design: Design) -> Iterator[str]:
    """max_depth binds only at manholes, so say where a rise in the ground takes a pipe past it."""
    streets, show, deep = project.network.streets, project.units.length.show, []
    for pipe, points in streets.ground.items():
        inverts = design.invert_up[pipe], design.invert_down[pipe]
        turned = design.layout.up[pipe] != streets.ends[pipe, 0]
        invert = np.interp(points[:, 0], (0, streets.length[pipe]), inverts[::-1] if turned else inverts)
        if (depth := (points[:, 1] - invert).max()) > project.rules.max_depth + 1e-6 and not design.kept[pipe]:
            deep.append(f"{streets.ids[pipe]} ({show(depth, '.2f')})")
    if deep:
        yield f"Between their manholes, these lie deeper than max_depth, which holds only at manholes: {some(deep)}."


def added_constraints(result: Result) -> list[dict[str, Any]]:
    """A folder of format 1 holds them only round by round."""
    return list(result.constraints) or [each for done in result.rounds for each in done.constraints]


def record_round(
    project: Project,
    cost: float,
    verdict: Verdict,
    violations: list[Violation],
    before: Constraints,
    after: Constraints,
) -> Round:
    found = [{"id": verdict.pipes.ids[v.pipe], "checks": list(v.checks), "cause": v.cause} for v in violations]
    return Round(cost, found, list(_added(project, before, after, 4)))


def _added(project: Project, before: Constraints, after: Constraints, decimals: int) -> Iterator[dict[str, Any]]:
    ids = project.network.streets.ids
    yield from (
        {"kind": kind} for kind in ("capacity", "backwater") if getattr(after, kind) and not getattr(before, kind)
    )
    for street, margin in sorted(after.margins.items()):
        for kind, old, new in zip(PipeMargins._fields, before.margins.get(street, PipeMargins()), margin, strict=True):
            if new > old:
                yield {"kind": kind, "id": ids[street]} | ({} if new is True else {"value": round(new, decimals)})
    for manhole, rate in sorted(after.pump_rates.items()):
        if rate > before.pump_rates.get(manhole, 0.0):
            yield {"kind": "pump_rate", "id": project.network.manholes.ids[manhole], "value": round(rate, decimals)}
