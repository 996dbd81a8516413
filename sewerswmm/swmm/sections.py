"""The sections of an .inp file that is written afresh."""

from collections.abc import Iterable, Sequence

import numpy as np

from sewerswmm.model.network import Floats


def section(name: str, titles: str, *columns: str | Sequence[str] | Floats) -> str:
    """A section in aligned columns. A single string stands for the same word in every row. Blank if it has none."""
    if not (rows := len(columns[0])):
        return ""
    cells = [
        [title, *([column] * rows if isinstance(column, str) else words(column))]
        for title, column in zip(f";;{titles}".split(), columns, strict=True)
    ]
    widths = [min(max(map(len, column)), 24) for column in cells]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in zip(*cells, strict=True))
    return "\n".join((f"[{name}]", *lines))


def words(column: Sequence[str] | Floats) -> Iterable[str]:
    if isinstance(column, np.ndarray):
        return (f"{value:.9f}".rstrip("0").rstrip(".") for value in (np.round(column, 9) + 0.0).tolist())
    return column
