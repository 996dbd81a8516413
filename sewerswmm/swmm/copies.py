"""The copies of a user's model that the engine is given.

A copy has the user's line numbers, so that the engine's errors point into their file. It has no comments and no
foreign sections, and every file that it names is in the scratch folder.
"""

import locale
import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path, PureWindowsPath

from sewerswmm.files import printable
from sewerswmm.model.errors import InputError
from sewerswmm.model.network import Floats
from sewerswmm.swmm.engine import EngineJob
from sewerswmm.swmm.read import Model, number_in
from sewerswmm.swmm.text import InpText, Row, fold
from sewerswmm.swmm.write import Timing, routing_options

# The column that holds the keyword FILE, which a file's name follows.
_FILE_COLUMN = {"RAINGAGES": 4, "TIMESERIES": 1, "TEMPERATURE": 0}
_DRAWING = {"TITLE", "REPORT", "COORDINATES", "VERTICES", "POLYGONS", "LABELS", "SYMBOLS", "BACKDROP", "TAGS", "MAP"}
# All else is about where water comes from, or what it carries. Control rules may read rain gages and time series.
_HYDRAULIC = {
    *("OPTIONS", "JUNCTIONS", "OUTFALLS", "STORAGE", "DIVIDERS", "CONDUITS", "PUMPS", "ORIFICES", "WEIRS", "OUTLETS"),
    *("XSECTIONS", "TRANSECTS", "STREETS", "INLETS", "INLET_USAGE", "LOSSES", "CONTROLS", "CURVES"),
    *("RAINGAGES", "TIMESERIES"),
}
_PAST_SWITCH = 0.001  # metres


class _Copy:
    def __init__(self, text: InpText) -> None:
        self.text, self.files = text, dict[str, Path]()
        self.lines = [""] * len(text.lines)
        for line, section in text.headings.items():
            self.lines[line] = f"[{section}]"

    def put(self, row: Row, words: Sequence[str]) -> None:
        self.lines[row.line] = _join(words)

    def put_with_file(self, row: Row, column: int) -> None:
        alias = f"file{row.line + 1}.dat"
        self.files[alias] = find_file(self.text, row, column)
        self.put(row, (*row.words[:column], alias, *row.words[column + 1 :]))

    def job(self, length_unit: float = 1.0, flow_unit: float = 1.0) -> EngineJob:
        model = self.text.encode("\n".join([*self.lines, "[OPTIONS]", "THREADS 1", ""]))
        return EngineJob(model, str(self.text.path), length_unit, flow_unit, self.files)


def _join(words: Sequence[str]) -> str:
    return " ".join(word if re.fullmatch(r"[^ \t]+", word) else f'"{word}"' for word in words)


def _file_column(row: Row) -> int | None:
    if row.section == "FILES":
        return 2 if row.words[2:] else None
    column = _FILE_COLUMN.get(row.section)
    return column + 1 if column is not None and row.has(column, "FILE") and row.words[column + 1 :] else None


def find_file(text: InpText, row: Row, column: int) -> Path:
    """A file that the model reads. A relative name starts from the model's folder."""
    given = row.words[column].replace("\\", "/")
    names = [given]
    # The engine hands the name's very bytes to the system: on Windows, in the user's own code page.
    for decode in (os.fsdecode, lambda raw: raw.decode(locale.getencoding())):
        with suppress(UnicodeError):
            names.append(decode(text.encode(given)))
    for name in names:
        if os.path.isfile(text.path.parent / name):
            return text.path.parent / name
    mend = "Correct its path, or put it beside the model and give only its name."
    raise text.error(row, f"the file {row.words[column]} is not there. {mend}")


def data_files(text: InpText) -> tuple[dict[str, Path], list[str]]:
    """The files that the model reads by relative names: those within its folder, and the names of the others."""
    within, outside = {}, []
    for row in _harmless_rows(text):
        if (column := _file_column(row)) is not None:
            name = PureWindowsPath(row.words[column])  # which takes either kind of slash
            if not name.anchor and ".." in name.parts:
                outside.append(printable(row.words[column]))
            elif not name.anchor:
                with suppress(InputError):  # then the original cannot find it either
                    within[name.as_posix()] = find_file(text, row, column)
    return within, outside


def _harmless_rows(text: InpText) -> Iterator[Row]:
    """The rows that the engine needs, less everything that would make it write a file."""
    for row in text.rows():
        if row.section == "LID_USAGE" and row.words[8:]:
            yield row._replace(words=(*row.words[:8], "*", *row.words[9:]))
        elif not (
            row.section in _DRAWING
            or (row.section == "FILES" and not row.has(0, "USE"))
            or (row.section == "OPTIONS" and row.has(0, "TEMPDIR"))
        ):
            yield row


def _put_without_file(copy: _Copy, row: Row) -> None:
    """For runs that do not depend on the row's file, which then need not be there."""
    if _file_column(row) is None:
        copy.put(row, row.words)
    elif row.section == "RAINGAGES":
        copy.put(row, (*row.words[:5], "unread.dat", *row.words[6:]))
    elif row.section == "TIMESERIES":
        copy.put(row, (row.words[0], "0", "0"))


def opening_job(text: InpText) -> EngineJob:
    """To see whether the engine accepts the model, whether or not its data files are at hand."""
    copy = _Copy(text)
    for row in _harmless_rows(text):
        if row.section not in ("TEMPERATURE", "EVAPORATION"):  # these may lean on a climate file
            _put_without_file(copy, row)
    return copy.job()


