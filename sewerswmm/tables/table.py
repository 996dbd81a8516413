"""A table of text cells that finds its columns, turns them into values, and gathers problems."""

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from sewerswmm.model.errors import InputError, some
from sewerswmm.model.network import Flags, Floats
from sewerswmm.model.numerals import readings
from sewerswmm.model.project import Unit
from sewerswmm.model.units import UNITS, find_unit, split_quantity
from sewerswmm.tables.cells import Stored, Unreadable, cell_of
from sewerswmm.tables.header import match_titles
from sewerswmm.tables.titles import Columns, split_unit, squeeze, tidy

_YES = "1 1.0 1,0 true t yes y x on \u2713 \u2714 si sí sim ja oui verdadero verdadeiro wahr vrai"
_NO = "0 0.0 0,0 false f no n - off não nein non falso falsch faux"
_FLAGS = dict.fromkeys(_YES.split(), 1.0) | dict.fromkeys(_NO.split(), 0.0) | {"": math.nan}
_TEXT = ("id", "from", "to", "street", "existing")
_LARGEST = 1e9
# Brackets in a title that change what its numbers mean, as in population (thousands).
_MULTIPLIER = re.compile(r"thous|hundred|mil|mio|tsd|lakh|(?<![0-9])1?[,. ]?000|10\^|^k|k$|[%‰:]|1 in", re.IGNORECASE)


