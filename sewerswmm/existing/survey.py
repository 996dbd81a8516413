"""A user's model as the site of a design: ground levels, outfall levels, and how far the rules must give way."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sewerswmm.hydraulics.limits import allowed, limit_table
from sewerswmm.hydraulics.uniform import FULL_VELOCITY, SLOPE, Stream, full_flow, uniform
from sewerswmm.model.errors import some
from sewerswmm.model.network import Easing, Flags, Floats, Ints, Manholes, Network, no_catchments, plain_streets
from sewerswmm.model.project import Friction, Units
from sewerswmm.model.rules import DEEPEST, Eased, Rules
from sewerswmm.swmm.coordinates import coordinates
from sewerswmm.swmm.outfalls import outfall_stage
from sewerswmm.swmm.read import Model

# Files hold few decimals. A level this close to the grid is on it, so that the file's units do not change a design.
_SNAP = 1e-4


class SurveyedModel(NamedTuple):
    network: Network  # a manhole for each node, and a street for each conduit
    inverts: Floats  # of each existing conduit's two ends
    diameter: Floats
    eased: tuple[Eased, ...]
    assumed_ground: tuple[str, ...]  # nodes
    notes: tuple[str, ...]


def survey(model: Model, rules: Rules, inflow: Floats, flow: Floats) -> SurveyedModel:
    """`flow`, by conduit, decides which limits the existing pipes answer to."""
    conduits = model.conduits
    ends = np.array([(conduit.up, conduit.down) for conduit in conduits], dtype=np.int64)
    inverts = _snap(np.array([(conduit.invert_up, conduit.invert_down) for conduit in conduits]), rules.level_step)
    diameter, offered = np.array([conduit.height for conduit in conduits]), np.array(rules.diameters)
    nearest = offered[np.abs(diameter[:, None] - offered).argmin(axis=1)]
    diameter = np.where(np.abs(diameter - nearest) < _SNAP, nearest, diameter)
    outfall = np.array([node.kind == "outfall" for node in model.nodes])

    ground, notes, assumed = _ground(model, rules, ends, inverts + diameter[:, None])
    x, y, placed = coordinates(model)
    if not placed.all():
        notes.append(
            f"Nodes without coordinates were given made-up ones, in the tables and drawings: {_names(model, ~placed)}."
        )
    lowest, highest, tailwater = _outfall_levels(model, rules, ends, inverts)
    manholes = Manholes(
        ids=tuple(node.name for node in model.nodes),
        x=x,
        y=y,
        ground=ground,
        inflow=inflow,
        outfall=outfall,
        min_invert=lowest,
        max_invert=highest,
        tailwater=tailwater,
        population=np.zeros(len(ground)),
        may_lift=np.zeros(len(ground), dtype=np.bool_),
        initial_population=np.full(len(ground), np.nan),
        min_depth=np.full(len(ground), np.nan),
        catchments=no_catchments(len(ground)),
        assumed=("",) * len(ground),
    )
    length = np.round([conduit.length for conduit in conduits], 3)
    manning_n = np.array([conduit.manning_n for conduit in conduits])
    # Which way a pipe falls matters only to the slope that it has now.
    slope = np.maximum((inverts[:, 0] - inverts[:, 1]) * np.where(flow < 0, -1, 1), 0) / length
    depth = ground[ends] - inverts
    cover = depth - rules.height(diameter)[:, None]
    easing = Easing(
        np.where(cover < rules.min_cover - 1e-9, np.maximum(cover, 0), np.nan),
        np.where(depth > rules.max_depth + 1e-9, np.minimum(depth, DEEPEST), np.nan),
        *_eased_slopes(rules, np.abs(flow), diameter, slope, manning_n),
    )
    ids = tuple(conduit.name for conduit in conduits)
    streets = replace(
        plain_streets(ids, ends, length),
        manning_n=manning_n,
        easing=easing,
        losses=np.array([conduit.losses for conduit in model.conduits]),
    )
    eased = tuple(
        Eased(ids[pipe], rule, float(values[pipe]))
        for rule, values in eased_by_street(easing).items()
        for pipe in np.flatnonzero(~np.isnan(values))
    )
    return SurveyedModel(Network(manholes, streets), inverts, diameter, eased, assumed, tuple(notes))


def eased_by_street(easing: Easing) -> dict[str, Floats]:
    return {
        "min_cover": np.fmin(*easing.cover.T),
        "max_depth": np.fmax(*easing.depth.T),
        "min_slope": easing.slope,
        "min_full_velocity": easing.full_velocity,
    }


def show_eased(eased: Eased, units: Units) -> str:
    if eased.rule == "min_slope":
        return f"{eased.id} ({eased.value:.3%})"
    unit = units.velocity if eased.rule == "min_full_velocity" else units.length
    return f"{eased.id} ({unit.show(eased.value, '.2f')})"


def _snap(levels: Floats, step: float) -> Floats:
    on_grid = np.round(levels / step) * step
    return np.where(np.abs(levels - on_grid) < _SNAP, on_grid, levels)


def _names(model: Model, chosen: Flags) -> str:
    return some((node.name for node, is_chosen in zip(model.nodes, chosen, strict=True) if is_chosen), 10)


def _ground(model: Model, rules: Rules, ends: Ints, crowns: Floats) -> tuple[Floats, list[str], tuple[str, ...]]:
    invert, max_depth = np.array([(node.invert, node.max_depth) for node in model.nodes]).T
    outfall = np.array([node.kind == "outfall" for node in model.nodes])
    crown = invert.copy()
    np.maximum.at(crown, ends, crowns)
    ground = _snap(invert + max_depth, rules.level_step)
    missing = ~outfall & (max_depth == 0)
    absurd = ~outfall & ~missing & ((ground < crown - 0.001) | (max_depth < 0) | (max_depth > DEEPEST))
    ground = np.where(outfall | missing | absurd, crown + rules.min_cover, ground)
    # SWMM has no ground at an outfall. This one prices the last pipe, and binds nothing that its inlet does not.
    for sides in (ends, ends[:, ::-1]):
        above, at = sides[outfall[sides[:, 1]] & ~outfall[sides[:, 0]]].T
        np.maximum.at(ground, at, np.minimum(ground[above], invert[at] + rules.max_depth))

    cover = model.units.length.show(rules.min_cover)
    notes = [
        f"{problem} at {chosen.sum():,} of the nodes, so it was taken as {cover} above the highest crown: "
        f"{_names(model, chosen)}."
        for problem, chosen in (
            ("The file holds no ground level (MaxDepth is 0)", missing),
            (f"MaxDepth puts the ground below a crown or over {model.units.length.show(DEEPEST, '.0f')} up", absurd),
        )
        if chosen.any()
    ]
    if outfall.any():
        notes.append(f"The ground at each outfall was taken as level with the node above it: {_names(model, outfall)}.")
    return ground, notes, tuple(model.nodes[node].name for node in np.flatnonzero(outfall | missing | absurd))


def _outfall_levels(model: Model, rules: Rules, ends: Ints, inverts: Floats) -> tuple[Floats, Floats, Floats]:
    """A pipe may reach an outfall from its invert up to where one does now, or up to its tailwater."""
    lowest, highest, tailwater = np.full((3, len(model.nodes)), np.nan)
    for number, node in enumerate(model.nodes):
        if node.kind == "outfall":
            stage = outfall_stage(model.text, node.row)
            lowest[number] = _snap(np.array(node.invert), rules.level_step)
            water = lowest[number] if stage is None else max(stage * model.units.length.size, lowest[number])
            top = inverts[ends == number].max(initial=water)
            highest[number] = math.ceil((top - _SNAP) / rules.level_step) * rules.level_step
            tailwater[number] = math.nan if node.row.has(2, "NORMAL") else water
    return lowest, highest, tailwater


def _eased_slopes(rules: Rules, flow: Floats, diameter: Floats, slope: Floats, manning_n: Floats) -> Floats:
    """Two rows: the slope and the full velocity of each pipe that has less than its limit."""
    table, eased = limit_table(rules.limits), np.full((2, len(flow)), np.nan)
    for pipe in np.flatnonzero((diameter > 0) & (manning_n > 0)).tolist():
        size, fall, n = float(diameter[pipe]), float(slope[pipe]), float(manning_n[pipe])
        stream = Stream(Friction(n), float(flow[pipe]), size)
        froude = uniform(stream, fall).froude if fall else 0.0
        full_velocity = full_flow(size, fall, n) / (math.pi * size**2 / 4)
        for row, (quantity, value) in enumerate(((SLOPE, fall), (FULL_VELOCITY, full_velocity))):
            if value < allowed(table, quantity, stream, froude).low * (1 - 1e-9):
                eased[row, pipe] = value
    return eased