def event_job(model: Model) -> EngineJob:
    """The model's own event, under its own options."""
    copy = _Copy(model.text)
    for row in _harmless_rows(model.text):
        if (column := _file_column(row)) is None:
            copy.put(row, row.words)
        else:
            copy.put_with_file(row, column)
    copy.lines += ["[OPTIONS]", "IGNORE_QUALITY YES", "IGNORE_ROUTING NO"]
    return copy.job(model.units.length.size, model.units.flow.size)


def steady_job(
    model: Model,
    inflow: Floats,
    first_flow: Floats,
    timing: Timing,
    held: Mapping[int, float],
    routing: str = "DYNWAVE",
) -> EngineJob:
    """The model's hydraulics, with these inflows by node and nothing lost on the way.

    Each link starts with its `first_flow`. Outfalls added for SWMM's sake come after all the model's own nodes.
    The storage units in `held` are made endless, so that they stay at the depths given.
    """
    text, copy, flow_unit = model.text, _Copy(model.text), model.units.flow.size
    in_controls = {fold(word) for row in text.rows("CONTROLS") for word in row.words}
    for row in _harmless_rows(text):
        if row.section == "TIMESERIES" and fold(row.words[0]) in in_controls and _file_column(row):
            copy.put_with_file(row, 2)
        elif row.section == "OUTFALLS":
            copy.put(row, _steady_outfall(text, row))
        elif row.section == "LOSSES":
            copy.put(row, row.words[:5])  # without seepage
        elif row.section == "STORAGE":
            copy.put(row, row.words[: 8 if row.has(4, "TABULAR") else 10])  # likewise
        elif row.section in _HYDRAULIC:
            _put_without_file(copy, row)

    for number, depth in held.items():
        row, start = model.nodes[number].row, f"{(depth + _PAST_SWITCH) / model.units.length.size:.9g}"
        copy.put(row, (*row.words[:3], start, "FUNCTIONAL", "0", "0", "1e10"))

    copy.lines.append("[OUTFALLS]")
    for number, (link, ends) in enumerate(zip(model.links, _link_ends(model, copy), strict=True)):
        words = [link.row.words[0], *ends, *link.row.words[3:]]
        if link.kind == "conduit":
            words[7:8] = [f"{first_flow[number] / flow_unit:.9g}"]
        copy.put(link.row, words)

    fed = ((node.row.words[0], flow) for node, flow in zip(model.nodes, inflow / flow_unit, strict=True) if flow)
    copy.lines += ["[INFLOWS]", *(f'{name} FLOW "" FLOW 1 1 {flow:.12g}' for name, flow in fed)]
    options = routing_options(timing) | {"FLOW_ROUTING": routing, "IGNORE_RAINFALL": "YES", "IGNORE_ROUTING": "NO"}
    if routing == "DYNWAVE":  # other routings may need it to run at all
        options["MIN_SLOPE"] = "0"  # it would lend a flat conduit a capacity that it lacks
    options |= dict.fromkeys(("WET_STEP", "DRY_STEP"), options["REPORT_STEP"])
    copy.lines += ["[OPTIONS]", *(f"{name} {value}" for name, value in options.items())]
    return copy.job(model.units.length.size, flow_unit)


def _link_ends(model: Model, copy: _Copy) -> list[list[str]]:
    """The names of each link's nodes. Under dynamic wave an outfall takes one link, so each further one gets a twin."""
    uses: Counter[int] = Counter()
    all_ends = []
    for link in model.links:
        ends = list(link.row.words[1:3])
        for side, number in enumerate((link.up, link.down)):
            uses[number] += 1
            if model.nodes[number].kind == "outfall" and uses[number] > 1:
                ends[side] += f"~twin{uses[number]}"
                copy.lines.append(_join([ends[side], *_steady_outfall(model.text, model.nodes[number].row)[1:]]))
        all_ends.append(ends)
    return all_ends


def _steady_outfall(text: InpText, row: Row) -> tuple[str, ...]:
    """The outfall at its highest stage, and routed onto no subcatchment."""
    stage = outfall_stage(text, row)
    return row.words[:4] if stage is None else (*row.words[:2], "FIXED", f"{stage:.12g}", *row.words[4:5])


def outfall_stage(text: InpText, row: Row) -> float | None:
    """The highest water level that an outfall is given, in the model's units; None if it is free or normal."""
    if row.has(2, "FIXED"):
        return number_in(text, row, 3)
    if not (row.has(2, "TIDAL") or row.has(2, "TIMESERIES")):
        return None
    section = "CURVES" if row.has(2, "TIDAL") else "TIMESERIES"
    stages = []
    for data in (each for each in text.rows(section) if fold(each.words[0]) == fold(row.word(3))):
        words = list(data.words[1 + data.has(1, "TIDAL") :])
        if _file_column(data):
            lines = [
                line.partition(";")[0].split() for line in find_file(text, data, 2).read_text("latin-1").splitlines()
            ]
            words = [word for line in lines for word in line[: 2 if len(line) == 2 else 3]]
        # Without the dates, what is left is pairs of a time and a stage.
        pairs = data._replace(words=tuple(word for word in words if not re.fullmatch(r"\w+[-/]\w+[-/]\w+", word)))
        stages += [number_in(text, pairs, column) for column in range(1, len(pairs.words), 2)]
    if not stages:
        raise text.error(row, f"the stages {row.word(3)!r} are not in [{section}]. Add them, or correct the name.")
    return max(stages)
