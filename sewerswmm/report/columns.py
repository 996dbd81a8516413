"""A table for people to read, in the project's units. The report and the workbook show the same ones."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from sewerswmm.model.project import Unit, Units
from sewerswmm.model.units import US_GALLON

PERCENT = Unit("%", 0.01)


class Column(NamedTuple):
    title: str
    values: list[Any]  # None where blank
    decimals: int | None = None  # None for text

    def show(self, value: Any) -> str:
        if value is None or self.decimals is None:
            return value or ""
        return f"{round(value, self.decimals) + 0.0:,.{self.decimals}f}"


class Schedule(NamedTuple):
    title: str
    columns: list[Column]
    flagged: list[bool]  # by row: to be picked out
    note: str = ""

    @property
    def rows(self) -> Iterator[tuple[Any, ...]]:
        return zip(*(column.values for column in self.columns), strict=True)


def text_column(title: str, values: Any) -> Column:
    return Column(title, [value if isinstance(value, str) and value else None for value in values])


def number_column(title: str, values: Any, decimals: int, unit: Unit | None = None) -> Column:
    numbers = (float(value) / (unit.size if unit else 1) for value in values)
    return Column(
        f"{title} ({unit.name})" if unit else title, [n if math.isfinite(n) else None for n in numbers], decimals
    )


def flow_column(title: str, values: Any, units: Units) -> Column:
    return number_column(
        title, values, max(round(math.log10(units.flow.size)) + 5, 1) - (units.flow.size == 1), units.flow
    )


def diameter_column(title: str, values: Any, units: Units) -> Column:
    whole = ((values / units.diameter.size).dropna().round(2) % 1 == 0).all()
    return number_column(title, values, 0 if whole else 1, units.diameter)


def volume_unit(units: Units) -> Unit:
    return Unit("gal", US_GALLON) if units.length.name == "ft" else Unit("m3", 1.0)
