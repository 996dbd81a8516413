"""Tables from CSV files and workbooks, however they were saved."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import islice, zip_longest
from pathlib import Path

from sewerswmm.files import LEGACY, decode, printable, read_bytes
from sewerswmm.model.errors import InputError, some
from sewerswmm.model.units import find_unit
from sewerswmm.tables.cells import Merged
from sewerswmm.tables.table import Table
from sewerswmm.tables.titles import Columns, split_unit, squeeze, tidy

_SEARCHED = 50  # rows, for the header
_MOST_COLUMNS = 1000
_KINDS = ("length", "flow", "area", "time", "intensity")
Row = tuple[int, Sequence[str]]


def read_table(path: Path, part: str, key: str, columns: Columns, encoding: str | None = None) -> Table:
    """`part` names a sheet of a workbook. `key` is the setting or option that names the file."""
    raw = read_bytes(path, f"Correct {key}." if key.startswith("--") else f"Correct {key} in the project file.")
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an old or a locked Excel workbook. Save it as .xlsx with no password, or as CSV.")
    if raw.startswith(b"PK\x03\x04"):
        from sewerswmm.tables.sheets import read_sheet

        sheet = read_sheet(path, raw, part, key, columns.most_rows + _SEARCHED + 1)
        return _table(sheet.name, sheet.rows, columns, hidden=sheet.hidden)
    _, used, text = decode(path, raw, encoding)
    text = printable(text.rstrip("\0\x1a"))
    separator = max(",;\t|", key=lambda each: _header(_csv_rows(path, text[:100_000], each), columns)[0])
    table = _table(str(path), _csv_rows(path, text, separator), columns, separator)
    if used == LEGACY and not encoding:
        table.notes.append(
            f"{path} is not in UTF-8, and was read as Windows-1252. If ids look wrong, set network.encoding."
        )
    return table


def _csv_rows(path: Path, text: str, separator: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    try:
        yield from ((number, cells) for number, cells in enumerate(reader, 1) if "".join(cells).strip())
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: is not CSV ({error}). Look for an unclosed quote.") from None


def _header(rows: Iterable[Row], columns: Columns) -> tuple[tuple[int, int], int]:
    """The early row that names the most columns, or else is widest: its score, and its place among the rows."""
    known = {name for column in columns.synonyms for name in (squeeze(column), *columns.names(column))}
    scores = []
    for _, cells in islice(rows, _SEARCHED):
        named = len(known & {split_unit(tidy(cell))[0] for cell in cells[:_MOST_COLUMNS]})
        width = sum(map(bool, cells))
        scores.append((named, 0) if named > 1 else (named * (width > 1), width))
    best = max(scores, default=(0, 0))
    return best, scores.index(best) if scores else 0


def _table(
    name: str, source: Iterable[Row], columns: Columns, separator: str = "", hidden: Collection[int] = ()
) -> Table:
    rows = list(islice(source, columns.most_rows + _SEARCHED + 1))
    if not rows:
        raise InputError(f"{name}: is empty. Add a header and one row for each item.")
    if len(rows) > columns.most_rows + _SEARCHED:
        raise InputError(f"{name}: is over the limit of {columns.most_rows:,} rows. Split the network at its outfalls.")
    first = _header(rows, columns)[1]
    (top, titles), body = rows[first], rows[first + 1 :]
    if max(len(cells) for _, cells in rows[first:]) > _MOST_COLUMNS:
        raise InputError(f"{name}: is over the limit of {_MOST_COLUMNS:,} columns. Remove those that are not needed.")
    if body and (units := _units_in(body[0][1])):
        pairs = zip_longest(titles, units, fillvalue="")
        titles = [title if unit in ("", split_unit(tidy(title))[1]) else f"{title} ({unit})" for title, unit in pairs]
        body = body[1:]
    table = Table(name, titles, ((f"row {number}", cells) for number, cells in body), separator)
    if first:
        table.notes.append(f"In {name}, the header is row {top}, and the rows above it were passed over.")
    if unseen := [str(number) for number, _ in body if number in hidden]:
        table.notes.append(f"In {name}, hidden rows were read like the rest: {some(unseen)}.")
    if separator:
        _check_quotes(table, body, separator)
    return table


def _units_in(cells: Sequence[str]) -> list[str]:
    """The cells of a row that gives the header's units; nothing if it is a row of data."""
    units = ["" if isinstance(cell, Merged) else tidy(cell).strip("()[] -") for cell in cells]
    known = [unit for unit in units if any(find_unit(unit, kind) for kind in _KINDS)]
    return units if known and 2 * len(known) > sum(map(bool, units)) and not re.search(r"\b\d", " ".join(units)) else []


def _check_quotes(table: Table, rows: list[Row], separator: str) -> None:
    """A stray quote, such as a ditto mark, opens a cell that swallows the rows up to the next one."""
    broken = [(row, cell) for row, (_, cells) in enumerate(rows) for cell in cells if "\n" in cell or "\r" in cell]
    for row, cell in broken:
        if cell.count(separator) >= max(len(rows[row][1]) - 1, 1):
            mend = "Close the quote, remove a ditto mark, or take the line breaks out of that cell."
            table.complain(row, f"has a quote that runs on into the rows below it. {mend}")
    if broken:
        places = some(dict.fromkeys(table.place(row) for row, _ in broken))
        table.notes.append(f"In {table.name}, a quoted cell runs over several lines in {places}.")
