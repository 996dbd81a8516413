"""The keys of `[rain]`."""

from contextlib import suppress
from numbers import Real
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import BeforeValidator, Field, ValidationError

from sewerswmm.model.network import Floats
from sewerswmm.model.units import to_si
from sewerswmm.project.setting_types import Length, Ratio, SettingsTable, unit_name

Years = Annotated[float, Field(ge=0.01, le=1e5, strict=True)]


class Formula(SettingsTable):
    a: Annotated[float, Field(gt=0, le=1e7, strict=True)]
    b: Annotated[float, Field(ge=0, le=1000, strict=True)] = 0.0
    c: Annotated[float, Field(ge=0, le=2, strict=True)] = 1.0
    m: Annotated[float, Field(ge=0, le=1, strict=True)] = 0.0
    return_period: Years | None = None

    def at(self, minutes: Floats, years: float) -> Floats:
        return self.a * float(years**self.m) / (minutes + self.b) ** self.c

    def show(self, unit: str) -> str:
        years = f" T^{self.m:g}" * bool(self.m)
        period = f" for {self.return_period:g} years" if self.return_period else ""
        return f"{self.a:g}{years} / (t + {self.b:g})^{self.c:g} {unit}{period}"


def _idf(value: Any) -> Any:
    """A file's name, a DataFrame, or a list of formulas."""
    if isinstance(value, str | pd.DataFrame):
        return value
    rows = [value] if isinstance(value, dict) else value
    if isinstance(rows, list) and rows and all(isinstance(row, dict) for row in rows):
        if "duration" not in rows[0]:
            try:
                return [Formula.model_validate(row) for row in rows]
            except ValidationError as error:
                problem = error.errors()[0]
                what = (
                    "is no part of a formula"
                    if problem["type"] == "extra_forbidden"
                    else f"is wrong ({problem['msg']})"
                )
                raise ValueError(f"{problem['loc'][0]} {what}. Write {{ a = , b = , c = }} for a / (t + b)^c") from None
        with suppress(ValueError):
            return pd.DataFrame(value).rename(index=lambda row: row + 1)
    raise ValueError('this is not a table or a formula. Write "idf.csv", or { a = 1200, b = 10, c = 0.8 }')


def _seconds(value: object) -> float:
    """Times are the one quantity whose bare numbers are not SI."""
    seconds = 60 * float(value) if isinstance(value, Real) and not isinstance(value, bool) else None
    with suppress(ValueError):
        if 0 <= (seconds := to_si(value, "time") if seconds is None else seconds) <= 4 * 3600:
            return seconds
    raise ValueError(f"{value!r} is not a time of concentration. Write it in minutes, from 0 to 240")


Time = Annotated[float, BeforeValidator(_seconds)]


class RainSettings(SettingsTable):
    idf: Annotated[Any, BeforeValidator(_idf)]
    unit: Annotated[Literal["mm/h", "in/h", "L/s/ha", "mm/min"], unit_name("intensity")] = "mm/h"
    min_time: Annotated[float, BeforeValidator(lambda value: max(_seconds(value), 30.0))] = 300.0
    inlet_time: Time | None = None  # where a catchment gives none
    return_period: Years | None = None
    check_period: Years | None = None
    freeboard: Annotated[Length, Field(ge=0, le=5)] = 0.0
    climate_factor: Annotated[Ratio, Field(ge=0.8, le=3)] = 1.0
