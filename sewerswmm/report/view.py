"""A design or a checked model, in the one form that drawings and schedules read."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from sewerswmm.model.network import Floats
from sewerswmm.model.project import Units
from sewerswmm.report.sheet import show_diameter
from sewerswmm.results.backdrop import Shape, backdrop_shapes, contours_between
from sewerswmm.results.basis import DesignBasis
from sewerswmm.results.check import Check
from sewerswmm.results.pumping import FORCE_MAINS
from sewerswmm.results.quantities import NOTABLE_DROP
from sewerswmm.results.result import Result
from sewerswmm.results.storm_tables import CATCHMENT_AREAS


@dataclass(frozen=True, eq=False)
class View:
    basis: DesignBasis
    # The columns of pipes.csv and of verification.csv, with old_* for what was there, and water_up and water_down.
    # `check_level` is the highest water at the inlet in a check storm.
    # `kept` marks an existing pipe that a design leaves as it is; a check has none.
    # `up` and `down` number the manholes.
    pipes: pd.DataFrame
    manholes: pd.DataFrame  # with `lift_station`, `drop_m` and `troubled`
    structures: pd.DataFrame  # links that are no conduits, likewise with `up`, `down` and `passed`
    ground: dict[str, list[tuple[float, float]]]  # by pipe
    drop: float  # the height above which a drop is marked
    mains: pd.DataFrame  # force_mains.csv, with `passed`, and the rest of verification.csv if there is one
    routes: dict[str, pd.DataFrame]  # by main
    crossings: dict[str, list[Any]]  # by pipe, its rows of pipe_crossings.csv
    catchments: pd.DataFrame
    outlines: dict[Any, list[tuple[Floats, bool]]]  # by a catchment's kind and id: its rings, and which are holes
    backdrop: list[Shape]

    @cached_property
    def _boxes(self) -> list[Floats]:
        """The lowest and highest corner of each pipe, main, catchment's ring and shape of the backdrop."""
        places = self.manholes[["x_m", "y_m"]].to_numpy(float)
        groups = (
            places[self.pipes[["up", "down"]].to_numpy(int)],
            [self.routes[name][["x_m", "y_m"]].to_numpy(float) for name in self.mains["id"]],
            [np.vstack([ring for ring, _ in rings]) for rings in self.outlines.values()],
            [shape.points for shape in self.backdrop],
        )
        return [np.reshape([(each.min(axis=0), each.max(axis=0)) for each in group], (-1, 2, 2)) for group in groups]

    def within(self, low: Floats, high: Floats) -> "View":
        """What a plan may show between two corners."""
        pipes, mains, outlines, shapes = (((b[:, 1] >= low) & (b[:, 0] <= high)).all(axis=1) for b in self._boxes)
        places, links = self.manholes[["x_m", "y_m"]].to_numpy(float), (self.pipes[pipes], self.structures)
        kept = ((places >= low) & (places <= high)).all(axis=1)
        # A link that runs on needs its far manhole too. Then the manholes are numbered afresh.
        kept[np.vstack([each[["up", "down"]].to_numpy(int) for each in links])] = True
        numbers = np.cumsum(kept) - 1
        own, structures = (each.assign(up=numbers[each["up"]], down=numbers[each["down"]]) for each in links)
        shown = {("manhole", name) for name in self.manholes["id"][kept]} | {("street", name) for name in own["id"]}
        shown = (shown - self.outlines.keys()) | set(compress(self.outlines, outlines))
        areas = self.catchments
        return replace(
            self,
            pipes=own,
            manholes=self.manholes[kept],
            structures=structures,
            mains=self.mains[mains],
            catchments=areas.loc[[each in shown for each in zip(areas["kind"], areas["id"], strict=True)]],
            backdrop=list(compress(self.backdrop, shapes)),
        )

    @cached_property
    def places(self) -> Floats:
        """All that a plan must hold."""
        points = [table[["x_m", "y_m"]].to_numpy(float) for table in (self.manholes, *self.routes.values())]
        return np.vstack([*points, *(ring for rings in self.outlines.values() for ring, _ in rings)])

    @cached_property
    def drawn_lengths(self) -> Floats:
        places = self.manholes[["x_m", "y_m"]].to_numpy(float)
        return np.asarray(np.hypot(*(places[self.pipes["up"]] - places[self.pipes["down"]]).T))

    @cached_property
    def rows(self) -> list[Any]:
        return list(self.pipes.itertuples(index=False))

    @cached_property
    def nodes(self) -> list[Any]:
        return list(self.manholes.itertuples(index=False))

    @cached_property
    def assumed(self) -> set[tuple[str, str]]:
        """Pairs of an id and the name of a value that was assumed there. A new pipe's own are its design."""
        tables = self.manholes, self.pipes[self.pipes["work"] == "keep"]
        rows = (
            row for table in tables if "assumed" in table for row in zip(table["id"], table["assumed"], strict=True)
        )
        return {(name, word) for name, marks in rows for word in marks.split()}

    def doubt(self, name: str, *values: str) -> str:
        """The mark for a figure that rests on any of these."""
        return "?" * any((name, value) in self.assumed for value in values)

    @cached_property
    def check_levels(self) -> dict[int, float]:
        """By manhole, where its water carries on by gravity."""
        return {p.up: p.check_level for p in self.rows if not (p.start or self.nodes[p.up].lift_station)}

    @cached_property
    def onward(self) -> dict[int, int]:
        """By manhole, the pipe that carries its water on. Where a model's flow splits, that with the larger part."""
        by_flow = np.argsort(self.pipes["flow_m3s"].fillna(0).to_numpy(), kind="stable").tolist()
        return {self.rows[number].up: number for number in by_flow if not self.rows[number].start}

    @cached_property
    def next_pipe(self) -> list[int | None]:
        return [self.onward.get(pipe.down) for pipe in self.rows]

    @cached_property
    def lines(self) -> list[list[int]]:
        """Every pipe once, in lines that run downstream. The largest comes first, and takes each largest feeder."""
        by_flow = np.argsort(-self.pipes["flow_m3s"].fillna(0).to_numpy(), kind="stable").tolist()
        main = {self.next_pipe[number]: number for number in reversed(by_flow)}
        ends = [n for n in by_flow if self.next_pipe[n] is None or main[self.next_pipe[n]] != n]
        lines, seen = [], set()
        for last in (*ends, *by_flow):  # what the ends leave over runs in a ring
            line, number = [], last
            while number is not None and number not in seen:
                seen.add(number)
                line.append(number)
                number = main.get(number)
            lines += [line[::-1]] if line else []
        return lines


