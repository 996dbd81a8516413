"""The tables of a result, in SI units."""

import numpy as np
import pandas as pd

from sewerswmm.hydraulics.states import States, uniform_states
from sewerswmm.model.design import Constraints, Design
from sewerswmm.model.manholes import conduit_losses, turns
from sewerswmm.model.network import Floats, Ints
from sewerswmm.model.project import Project, Units
from sewerswmm.results.assumptions import assumed_by_pipe
from sewerswmm.results.explanations import explain
from sewerswmm.results.storm_tables import rational_columns
from sewerswmm.sizing.governing import governing_rules
from sewerswmm.swmm.coordinates import coordinates
from sewerswmm.swmm.names import swmm_names
from sewerswmm.swmm.read import Model
from sewerswmm.verify.causes import diagnose
from sewerswmm.verify.checks import Verdict

EXISTING = ["id", "from", "to", "kind", "length_m", "diameter_m", "invert_up_m", "invert_down_m", "shape", "barrels"]
CROSSINGS = ["pipe", "id", "distance_m", "bottom_m", "top_m", "clearance_m", "passes", "gap_m"]
GROUND = ["pipe", "distance_m", "ground_m"]


def pipe_table(project: Project, design: Design, states: States, constraints: Constraints) -> pd.DataFrame:
    names, layout, old = project.network.manholes.ids, design.layout, project.network.streets.existing
    size_rule, slope_rule = governing_rules(project, design, constraints) if len(layout.up) else ([], [])
    table = pd.DataFrame(
        {
            "id": project.network.streets.ids,
            "from": [names[manhole] for manhole in layout.up],
            "to": [names[manhole] for manhole in layout.down],
            "start": layout.start.astype(int),
            "length_m": project.network.streets.length,
            "flow_m3s": layout.flow,
            "diameter_m": design.diameter,
            "invert_up_m": design.invert_up,
            "invert_down_m": design.invert_down,
            "slope": states.slope,
            "fill": states.fill,
            "velocity_ms": states.velocity,
            "shear_pa": states.shear,
            "froude": states.froude,
            "cost": design.pipe_cost,
            "swmm_name": swmm_names(project.network.streets.ids),
            "work": np.select([design.kept, old.present], ["keep", "replace"], "new"),
            "size_rule": size_rule,
            "slope_rule": slope_rule,
            "terminal": design.terminal.astype(int),
            "turn_deg": turns(project.network, layout),
            "loss_k": conduit_losses(project.network, layout, project.manhole_loss).sum(axis=1),
        }
    )
    if layout.initial_flow is not None:
        initial = uniform_states(project, design, layout.initial_flow)
        table["initial_flow_m3s"], table["initial_shear_pa"] = layout.initial_flow, initial.shear
        table["initial_velocity_ms"] = initial.velocity
    table = table.assign(**rational_columns(project, design, states))
    if project.split == "free":
        table["share"] = layout.share
    if any(marks := assumed_by_pipe(project, layout)):
        table["assumed"] = marks
    # A design that only pumps has no rows to tell pandas that these are text.
    return table.astype(dict.fromkeys(("id", "from", "to", "swmm_name", "work", "size_rule", "slope_rule"), str))


def manhole_table(project: Project, design: Design) -> pd.DataFrame:
    """A manhole's invert is that of its lowest pipe. Its drop is from the highest arriving pipe to the onward one.

    Where streets may be left out, so are the manholes that nothing meets.
    """
    manholes, layout = project.network.manholes, design.layout
    invert, highest = np.full(len(manholes.ids), np.nan), np.full(len(manholes.ids), np.nan)
    np.fmin.at(invert, layout.up, design.invert_up)
    np.fmin.at(invert, layout.down, design.invert_down)
    np.fmax.at(highest, layout.down, design.invert_down)
    np.fmin.at(invert, layout.mains["up"], [station.sump for station in design.stations])
    np.fmin.at(
        invert, layout.mains["down"], [route.points[-1, 4] for route in design.routes] - layout.mains["diameter"]
    )
    drop = np.nan_to_num(highest - np.append(design.invert_up, np.nan)[layout.onward]).clip(0)
    stations = np.isin(np.arange(len(invert)), [*layout.up[design.lifted], *layout.mains["up"]])

    def at(ends: Ints, values: Floats) -> Floats:
        return np.bincount(ends, values, len(manholes.ids)).astype(np.float64)

    table = pd.DataFrame(
        {
            "id": manholes.ids,
            "x_m": manholes.x,
            "y_m": manholes.y,
            "outfall": manholes.outfall.astype(int),
            "ground_m": manholes.ground,
            "invert_m": invert,
            "depth_m": np.round(manholes.ground - invert, 9),
            "drop_m": np.round(drop, 9),
            "lift_station": stations.astype(int),
            "manhole_cost": at(layout.up, design.manhole_cost),
            "drop_cost": at(layout.down, design.drop_cost),
        }
    )
    table = table.assign(assumed=manholes.assumed) if any(manholes.assumed) else table
    return table.iloc[np.flatnonzero(manholes.outfall | ~np.isnan(invert))].reset_index(drop=True)


def ground_table(project: Project, design: Design) -> pd.DataFrame:
    """The ground between manholes, measured from each pipe's inlet."""
    streets, rows = project.network.streets, []
    for street, points in sorted(streets.ground.items()):
        turned = design.layout.up[street] != streets.ends[street, 0]
        along = sorted((streets.length[street] - x if turned else x, z) for x, z in points.tolist())
        rows += [(streets.ids[street], *point) for point in along]
    return pd.DataFrame(rows, columns=GROUND)


