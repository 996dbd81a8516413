"""The water levels and gates at a model's outfalls."""

import re
from collections.abc import Iterator

from sewerswmm.files import read_bytes
from sewerswmm.swmm.data_files import find_file, read_column
from sewerswmm.swmm.read import number_in
from sewerswmm.swmm.text import InpText, Row, fold

_DATE = re.compile(r"\w+[-/]\w+[-/]\w+")


def stage_varies(row: Row) -> bool:
    return row.has(2, "TIDAL") or row.has(2, "TIMESERIES")


def gate_column(row: Row) -> int:
    return 4 if stage_varies(row) or row.has(2, "FIXED") else 3


def gate_is_read(row: Row) -> bool:
    """The engine passes over the gate of an outfall whose row goes on, to a subcatchment for example."""
    return len(row.words) == gate_column(row) + 1


def steady_outfall(text: InpText, row: Row) -> tuple[str, ...]:
    """The outfall at its highest stage, and routed onto no subcatchment."""
    stage, gate = outfall_stage(text, row), row.words[-1:] if gate_is_read(row) else ()
    return (*row.words[:3], *gate) if stage is None else (*row.words[:2], "FIXED", f"{stage:.12g}", *gate)


def outfall_stage(text: InpText, row: Row) -> float | None:
    """The highest water level that an outfall is given, in the model's units; None if it is free or normal."""
    if not stage_varies(row):
        return number_in(text, row, 3) if row.has(2, "FIXED") else None
    section = "CURVES" if row.has(2, "TIDAL") else "TIMESERIES"
    series = [each for each in text.rows(section) if fold(each.words[0]) == fold(row.word(3))]
    stages = [
        number_in(text, data._replace(words=(data.words[0], word)), 1)
        for data in series
        for word in _values(text, data, has_kind=section == "CURVES" and data is series[0])
    ]
    if not stages:
        raise text.error(row, f"the stages {row.word(3)!r} are not in [{section}]. Add them, or correct the name.")
    return max(stages)


def _values(text: InpText, row: Row, has_kind: bool) -> Iterator[str]:
    if read_column(row) is None:
        # Without the dates, what is left is pairs of a time and a value.
        yield from [word for word in row.words[1 + has_kind :] if not _DATE.fullmatch(word)][1::2]
        return
    # Bytes, because the engine ends a line only at a line feed, and a word only at ASCII white space.
    for line in read_bytes(find_file(text, row, 2), "Check that it can be opened.").split(b"\n"):
        if (words := line.split()[:3]) and not words[0].startswith(b";"):
            yield words[-1].decode("latin-1")
