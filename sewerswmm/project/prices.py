"""A project's prices: a built-in formula, the estimator's own tables, or functions."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import pairwise
from numbers import Real

import numpy as np

from sewerswmm.model import size_limits
from sewerswmm.model.errors import InputError, some
from sewerswmm.model.network import Network
from sewerswmm.model.prices import CURRENCY, Bands, DropPrice, LiftPrice, Prices
from sewerswmm.model.project import Units
from sewerswmm.model.rules import Rules
from sewerswmm.model.units import find_unit
from sewerswmm.project.settings import Settings
from sewerswmm.tables.table import Table

_SAME = 5e-4  # metres between two ways of writing one diameter or depth
_FUNCTION_STEP = 0.0005  # metres; a mean of two depths in whole millimetres falls on one


def make_prices(
    settings: Settings, source: str, tables: Mapping[str, Table], rules: Rules, network: Network, units: Units
) -> tuple[Prices, Rules, list[str]]:
    """The prices; the rules, which may take their diameters from a price table; and notes."""
    cost, drops, lifts = settings.cost, settings.drops, settings.lift_stations
    prices = Prices(
        cost.model,
        CURRENCY[cost.model] if cost.currency is None else cost.currency,
        drops=DropPrice(drops.above, float(drops.cost)) if drops else DropPrice(),
        lifts=LiftPrice(float(lifts.cost), lifts.cost_per_flow, lifts.cost_per_head) if lifts else LiftPrice(),
    )
    if cost.model != "table":
        if given := [key for key in ("pipes", "manholes", "currency") if getattr(cost, key) is not None]:
            raise InputError(f'{source}: cost.{given[0]} is for your own prices. Set model = "table", or remove it.')
        return prices, rules, []
    if cost.pipes is None:
        raise InputError(f'{source}: cost.pipes is missing. Under [cost], add pipes = "pipe-prices.csv".')

    notes: list[str] = []
    deepest = float(np.fmax(network.streets.easing.depth, rules.max_depth).max())
    # The mean depth of a pipe counts the ground between its manholes.
    trench = deepest + max(float(network.hump.max()), 0.0)
    if callable(cost.pipes):
        pipes = {d: _tabulate(partial(cost.pipes, d), trench, f"cost.pipes, for {d:g} m,") for d in rules.diameters}
    else:
        pipes = _pipe_bands(tables["cost.pipes"], rules, trench, units)
        if tuple(pipes) != rules.diameters:
            rules = replace(rules, diameters=tuple(pipes), name=f"{rules.name}, in the sizes of the price table")
    manholes = None
    if callable(cost.manholes):
        manholes = _tabulate(cost.manholes, deepest, "cost.manholes")
    elif table := tables.get("cost.manholes"):
        rows = _rows(table, units, per=1.0)
        manholes = _bands(table, rows, "manholes", (rules.min_cover + rules.diameters[0], deepest), units)
        table.raise_problems()
    else:
        notes.append("Manholes were not priced, because cost.manholes is not given.")
    lists = {units.diameter.show(d): bands for d, bands in pipes.items()} | ({"manholes": manholes} if manholes else {})
    if falling := [name for name, bands in lists.items() if (np.diff(bands.price) < 0).any()]:
        notes.append(f"Prices fall with depth for {some(falling)}. No pipe was deepened to gain from that.")
    return replace(prices, pipes=pipes, manholes=manholes), rules, notes


def _tabulate(price: Callable[[float], object], deepest: float, name: str) -> Bands:
    """Kernels cannot call Python, so a function is read off at every depth beforehand."""
    depths = np.round(_FUNCTION_STEP * np.arange(1, math.ceil(deepest / _FUNCTION_STEP) + 1), 4)
    values = [price(depth) for depth in depths.tolist()]
    for depth, value in zip(depths, values, strict=True):
        if not (isinstance(value, Real) and 0 <= float(value) < math.inf):
            raise InputError(f"{name} gave {value!r} at a depth of {depth:g} m. Return a price of 0 or more.")
    return Bands(depths, np.array(values, dtype=np.float64))


def _rows(table: Table, units: Units, per: float) -> list[tuple[float, float, float, int]]:
    """(from, to, price, row), in SI. A blank depth_to has no end."""
    top = table.numbers("depth_from", required=True, least=0, unit=units.length)
    bottom = np.nan_to_num(table.numbers("depth_to", least=0, unit=units.length), nan=math.inf)
    price = table.numbers("price", required=True, least=0, most=1e15) / per
    table.complain_where(bottom <= top, "depth_to is not greater than depth_from. Correct one of them.")
    table.raise_problems()
    return list(zip(top.tolist(), bottom.tolist(), price.tolist(), range(len(table)), strict=True))


def _priced_length(table: Table, units: Units) -> float:
    """The length that a price is for: the project's unit, or that of a title such as price (EUR/ft)."""
    *currency, named = re.split(r"/|\bper\b", table.unit_in_header("price"), flags=re.IGNORECASE)
    unit = find_unit(named, "length")
    if currency and unit is None:
        table.problems.append(f"{table.name}: price is per {named.strip()!r}. Give it per m or per ft.")
    elif unit and unit != units.length:
        table.notes.append(f"In {table.name}, price was read as per {unit.name}, as its header says.")
    return (unit or units.length).size