def crossing_table(project: Project, design: Design) -> pd.DataFrame:
    """Measured from each pipe's inlet. The gap is from the outside of the pipe."""
    streets, rows = project.network.streets, []
    for pipe, crossings in sorted(streets.crossings.items()):
        turned, wall = design.layout.up[pipe] != streets.ends[pipe, 0], project.rules.wall.at(design.diameter[pipe])
        for each in crossings[:: -1 if turned else 1]:
            distance = streets.length[pipe] - each.distance if turned else each.distance
            invert = np.interp(distance, (0, streets.length[pipe]), (design.invert_up[pipe], design.invert_down[pipe]))
            gap, passes = max(
                (invert - wall - each.top, "over"), (each.bottom - invert - design.diameter[pipe] - wall, "under")
            )
            top = each.top if each.top < np.inf else np.nan
            rows.append((streets.ids[pipe], each.id, distance, each.bottom, top, each.clearance, passes, round(gap, 9)))
    return pd.DataFrame(rows, columns=CROSSINGS)


def existing_table(project: Project) -> pd.DataFrame:
    names, streets, old = project.network.manholes.ids, project.network.streets, project.network.streets.existing
    rows = (
        (
            streets.ids[s],
            *(names[end] for end in streets.ends[s]),
            "conduit",
            streets.length[s],
            old.diameter[s],
            *old.inverts[s],
            "CIRCULAR",
            1.0,
        )
        for s in np.flatnonzero(old.present)
    )
    return pd.DataFrame(rows, columns=EXISTING)


def link_table(model: Model) -> pd.DataFrame:
    """Every link of a model, in the form of `existing_table`."""
    shapes = {
        c.link: (c.length, c.height or np.nan, c.invert_up, c.invert_down, c.shape, float(c.barrels))
        for c in model.conduits
    }
    rows = (
        (
            link.name,
            model.nodes[link.up].name,
            model.nodes[link.down].name,
            link.kind,
            *shapes.get(number, [*[np.nan] * 4, "", np.nan]),
        )
        for number, link in enumerate(model.links)
    )
    return pd.DataFrame(rows, columns=EXISTING)


def node_table(model: Model) -> pd.DataFrame:
    """Every node of a model, with those columns of `manhole_table` that it has."""
    (x, y, placed), nodes = coordinates(model), model.nodes
    table = pd.DataFrame(
        {
            "id": [node.name for node in nodes],
            "x_m": x,
            "y_m": y,
            "outfall": [int(node.kind == "outfall") for node in nodes],
            "ground_m": [node.ground for node in nodes],
            "invert_m": [node.invert for node in nodes],
        }
    )
    return table if placed.all() else table.assign(assumed=np.where(placed, "", "coordinates"))


def verification_table(verdict: Verdict, units: Units, mains: int = 0) -> pd.DataFrame:
    """Limits are the rules' own, without the tolerances; blank where none applies.

    The last rows are so many force `mains`, whose ends are under pressure and so have no fill.
    """
    pipes, by_pipe = verdict.pipes, {violation.pipe: violation for violation in diagnose(verdict)}
    found = [by_pipe.get(pipe) for pipe in range(len(pipes.diameter))]
    fills, speeds = (
        np.where((limits > 0) & (limits < np.inf), limits, np.nan)
        for limits in (verdict.fill_limits, verdict.velocity_limits)
    )
    table = pd.DataFrame(
        {
            "id": pipes.ids,
            "design_flow_m3s": pipes.flow,
            "swmm_flow_m3s": verdict.flow,
            "full_flow_m3s": np.where(pipes.gravity, pipes.capacity, np.nan),
            "design_fill": pipes.fill,
            "swmm_fill": verdict.fill,
            "min_fill": fills[:, 0],
            "max_fill": fills[:, 1],
            "swmm_fill_up": np.maximum(verdict.depth_up, 0) / pipes.diameter,
            "swmm_fill_down": np.maximum(verdict.depth_down, 0) / pipes.diameter,
            "design_velocity_ms": pipes.velocity,
            "swmm_velocity_ms": verdict.velocity,
            "min_velocity_ms": speeds[:, 0],
            "max_velocity_ms": speeds[:, 1],
            "reversed": (pipes.direction < 0).astype(int),
            "passed": verdict.passed.astype(int),
            "failed": [" ".join(violation.checks) if violation else "" for violation in found],
            "cause": [violation.cause if violation else "" for violation in found],
        }
    )
    table.loc[len(table) - mains :, ["swmm_fill_up", "swmm_fill_down"]] = np.nan
    table["utilisation"] = _utilisation(table).where(pipes.gravity | pipes.circular)
    if worst := verdict.worst:
        table["worst_time"], table["failing_h"] = list(map(worst.event.clock, worst.time)), worst.seconds / 3600
        table["cleansing_velocity_ms"] = worst.cleansing_velocity
    words, fall = [""] * len(table), pipes.invert_up - pipes.invert_down
    for pipe, row in zip(by_pipe, table.iloc[list(by_pipe)].to_dict("records"), strict=True):
        words[pipe] = explain(row, pipes.diameter[pipe], fall[pipe], verdict.further.get(pipe, ()), units)
    return table.assign(explanation=words)


def _utilisation(table: pd.DataFrame) -> "pd.Series[float]":
    """The nearest that a pipe comes to any of its limits, where 1 is on the limit."""
    pairs = (
        ("swmm_flow_m3s", "full_flow_m3s"),
        ("swmm_fill", "max_fill"),
        ("min_fill", "swmm_fill"),
        ("swmm_velocity_ms", "max_velocity_ms"),
        ("min_velocity_ms", "swmm_velocity_ms"),
    )
    gravity = table["full_flow_m3s"].notna()
    ratios = [table[above] / table[below].clip(lower=1e-5) for above, below in pairs]
    return pd.concat([*ratios, table[["swmm_fill_up", "swmm_fill_down"]][gravity]], axis=1).max(axis=1)
