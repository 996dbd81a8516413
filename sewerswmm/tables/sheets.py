"""The rows of a workbook's sheet, as its author sees them."""

import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import openpyxl
from openpyxl.utils import range_boundaries

from sewerswmm.model import size_limits
from sewerswmm.model.errors import InputError
from sewerswmm.tables.cells import Dated, Merged, Uncalculated, cell_of
from sewerswmm.tables.titles import choose_part

# The library's streaming reader passes over both of these.
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+[0-9]+:[A-Z]+[0-9]+)""")
_HIDDEN = re.compile(rb"""<(?:\w+:)?row\b(?=[^<>]*\shidden=["'](?:1|true))[^<>]*\sr=["']([0-9]+)""")


class Worksheet(NamedTuple):
    name: str
    rows: list[tuple[int, Sequence[str]]]  # with their numbers, and without the blank ones
    hidden: set[int]


def read_sheet(path: Path, raw: bytes, wanted: str, key: str, most_rows: int) -> Worksheet:
    try:
        archive = zipfile.ZipFile(io.BytesIO(raw))
        if sum(entry.file_size for entry in archive.infolist()) > size_limits.FILE_BYTES:
            raise InputError(
                f"{path}: unpacks to over {size_limits.FILE_BYTES // 10**6} MB. Save the sheet by itself, as CSV."
            )
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            books = [openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=only) for only in (True, False)]
            title = choose_part(path, [each.title for each in books[0].worksheets], wanted, key, "sheet")
            values: Any = books[0][title]
            xml = archive.read(values._worksheet_path)
            rows = list(islice(_rows(values, books[1][title], _MERGED.findall(xml)), most_rows))
            return Worksheet(f"{path}, sheet {title}", rows, set(map(int, _HIDDEN.findall(xml))))
    except InputError:
        raise
    except Exception as error:  # a damaged file can fail anywhere in the library, in any way
        raise InputError(f"{path}: cannot be read as a workbook ({error}). Save it again as .xlsx or as CSV.") from None


def _rows(values: Any, formulas: Any, merged: list[bytes]) -> Iterator[tuple[int, Sequence[str]]]:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # which some programs write wrongly
    starts: dict[Any, list[Any]] = defaultdict(list)
    for left, top, _, bottom in (range_boundaries(cells.decode()) for cells in merged):
        starts[top].append((left, bottom))
    reaching: dict[int, tuple[str, int]] = {}  # by column: a merged cell's text, and its last row
    for number, (cells, sources) in enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=True), 1):
        row = [_shown(cell, source) for cell, source in zip(cells, sources, strict=True)]
        if not "".join(row).strip():
            continue
        for column, (text, bottom) in reaching.items():
            if number <= bottom and text:
                row += [""] * (column + 1 - len(row))
                row[column] = Merged(text)
        reaching |= {left - 1: (row[left - 1], bottom) for left, bottom in starts[number] if left <= len(row)}
        yield number, row


def _shown(cell: Any, source: Any) -> str:
    """An id of 007 may be stored as 7, and only shown with its zeros."""
    if source.data_type == "f" and cell.value is None and cell.data_type == "n":
        return Uncalculated(source.value)
    text = cell_of(cell.value)
    if cell.data_type == "d":
        return Dated(text)
    padded = text.isdigit() and re.fullmatch("00+", cell.number_format or "")
    return text.zfill(len(cell.number_format)) if padded else text
