"""A design's schedules as a workbook."""

import re
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter

from sewerswmm.report import evidence, schedules
from sewerswmm.report.columns import Column, Schedule
from sewerswmm.report.storm_sheet import storm_peaks, storm_sheet
from sewerswmm.report.summary import summary_parts
from sewerswmm.report.view import make_view
from sewerswmm.results.result import Result

_BOLD, _RED = Font(bold=True), Font(color="C00000")
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_HEADING = PatternFill("solid", fgColor="DDE6F0")


def write(result: Result, path: Path) -> None:
    view, book = make_view(result, backdrop=False), Workbook(write_only=True)
    unverified = Schedule("Compliance", [Column("Result", ["This design was not run in SWMM."])], [True])
    tables = [
        schedules.pipe_schedule(view),
        schedules.manhole_schedule(view),
        evidence.compliance(view, result) or unverified,
    ]
    tables += [schedules.bill_of_quantities(result), *filter(None, [schedules.old_and_new(view)])]
    tables += filter(None, [schedules.station_schedule(result), schedules.main_schedule(view)])
    tables += filter(
        None, [evidence.grade_line(view), schedules.terminal_schedule(view), schedules.crossing_schedule(result)]
    )
    tables += filter(
        None,
        [storm_sheet(view), storm_peaks(view, result), schedules.change_schedule(result), evidence.findings(result)],
    )
    (title, verdict), rows = summary_parts(result)
    rows = [("Verdict", verdict), *rows, *((table.title, table.note) for table in tables if table.note)]
    rows += [*result.basis.settings, *result.basis.versions.items()]
    labels, texts = map(list, zip(*rows, strict=True))
    summary = Schedule(
        "Summary", [Column("Project", labels), Column(title or "Sewer design", texts)], [False] * len(rows)
    )
    for table in (summary, *tables):
        _add_sheet(book, table)
    book.save(path)


def _add_sheet(book: Workbook, table: Schedule) -> None:
    sheet = book.create_sheet(table.title)
    for number, column in enumerate(table.columns, 1):
        widest = (
            12 if column.decimals is not None else max(len(value or "") for value in [column.title, *column.values])
        )
        sheet.column_dimensions[get_column_letter(number)].width = min(widest, 100) + 3
    sheet.freeze_panes, sheet.print_title_rows = "B2", "1:1"
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight, sheet.sheet_properties.pageSetUpPr.fitToPage = (
        "landscape",
        0,
        True,
    )
    heading = [_cell(sheet, column.title, None) for column in table.columns]
    for cell in heading:
        cell.font, cell.fill, cell.alignment = _BOLD, _HEADING, Alignment(wrap_text=True, vertical="top")
    sheet.append(heading)
    for row, flagged in zip(table.rows, table.flagged, strict=True):
        cells = [_cell(sheet, value, column.decimals) for value, column in zip(row, table.columns, strict=True)]
        for cell in cells if flagged or row[0] == "Total" else ():
            cell.font = _RED if flagged else _BOLD
        sheet.append(cells)


def _cell(sheet: Any, value: Any, decimals: int | None) -> Any:
    if not isinstance(value, str):
        cell = WriteOnlyCell(sheet, value)
        cell.number_format = "#,##0" + ("." + "0" * decimals if decimals else "")
        return cell
    # Excel reads _x0041_ as a code, and a leading = as a formula.
    cell = WriteOnlyCell(sheet, re.sub("_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", _NOT_XML.sub(" ", value)))
    cell.data_type, cell.number_format = "s", "@"
    if len(value) > 100:
        cell.alignment, cell.number_format = Alignment(wrap_text=True, vertical="top"), "General"
    return cell