def _pipe_bands(table: Table, rules: Rules, deepest: float, units: Units) -> dict[float, Bands]:
    """By diameter on offer. Unless the project lists its own, those are the table's, from the rules' least."""
    diameters, by_size = table.diameters("diameter", units.length, required=True), defaultdict(list)
    for diameter, row in zip(diameters.tolist(), _rows(table, units, per=_priced_length(table, units)), strict=True):
        by_size[next((d for d in rules.diameters if abs(d - diameter) < _SAME), diameter)].append(row)
    priced = () if rules.own_diameters else tuple(sorted(d for d in by_size if d >= rules.diameters[0]))
    offered = priced or rules.diameters
    if dropped := [units.diameter.show(d) for d in sorted(by_size) if d not in offered]:
        why = "they are not in rules.diameters" if rules.own_diameters else "they are below the rules' least size"
        sizes = ", ".join(f'"{units.diameter.show(d)}"' for d in sorted(by_size)[:3])
        table.notes.append(
            f"These sizes of {table.name} were not used, because {why}: {some(dropped, 12)}. To offer them, list "
            f"them with the others under [rules], as in diameters = [{sizes}]."
        )
    if len(offered) > size_limits.DIAMETERS:
        raise InputError(
            f"{table.name}: has over {size_limits.DIAMETERS} diameters. List those on offer in rules.diameters."
        )
    if unpriced := [units.diameter.show(d) for d in offered if d not in by_size]:
        raise InputError(f"{table.name}: has no price for {some(unpriced)}. Add rows, or change rules.diameters.")
    pipes = {
        d: _bands(table, by_size[d], units.diameter.show(d), (rules.min_cover + d, deepest), units) for d in offered
    }
    table.raise_problems()
    return pipes


def _bands(
    table: Table, rows: list[tuple[float, float, float, int]], what: str, needed: tuple[float, float], units: Units
) -> Bands:
    """One list of bands, which must hold each of the `needed` depths once."""
    rows, show = sorted(rows), units.length.show
    if rows[0][0] > needed[0] + _SAME:
        table.complain(
            rows[0][3], f"no price for {what} from {show(needed[0])} to {show(rows[0][0])} deep. Start this band at 0."
        )
    for (_, end, _, before), (start, _, _, row) in pairwise(rows):
        if start > end + _SAME:
            mend = f"Add that band, or start this one where {table.place(before)} ends."
            table.complain(row, f"leaves a gap: no price for {what} from {show(end)} to {show(start)} deep. {mend}")
        elif start < end - _SAME:
            table.complain(row, f"overlaps {table.place(before)} for {what}. Start it where that band ends.")
    if rows[-1][1] < needed[1] - _SAME:
        mend = "Add a band, leave this depth_to blank, or lower rules.max_depth."
        table.complain(rows[-1][3], f"no price for {what} from {show(rows[-1][1])} to {show(needed[1])} deep. {mend}")
    return Bands(np.array([row[1] for row in rows]), np.array([row[2] for row in rows]))