def make_view(result: Result | Check, *, backdrop: bool = True) -> View:
    """Only a plan needs the `backdrop`, whose contours may have to be interpolated."""
    old = result.existing[result.existing["kind"] == "conduit"].drop(columns="kind")
    pipes = old.assign(
        start=old.get("start", 0), work="keep", slope=(old["invert_up_m"] - old["invert_down_m"]) / old["length_m"]
    )
    ground: dict[str, list[tuple[float, float]]] = {}
    drop = NOTABLE_DROP[result.basis.units.length.name]
    if isinstance(result, Result):
        drop = result.quantities.set_index("item")["depth_from_m"]["drop"]
        kept = pipes[~pipes["id"].isin(result.pipes["id"])]
        pipes = pd.concat([result.pipes, kept], ignore_index=True) if len(kept) else result.pipes
        pipes = _with_old(pipes, old)
        for name, distance, level in result.ground.itertuples(index=False):
            ground.setdefault(name, []).append((distance, level))
    else:
        pipes = pipes.assign(old_diameter=np.nan, old_up=np.nan, old_down=np.nan)
    crossings = defaultdict(list)
    for row in result.pipe_crossings.itertuples(index=False) if isinstance(result, Result) else ():
        crossings[str(row.pipe)].append(row)
    terminal = pipes["terminal"] == 1 if "terminal" in pipes else False  # a released result may lack the column
    pipes = pipes.assign(kept=(pipes["work"] == "keep") & isinstance(result, Result))
    pipes = pipes.assign(size=_sizes(pipes, result.basis.units), terminal=terminal)
    manholes = result.manholes.assign(troubled=result.manholes["id"].isin([*result.flooded, *result.filling]))
    manholes = manholes.assign(**{name: 0 for name in ("lift_station", "drop_m") if name not in manholes})
    numbers = {name: number for number, name in enumerate(manholes["id"])}

    def numbered(links: pd.DataFrame) -> pd.DataFrame:
        return links.assign(
            up=links["from"].map(numbers).astype(int), down=links["to"].map(numbers).astype(int)
        ).reset_index(drop=True)

    structures = result.existing[result.existing["kind"] != "conduit"]
    if result.verification is not None:
        structures = structures.merge(result.verification, on="id", how="left")
    structures = numbered(structures.assign(passed=structures.reindex(columns=["passed"])["passed"].fillna(1)))
    pipes = numbered(_with_water(pipes, result.verification))
    peaks = result.storm_peaks if isinstance(result, Result) else None
    pipes["check_level"] = np.nan if peaks is None else peaks.get("check_level_m", np.nan)
    (mains, routes), (catchments, outlines) = _mains(result), _catchments(result)
    return View(
        basis=result.basis,
        pipes=pipes,
        manholes=manholes,
        structures=structures,
        ground=ground,
        drop=drop + 1e-8,
        mains=mains,
        routes=routes,
        crossings=dict(crossings),
        catchments=catchments,
        outlines=outlines,
        backdrop=_backdrop(result, pipes) if backdrop else [],
    )


