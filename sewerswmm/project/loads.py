"""A project's loads: whether they are complete, and what was assumed about them."""

import math

import numpy as np

from sewerswmm.model.errors import InputError
from sewerswmm.model.network import Network
from sewerswmm.model.peaking import CONSTANT, PEAKING, LoadFactors
from sewerswmm.model.project import Units
from sewerswmm.model.rules import Rules
from sewerswmm.project.settings import LoadsSettings
from sewerswmm.tables.table import Table


def make_loading(
    given: LoadsSettings, source: str, network: Network, tables: tuple[Table, Table], units: Units
) -> tuple[LoadFactors, list[str]]:
    manholes, streets, (table, street_table) = network.manholes, network.streets, tables
    inner = ~manholes.outfall
    peopled = manholes.population[inner].any() or streets.population.any()
    loaded = manholes.loaded[inner].any() or streets.loaded.any()
    loaded |= given.infiltration > 0 and not streets.optional.all()
    if streets.design_flow is not None:
        if not streets.design_flow.any():
            raise InputError(f"{street_table.name}: every design_flow is 0. Enter the flows.")
        return LoadFactors(), ["The streets' design flows were used, and the other loads were not."] * bool(loaded)
    if not loaded:
        raise InputError(
            f"{table.name}: no manhole has an inflow. Fill in the column inflow or population, "
            "keep the layout and give each street a design_flow, or add [rain] for a storm sewer."
            + "".join(f" {note}" for note in table.notes)
        )

    notes = []
    cells = zip(table.text("inflow"), table.text("population"), strict=True)
    blank = np.flatnonzero(inner & np.array([not any(pair) for pair in cells])).tolist()
    if blank and any(table.text("inflow")) and not manholes.catchments.area.any():
        others = f" and {len(blank) - 1} more" if blank[1:] else ""
        notes.append(f"A blank inflow was taken as 0 in {table.name}, {table.place(blank[0])}{others}.")
    if direct := manholes.inflow[manholes.outfall].sum():
        notes.append(f"An inflow of {units.flow.show(direct)} at outfalls passes through no pipe.")
    if people := manholes.population[manholes.outfall].sum():
        notes.append(f"A population of {people:,.0f} at outfalls drains through no pipe.")
    if not peopled:
        if given.per_capita or given.peaking:
            notes.append("loads.per_capita and loads.peaking were not used, because no population is given.")
        return LoadFactors(infiltration=given.infiltration), notes

    if given.per_capita is None or given.peaking is None:
        raise InputError(
            f"{source}: the tables give a population, but not what it discharges. Under [loads], add "
            'per_capita = "200 L/d" (yours may differ), and peaking = "harmon", "babbitt" or a number.'
        )
    return _factors(given, given.per_capita, given.peaking), notes


def _factors(given: LoadsSettings, per_capita: float, peaking: str | float) -> LoadFactors:
    most = given.max_peaking or math.inf
    if isinstance(peaking, str):
        return LoadFactors(per_capita, PEAKING.index(peaking), most, given.infiltration)
    return LoadFactors(per_capita, CONSTANT, min(float(peaking), most), given.infiltration)


def initial_loading(
    given: LoadsSettings, loading: LoadFactors, network: Network, rules: Rules
) -> tuple[LoadFactors | None, list[str]]:
    """That of the first years, if anything is said about them; and notes."""
    listed = any(not np.isnan(each.initial_population).all() for each in (network.manholes, network.streets))
    wanted = any(limit.initial for limit in rules.limits)
    if not (listed or given.initial_share or given.initial_peaking):
        mend = "To check them in the first years, set loads.initial_share."
        return None, [f"No initial flow is given, so the limits for it were met at the design flow. {mend}"] * wanted
    if not loading.per_capita or given.peaking is None:
        return None, ["No initial flows were worked out, because they go by population, and none is used."]
    note = 'No limit is checked at the initial flow. Add one to rules.more_limits, with at = "initial".'
    return _factors(given, loading.per_capita, given.initial_peaking or given.peaking), [note] * (not wanted)