class Table:
    def __init__(
        self, name: str, header: Sequence[str], rows: Iterable[tuple[str, Sequence[str]]], separator: str = ""
    ) -> None:
        """`rows` holds each row's place, as its author would name it, and its cells."""
        self.name, self.separator, self.decimal = name, separator, ""
        self.problems: list[str] = []
        self.notes: list[str] = []
        self._titles = [tidy(title) for title in header]
        self._columns: dict[str, int] = {}
        rows = list(rows)
        self._places = [place for place, _ in rows]
        self._rows = [[tidy(cell) if type(cell) is str else cell for cell in cells] for _, cells in rows]

    def __len__(self) -> int:
        return len(self._rows)

    def has(self, column: str) -> bool:
        return column in self._columns

    def place(self, row: int) -> str:
        return self._places[row]

    def complain(self, row: int, text: str) -> None:
        self.problems.append(f"{self.name}, {self.place(row)}: {text}")

    def complain_where(self, wrong: Flags, text: str) -> None:
        for row in np.flatnonzero(wrong).tolist():
            self.complain(row, text)

    def raise_problems(self, *others: "Table") -> None:
        if problems := [problem for table in (self, *others) for problem in table.problems]:
            raise InputError(*problems)

    def keep_rows(self, kept: Flags) -> None:
        self._places, self._rows = list(compress(self._places, kept)), list(compress(self._rows, kept))

    def take_rows(self, rows: Sequence[int], places: Sequence[str]) -> None:
        """These rows, in this order and with these places. A negative number stands for a blank row."""
        self._rows, self._places = [list(self._rows[row]) if row >= 0 else [] for row in rows], list(places)

    def field(self, title: str) -> list[str] | None:
        """The cells under one of the user's own titles, in any letter case; None if there is no such title."""
        places = [place for place, each in enumerate(self._titles) if each.casefold() == tidy(title).casefold()]
        return self._cells(places[0]) if places else None

    @property
    def titles(self) -> list[str]:
        return list(self._titles)

    def set_column(self, column: str, values: Iterable[Any], unit: str = "") -> None:
        """Add a column, or replace one."""
        width = len(self._titles)
        self._titles.append(f"{column} ({unit})" if unit else column)
        self._columns[column] = width
        for cells, value in zip(self._rows, values, strict=True):
            cells[width:] = [*[""] * (width - len(cells)), value if isinstance(value, str) else cell_of(value)]

    def find_columns(self, columns: Columns, fields: Mapping[str, str], supplied: Collection[str] = ()) -> "Table":
        """See `match_titles`."""
        if len(self) > columns.most_rows:
            raise InputError(f"{self.name}: has {len(self):,} rows, and the limit is {columns.most_rows:,}. Split it.")
        self._columns, problems = match_titles(self._titles, columns, fields, supplied)
        problems += ["has no rows. Add them below the header."] * (not self._rows)
        self.problems += [f"{self.name}: {problem}" for problem in problems]
        if self.separator and not self.problems:
            self._check_widths(columns)
        for column in self._columns:
            for row, cell in enumerate(self.text(column)):
                if isinstance(cell, Unreadable):
                    self.complain(row, f"{column} {cell.fault}")
        self._note_columns(fields)
        return self

    def _note_columns(self, fields: Mapping[str, str]) -> None:
        renamed = (c for c in self._columns if c not in fields and split_unit(self.title(c))[0] != squeeze(c))
        if read_as := [f"{self.title(column)} as {column}" for column in renamed]:
            self.notes.append(f"Read from {self.name}: {', '.join(read_as)}.")
        titles = self._titles + [""] * (max(map(len, self._rows), default=0) - len(self._titles))
        unread = (n for n in range(len(titles)) if n not in self._columns.values() and any(self._cells(n)))
        if skipped := [titles[n] or f"column {n + 1}, which has no title" for n in unread]:
            self.notes.append(f"Columns not read from {self.name}: {some(skipped, 12)}.")

    def _check_widths(self, columns: Columns) -> None:
        """A cell too many or too few shifts the values after it. Only blanks at the end of a row may be left off."""
        width = max((number + 1 for number, title in enumerate(self._titles) if title), default=0)
        dense = [n for c, n in self._columns.items() if c in columns.required or self._cells(n).count("") < 2]
        usual = max(len(self._titles), min(map(len, self._rows)))
        for row, cells in enumerate(self._rows):
            # The tail of an unquoted 1,250 may land in a column of remarks, and push only a blank off the end.
            if any(cells[width:]) or (len(cells) > usual and self.separator == "," and cells[width - 1].isdigit()):
                mend = "Put quotes round any number or text that holds the separator."
                self.complain(row, f"has more than the header's {width} cells. {mend}")
            elif len(cells) <= max(dense, default=0):
                mend = "Add the missing ones, even if blank, and close any open quote; or remove the row."
                self.complain(row, f"has {len(cells)} cells, and the header has {width}. {mend}")

    def _cells(self, number: int) -> list[str]:
        return [cells[number] if number < len(cells) else "" for cells in self._rows]

    def text(self, column: str) -> list[str]:
        """A column's cells; all blank if there is no such column."""
        return self._cells(self._columns[column]) if self.has(column) else [""] * len(self)

    def title(self, column: str) -> str:
        """What the user calls a column."""
        return self._titles[self._columns[column]] if self.has(column) else ""

    def unit_in_header(self, column: str) -> str:
        return split_unit(self.title(column))[1]

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks that its numbers show beyond doubt."""
        cells = {
            cell
            for column in self._columns
            if column not in _TEXT
            for cell in self.text(column)
            if not isinstance(cell, Stored)
        }
        return {next(iter(found)) for found in map(readings, cells) if len(found) == 1}

    @cached_property
    def _has_whole_numbers(self) -> bool:
        numbers = (cell for column in self._columns if column not in _TEXT for cell in self.text(column))
        return any(cell.isdigit() and cell not in "01" for cell in numbers)

    @cached_property
    def _counts_whole_people(self) -> bool:
        """So that a population of 1.250 is more likely 1250."""
        plain = [cell for cell in self.text("population") if len(set(readings(cell).values())) == 1]
        return all(cell.isdigit() for cell in plain)

    def _number(self, row: int, column: str, cell: str) -> float | None:
        """None if it is no number, and NaN if it could be two. A mark before three digits can part the thousands."""
        found = {".": float(cell)} if isinstance(cell, Stored) else readings(cell)
        if len(set(found.values())) < 2:
            return next(iter(found.values()), None)
        marks = {self.decimal} if self.decimal else self._marks
        if not self.decimal and column == "population" and self._counts_whole_people:
            marks = marks - set(cell)
        elif not marks and "." in cell and not (self.separator not in ("", ",") and self._has_whole_numbers):
            return found["."]
        if len(marks) != 1:
            self.complain(
                row,
                f"{column} is {cell!r}, which could be {min(found.values()):g} or {max(found.values()):g}. "
                'Under [network], set decimal = "." or decimal = ",".',
            )
            return math.nan
        (mark,) = marks
        if mark not in cell and not self.decimal and not any("thousands" in note for note in self.notes):
            why = "as its other numbers show that this mark parts the thousands"
            self.notes.append(f"In {self.name}, {cell} was read as {found[mark]:g}, {why}.")
        return found[mark]

    def numbers(
        self,
        column: str,
        *,
        required: bool = False,
        least: float = -_LARGEST,
        most: float = _LARGEST,
        unit: Unit | None = None,
    ) -> Floats:
        """A column of numbers, with NaN for blanks. With a `unit` they are returned, and bounded, in SI."""
        cells, values = self.text(column), np.full(len(self), math.nan)
        kind = next((kind for kind, names in UNITS.items() if unit and unit.name in names), "")
        unit = self._unit_of(column, unit, kind)
        size = unit.size if unit else 1.0
        for row, cell in enumerate(cells):
            if not cell:
                if required:
                    self.complain(row, f"{column} is blank. Enter a number.")
                continue
            numeral, own = (
                split_quantity(cell, kind) if kind and (kind == "area" or not cell[-1].isdigit()) else (cell, None)
            )
            if (value := self._number(row, column, numeral)) is None:
                self.complain(row, f"{column} is {cell[:40]!r}. Enter a plain number such as 1234.5.")
                continue
            value = float(f"{value * own.size:.12g}") if own else value * size
            if value < least or value > most:
                self.complain(row, f"{column} is {cell}. Enter a number from {least / size:g} to {most / size:g}.")
            else:
                values[row] = value
        return values

    def plain_numbers(self, column: str) -> Floats:
        """Of a table that a program wrote, with no thousands marks, and that a spreadsheet may have saved again."""
        values = np.full(len(self), math.nan)
        for row, cell in enumerate(self.text(column)):
            try:
                values[row] = float(cell.replace(",", ".") or "nan")
            except ValueError:
                self.complain(row, f"{column} is {cell[:40]!r}. Enter a plain number such as 1234.5.")
        return values

    def _unit_of(self, column: str, usual: Unit | None, kind: str) -> Unit | None:
        if not (named := self.unit_in_header(column)):
            return usual
        if usual is None:
            if _MULTIPLIER.search(named):
                self.problems.append(f"{self.name}: {column} is in {named!r}. Give plain numbers, and drop that.")
            return None
        if (own := find_unit(named, kind)) is None:
            self.problems.append(f"{self.name}: {column} is in {named!r}. Use one of: {', '.join(UNITS[kind])}.")
        elif own != usual:
            self.notes.append(f"In {self.name}, {column} was read in {own.name}, as its header says.")
        return own or usual

    def diameters(self, column: str, unit: Unit, mend: str = "", *, required: bool = False) -> Floats:
        """NaN where one is refused, so that no other complaint follows from it."""
        values = self.numbers(column, required=required, least=0, unit=unit)
        mend = f"Give it in {unit.name}, {mend}or name its unit, as in 200 mm or 8 in."
        self.complain_where(wrong := (values > 10) | (values < 0.01), f"{column} is no sewer's, in {unit.name}. {mend}")
        return np.where(wrong, np.nan, values.round(9))

    def flags(self, column: str) -> Floats:
        """A column of 1 and 0, with NaN for blanks."""
        cells = self.text(column)
        for row, cell in enumerate(cells):
            if cell.lower() not in _FLAGS:
                self.complain(row, f"{column} is {cell[:40]!r}. Enter 1 or 0.")
        return np.array([_FLAGS.get(cell.lower(), math.nan) for cell in cells])


def frame_table(frame: pd.DataFrame, name: str, noun: str = "row") -> Table:
    """Rows are named by the frame's index. An index named `id` serves as that column."""
    if frame.index.name == "id" and "id" not in frame.columns:
        frame = frame.assign(id=frame.index)
    rows = ((f"{noun} {label}", list(map(cell_of, values))) for label, *values in frame.itertuples(name=None))
    # A feature with no fields is still a shape.
    filled = (row for row in rows if noun == "feature" or "".join(row[1]).strip())
    return Table(name, [str(title) for title in frame.columns], filled)
