"""A table's cells are text. These kinds of text remember what the cell was."""

import math
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd


class Stored(str):
    """A number that was stored as one, so that its decimal mark is in no doubt."""


class Unreadable(str):
    """A cell of a workbook that does no harm unless its column is read."""

    fault = ""


class Uncalculated(Unreadable):
    fault = "is a formula with no stored result. Open the workbook in a spreadsheet program, and save it."


class Merged(Unreadable):
    """It shows the value of a cell above, which could be meant for each row or for all together."""

    fault = "is merged with the cell above. Unmerge them, and give each row its own value."


class Dated(Unreadable):
    fault = "has been turned into a date or a time. Format the column as text, and enter it again."


def cell_of(value: Any) -> str:
    """A value from a workbook, a DataFrame or a layer as a cell. An id of 7 often arrives from those as 7.0."""
    if isinstance(value, bool | np.bool_) or not isinstance(value, Real):
        return "" if value is None or value is pd.NA or value is pd.NaT else str(value)
    if isinstance(value, int | np.integer):
        return Stored(value)
    return "" if math.isnan(value) else Stored(int(float(value)) if float(value).is_integer() else float(value))


def csv_text(table: pd.DataFrame, decimal: str = ".") -> str:
    separator = ";" if decimal == "," else ","
    return table.to_csv(index=False, float_format="%.12g", lineterminator="\n", sep=separator, decimal=decimal)
