"""The files that a model reads and writes."""

import locale
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PureWindowsPath

from sewerswmm.files import printable
from sewerswmm.model.errors import InputError
from sewerswmm.swmm.text import InpText, Row

# The column that holds the keyword FILE, which a file's name follows.
_FILE_COLUMN = {"RAINGAGES": 4, "TIMESERIES": 1, "TEMPERATURE": 0}


def read_column(row: Row) -> int | None:
    """The column in which a row names a file to read, if it does."""
    if row.section == "FILES":
        return 2 if row.has(0, "USE") and row.words[2:] else None
    column = _FILE_COLUMN.get(row.section)
    return column + 1 if column is not None and row.has(column, "FILE") and row.words[column + 1 :] else None


def written_column(row: Row) -> int | None:
    """The column in which a row names a file or a folder to write, if it does."""
    if row.section == "FILES" and not row.has(0, "USE"):
        column = 2
    elif row.section == "OPTIONS" and row.has(0, "TEMPDIR"):
        column = 1
    elif row.section == "LID_USAGE":
        column = 8
    else:
        return None
    return column if row.words[column:] else None


def file_references(text: InpText) -> Iterator[tuple[Row, int]]:
    """Each row that names a file to read, with that column."""
    return ((row, column) for row in text.rows("FILES", *_FILE_COLUMN) if (column := read_column(row)) is not None)


def uses_hot_start(text: InpText) -> bool:
    return any(row.has(0, "USE") and row.has(1, "HOTSTART") for row in text.rows("FILES"))


def _places(text: InpText, given: str) -> list[Path]:
    """A relative name starts from the model's folder."""
    names = [given]
    # The engine hands the name's very bytes to the system: on Windows, in the user's own code page.
    for decode in (os.fsdecode, lambda raw: raw.decode(locale.getencoding())):
        with suppress(UnicodeError):
            names.append(decode(text.encode(given)))
    return [text.path.parent / name for name in names]


def find_file(text: InpText, row: Row, column: int) -> Path:
    for path in _places(text, row.words[column].replace("\\", "/")):
        if os.path.isfile(path):
            return path
    mend = "Correct its path, or put it beside the model and give only its name."
    raise text.error(row, f"the file {row.words[column]} is not there. {mend}")


def _saved_name(row: Row) -> str:
    return row.words[column] if row.section != "OPTIONS" and (column := written_column(row)) else ""


def lacks_folder(text: InpText, row: Row) -> bool:
    """Whether the row saves a file in a folder that is not there, or in place of one. The engine makes none."""
    if not (name := _saved_name(row)):
        return False
    places = _places(text, name)
    return name.endswith("/") or not any(os.path.isdir(path.parent) and not os.path.isdir(path) for path in places)


def missing_folders(text: InpText) -> list[str]:
    mend = "Give a file's name in a folder that is there. Git keeps a folder only if it holds a file."
    rows = (row for row in text.rows("FILES", "LID_USAGE") if lacks_folder(text, row))
    return [str(text.error(row, f"SWMM cannot save {_saved_name(row)}. {mend}")) for row in rows]


def saved_folders(text: InpText) -> set[str]:
    """Those within the model's own folder in which it saves files."""
    names = (PureWindowsPath(_saved_name(row)) for row in text.rows("FILES", "LID_USAGE"))
    return {name.parent.as_posix() for name in names if not name.anchor and ".." not in name.parts} - {"."}


def windows_paths(text: InpText) -> list[str]:
    """The names of files that are found only by reading a backslash as Windows does."""
    names = (row.words[column] for row, column in file_references(text) if "\\" in row.words[column])
    return [
        printable(name)
        for name in names
        if not any(map(os.path.isfile, _places(text, name)))
        and any(map(os.path.isfile, _places(text, name.replace("\\", "/"))))
    ]


def missing_files(text: InpText) -> list[str]:
    """What is wrong with each reference to a file that is not there."""
    problems = []
    for row, column in file_references(text):
        try:
            find_file(text, row, column)
        except InputError as error:
            problems.append(str(error))
    return problems


def data_files(text: InpText) -> tuple[dict[str, Path], list[str]]:
    """The files that the model reads by relative names: those within its folder, and the names of the others."""
    within, outside = {}, []
    for row, column in file_references(text):
        name = PureWindowsPath(row.words[column])  # which takes either kind of slash
        if not name.anchor and ".." in name.parts:
            outside.append(printable(row.words[column]))
        elif not name.anchor:
            with suppress(InputError):  # then the original cannot find it either
                within[name.as_posix()] = find_file(text, row, column)
    saved = (_saved_name(row) for row in text.rows("FILES", "LID_USAGE"))
    return within, [*outside, *(printable(name) for name in saved if ".." in PureWindowsPath(name).parts)]
