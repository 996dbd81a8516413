"""The columns area, runoff and inlet_time of a table."""

import numpy as np

from sewerswmm.model.errors import InputError, some
from sewerswmm.model.network import Catchments, Floats, Network, no_catchments
from sewerswmm.model.project import Unit, Units
from sewerswmm.model.rain import LARGE_CATCHMENT, Rain
from sewerswmm.model.units import MINUTES, split_quantity
from sewerswmm.project.rain_settings import RainSettings
from sewerswmm.tables.table import Table

_TINY = 20.0  # m2; less than a garage's roof
_PERCENT = Unit("%", 0.01)


def read_catchments(table: Table, units: Units, rain: RainSettings | None) -> Catchments:
    if rain is None:
        return no_catchments(len(table))
    area = table.numbers("area", least=0, unit=units.area)
    _check_area_unit(table, area, units)
    runoff = runoff_coefficients(table)
    unknown = (area > 0) & np.array([not cell for cell in table.text("runoff")])
    table.complain_where(unknown, "has an area but no runoff. Enter its coefficient, from 0 to 1.")
    area, runoff = np.nan_to_num(area), np.nan_to_num(runoff)
    return Catchments(area, runoff * (area > 0), inlet_times(table, area * runoff, rain))


def runoff_coefficients(table: Table) -> Floats:
    """NaN where blank."""
    as_percent = table.unit_in_header("runoff") == "%"
    runoff = table.numbers("runoff", least=0, unit=_PERCENT if as_percent else None)
    for row in np.flatnonzero(runoff > 1).tolist():
        mend = "A coefficient is from 0 to 1. If these are percentages, name the column runoff (%)."
        table.complain(row, f"runoff is {table.text('runoff')[row]}, more than all of the rain. {mend}")
    return runoff


def inlet_times(table: Table, runoff_area: Floats, rain: RainSettings) -> Floats:
    """0 where nothing runs off, since such a catchment must not hold up the time of any other."""
    time = table.numbers("inlet_time", least=0, most=4 * 3600, unit=MINUTES)
    blank = np.flatnonzero(np.isnan(time) & (runoff_area > 0)).tolist()
    if blank and rain.inlet_time is None:
        table.notes.append(
            f"With no inlet_time, rain.min_time ({MINUTES.show(rain.min_time)}) was taken in {table.name}, "
            f"{some(map(table.place, blank), 3)}. To use another, set rain.inlet_time."
        )
    time[blank] = rain.min_time if rain.inlet_time is None else rain.inlet_time
    return np.where(runoff_area > 0, np.nan_to_num(time), 0.0)


def _check_area_unit(table: Table, area: Floats, units: Units) -> None:
    """Square metres that are taken for hectares, or the other way. A unit in the header or the cell vouches for it."""
    bare = np.array([split_quantity(cell, "area")[1] is None for cell in table.text("area")]) & (area > 0)
    if table.unit_in_header("area") or not bare.any():
        return
    tiny = np.median(area[bare]) < _TINY
    for row in np.flatnonzero(bare & ((area > LARGE_CATCHMENT) | (tiny & (area < _TINY)))).tolist():
        likely = "ha" if area[row] < _TINY else "m2"
        table.complain(
            row,
            f"area is {units.area.show(area[row], 'g')}, which looks like {likely}. Correct it, or network.area_unit. "
            f"If it is right, name the column area ({units.area.name}).",
        )


def check_rain_falls(rain: Rain, network: Network, source: str, units: Units) -> list[str]:
    """Whether there is land for the rain to fall on, and a curve for its shortest times. Returns notes."""
    manholes, streets = network.manholes.catchments, network.streets.catchments
    if network.streets.design_flow is not None:
        raise InputError(f"{source}: has [rain], but the streets' design_flow would be used instead. Remove either.")
    times = np.concatenate(
        [manholes.inlet_time[(manholes.runoff > 0) & ~network.manholes.outfall], streets.inlet_time[streets.runoff > 0]]
    )
    if not len(times):
        raise InputError(
            f"{source}: has [rain], but no catchment. Give the manholes or the streets the columns area and runoff, "
            "or set gis.catchments."
        )
    shortest = max(times.min(), rain.min_time)
    for storm in filter(None, (rain.design, rain.check)):
        if shortest < storm.durations[0]:
            raise InputError(
                f"{source}: rain.idf starts at {MINUTES.show(storm.durations[0])}, but a time of concentration is "
                f"{MINUTES.show(shortest)}, and that rain would be heavier. Add a row for it, or raise rain.min_time."
            )
    direct = manholes.area[network.manholes.outfall].sum()
    return [f"A catchment of {units.area.show(direct)} at outfalls drains through no pipe."] * bool(direct)
