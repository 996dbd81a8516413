"""From `[rain]` and its IDF table or formulas to the storms of a project."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from sewerswmm.model.errors import InputError, some
from sewerswmm.model.network import Floats
from sewerswmm.model.project import Unit
from sewerswmm.model.rain import Rain, Storm
from sewerswmm.model.rules import Rules
from sewerswmm.model.units import MINUTES, UNITS
from sewerswmm.project.columns import IDF
from sewerswmm.project.log import ReadingLog
from sewerswmm.project.rain_settings import Formula, RainSettings
from sewerswmm.project.settings import Settings
from sewerswmm.project.sources import Sources
from sewerswmm.tables.table import Table, frame_table
from sewerswmm.tables.table_files import read_table
from sewerswmm.tables.titles import Columns, split_unit

Curves = dict[float | None, Floats]  # by return period, rows of (seconds, m/s)

_MM_H = UNITS["intensity"]["mm/h"]
_DRIZZLE, _DELUGE = 8 * _MM_H, 700 * _MM_H  # in the wettest ten minutes
_SAMPLED = np.geomspace(30, 5 * 86400, 2000)  # seconds, so close that a formula is followed to one part in a million
_PERIOD = re.compile(r"(?:tr?|rp|ari)?[ =_]*(\d+(?:[.,]\d+)?)[ _-]*(?:y|yrs?|years?|a|anos|años|ans)?", re.IGNORECASE)


def make_rain(settings: Settings, sources: Sources, rules: Rules, log: ReadingLog) -> Rain | None:
    if (given := settings.rain) is None:
        return None
    unit, source = Unit(given.unit, UNITS["intensity"][given.unit]), sources.name
    if isinstance(given.idf, list):
        name = "; ".join(each.show(unit.name) for each in given.idf)
        curves = _from_formulas(given, source, unit)
    else:
        if isinstance(given.idf, pd.DataFrame):
            table = frame_table(given.idf, "rain.idf")
        else:
            table = read_table(*sources.find(given.idf), "rain.idf", IDF, settings.network.encoding)
        table.decimal, name = settings.network.decimal or "", given.idf if isinstance(given.idf, str) else "a table"
        curves = _from_table(table, unit)
        log.notes += table.notes
    design = _storm(curves, given, "return_period", source, unit)
    check = _storm(curves, given, "check_period", source, unit) if given.check_period else None
    if check and design.period and given.check_period and given.check_period < design.period:
        raise InputError(f"{source}: rain.check_period is shorter than rain.return_period. Swap them.")
    if given.freeboard and not check:
        raise InputError(f"{source}: rain.freeboard is for the check storm. Set rain.check_period, or remove it.")
    if given.freeboard > rules.min_cover:
        raise InputError(f"{source}: rain.freeboard is more than rules.min_cover, so a full pipe would fail. Lower it.")
    return Rain(design, check, given.min_time, given.freeboard, given.climate_factor, name)


def _storm(curves: Curves, given: RainSettings, key: str, source: str, unit: Unit) -> Storm:
    period, listed = getattr(given, key), some(f"{each:g}" for each in curves if each)
    if period is None and len(curves) > 1:
        raise InputError(f"{source}: rain.return_period is missing. Choose one of those in rain.idf: {listed}.")
    if period is None:
        (period,) = curves
    if period not in curves and not (None in curves and period == (given.return_period or 0)):
        has = f"it has only {listed}" if listed else "its one curve is taken to be that of rain.return_period"
        raise InputError(f"{source}: rain.{key} is {period:g}, but rain.idf has no such curve: {has}. Add that curve.")
    seconds, rates = curves[period if period in curves else None].T
    ten = float(np.exp(np.interp(np.log(600), np.log(seconds), np.log(rates))))
    if not _DRIZZLE <= ten <= _DELUGE and seconds[0] <= 1800:
        raise InputError(
            f"{source}: rain.idf gives {unit.show(ten)} in a 10-minute storm, which is no design storm anywhere. "
            "Check rain.unit, and that durations are in minutes."
        )
    return Storm(np.log(np.column_stack([seconds, rates * given.climate_factor])), period)


def _from_formulas(given: RainSettings, source: str, unit: Unit) -> Curves:
    formulas: list[Formula] = given.idf
    periods = [each.return_period for each in formulas]
    if periods[1:] and (None in periods or len(set(periods)) < len(periods)):
        raise InputError(f"{source}: rain.idf has several formulas. Give each its own return_period.")
    by_period = dict(zip(periods, formulas, strict=True))
    if None in by_period and formulas[0].m:
        if not given.return_period:
            raise InputError(f"{source}: rain.return_period is missing, and the m of rain.idf needs it. Add it.")
        by_period = dict.fromkeys(filter(None, (given.return_period, given.check_period)), formulas[0])
    return {
        period: np.column_stack([_SAMPLED, unit.size * each.at(_SAMPLED / 60, period or 1.0)])
        for period, each in by_period.items()
    }


def _from_table(table: Table, unit: Unit) -> Curves:
    """It has a row for each duration and return period, or else a column for each return period."""
    names = [split_unit(title)[0] for title in table.titles]
    wide = {} if IDF.names("intensity") & set(names) else _period_columns(table)
    fields = {f"the {period:g}-year intensity": title for period, title in wide.items()}
    columns = (
        Columns(("duration",), {"duration": IDF.synonyms["duration"]} | dict.fromkeys(fields, "")) if wide else IDF
    )
    table.find_columns(columns, fields).raise_problems()
    seconds = table.numbers("duration", required=True, least=6, most=30 * 86400, unit=MINUTES)
    rates = [table.numbers(name, required=not wide, least=0.01 * _MM_H, unit=unit) for name in fields or ["intensity"]]
    by_period: dict[float | None, Floats] = dict(zip(wide or [None], rates, strict=True))
    if any(table.text("return_period")):
        periods = table.numbers("return_period", required=True, least=0.01, most=1e5)
        by_period = {each: np.where(periods == each, rates[0], np.nan) for each in np.unique(periods).tolist()}
    table.raise_problems()
    curves = {period: _curve(table, seconds, own, unit) for period, own in by_period.items()}
    for rarer, commoner in pairwise(sorted(filter(None, curves), reverse=True)):
        for row in np.flatnonzero(~np.isnan(by_period[rarer])).tolist():
            if (by_period[commoner][seconds == seconds[row]] > by_period[rarer][row]).any():
                table.complain(row, f"the {rarer:g}-year intensity is below the {commoner:g}-year one. Correct one.")
    table.raise_problems()
    return curves


def _period_columns(table: Table) -> dict[float, str]:
    """Titles such as 10, T=10 and 10-yr (mm/h)."""
    found = ((_PERIOD.fullmatch(re.sub(r"\s*[(\[].*", "", title)), title) for title in table.titles)
    periods = [(float(match[1].replace(",", ".")), title) for match, title in found if match]
    if len(dict(periods)) < len(periods):
        raise InputError(f"{table.name}: has two columns for one return period. Remove or rename one.")
    return dict(periods)


def _curve(table: Table, seconds: Floats, rates: Floats, unit: Unit) -> Floats:
    rows = [row for row in np.argsort(seconds, kind="stable").tolist() if not np.isnan(rates[row])]
    if len(rows) < 2:
        table.complain(rows[0] if rows else 0, "a curve needs at least two durations. Add rows, or give a formula.")
    for before, row in pairwise(rows):
        this, other = f"intensity is {unit.show(rates[row])}", f"the shorter storm of {table.place(before)}"
        if seconds[row] == seconds[before]:
            table.complain(row, f"has the duration of {table.place(before)}. Remove one, or give each a return_period.")
        elif rates[row] > rates[before]:
            mend = "It must fall with duration. If these are depths of rain, divide each by its duration."
            table.complain(row, f"{this}, more than in {other}. {mend}")
        elif rates[row] * seconds[row] < 0.9 * rates[before] * seconds[before]:  # beyond any rounding
            table.complain(row, f"{this}, so less rain would fall than in {other}. Correct one of them.")
    return np.column_stack([seconds[rows], rates[rows]])