def _backdrop(result: Result | Check, pipes: pd.DataFrame) -> list[Shape]:
    """Where no DEM gave contours, they are drawn between the manholes."""
    shapes, known = backdrop_shapes(result.backdrop), result.manholes[["x_m", "y_m", "ground_m"]].to_numpy(float)
    if not len(pipes) or any(shape.kind == "contour" for shape in shapes):
        return shapes
    reach = np.quantile(np.hypot(*(known[pipes["up"], :2] - known[pipes["down"], :2]).T), 0.75)
    if "assumed" in result.manholes:
        known = known[~result.manholes["assumed"].str.contains("ground|coordinates", na=False)]
    return contours_between(known, float(reach), result.basis.units.length.size) + shapes


def _catchments(result: Result | Check) -> tuple[pd.DataFrame, dict[Any, list[tuple[Floats, bool]]]]:
    if isinstance(result, Check):
        return pd.DataFrame(columns=CATCHMENT_AREAS), {}
    outlines = defaultdict(list)
    for (kind, name, _), ring in result.catchment_outlines.groupby(["kind", "id", "ring"], sort=False):
        outlines[kind, name].append((ring[["x_m", "y_m"]].to_numpy(float), bool(ring["hole"].iloc[0])))
    drained = set(zip(result.catchment_areas["kind"], result.catchment_areas["id"], strict=True))
    return result.catchment_areas, {key: rings for key, rings in outlines.items() if key in drained}


def _mains(result: Result | Check) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    if isinstance(result, Check) or not len(result.force_mains):
        return pd.DataFrame(columns=[*FORCE_MAINS, "passed"]), {}
    mains = result.force_mains
    mains = mains.assign(passed=1) if result.verification is None else mains.merge(result.verification, on="id")
    return mains, {str(name): route for name, route in result.force_main_routes.groupby("main", sort=False)}


def _sizes(pipes: pd.DataFrame, units: Units) -> list[str]:
    """Ø300 for a circle, H300 for another shape, and 2xØ300 for two barrels."""
    kinds = pipes.reindex(columns=["diameter_m", "shape", "barrels"]).itertuples(index=False, name=None)
    return [
        (f"{barrels:g}x" if barrels > 1 else "")
        + ("H" if isinstance(shape, str) and shape not in ("CIRCULAR", "FORCE_MAIN") else "Ø")
        + show_diameter(height, units)
        if height > 0
        else ""
        for height, shape, barrels in kinds
    ]


def _with_old(pipes: pd.DataFrame, old: pd.DataFrame) -> pd.DataFrame:
    before = old.set_index("id").reindex(pipes["id"]).set_index(pipes.index)
    same_way = before["from"] == pipes["from"]
    return pipes.assign(
        old_diameter=before["diameter_m"].astype(float),
        old_up=before["invert_up_m"].where(same_way, before["invert_down_m"]).astype(float),
        old_down=before["invert_down_m"].where(same_way, before["invert_up_m"]).astype(float),
    )


def _with_water(pipes: pd.DataFrame, verification: pd.DataFrame | None) -> pd.DataFrame:
    if verification is None:
        return pipes.assign(passed=1, water_up=np.nan, water_down=np.nan)
    pipes = pipes.merge(verification, on="id", how="left")
    back = pipes["reversed"] == 1  # drawn against its flow, which the findings follow
    for ends in (["from", "to"], ["invert_up_m", "invert_down_m"], ["old_up", "old_down"]):
        pipes.loc[back, ends] = pipes.loc[back, ends[::-1]].to_numpy()
    pipes.loc[back, "slope"] *= -1
    up, down, mean = pipes["swmm_fill_up"], pipes["swmm_fill_down"], pipes["swmm_fill"]
    # At a free fall the manhole's water is below the pipe's own, which SWMM gives only through the mean depth.
    down = down.clip(lower=(2 * mean - up.clip(upper=1)).clip(upper=mean))
    return pipes.assign(
        flow_m3s=pipes["design_flow_m3s"],
        water_up=pipes["invert_up_m"] + up * pipes["diameter_m"],
        water_down=pipes["invert_down_m"] + down * pipes["diameter_m"],
    )
