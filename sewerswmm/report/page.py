"""report.html: one file that needs nothing else, and prints on A4 or Letter, landscape."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice, pairwise
from typing import Any, TypeVar

import jinja2
from markupsafe import Markup, escape

from sewerswmm.model.errors import some
from sewerswmm.report import evidence, schedules
from sewerswmm.report.columns import Column, Schedule
from sewerswmm.report.explorer.data import explorer_data
from sewerswmm.report.hydrographs import hydrographs
from sewerswmm.report.main_sections import main_strips
from sewerswmm.report.plan_sheets import detail_sheets, overview, plan_tiles
from sewerswmm.report.sections import strips
from sewerswmm.report.storm_sheet import storm_peaks, storm_sheet
from sewerswmm.report.summary import summary_parts
from sewerswmm.report.svg import style_sheet, to_svg
from sewerswmm.report.view import View, make_view
from sewerswmm.results.check import Check
from sewerswmm.results.result import Result

# A browser lays out only the parts that are open, so those after the first of each kind start closed.
_ROWS_A_PART, _STRIPS_A_PART, _TILES_A_PART = 1000, 40, 12
_LAZY = 3000  # pipes; with more, a closed part is not even parsed, at the price that a search passes it over
_MOST_PIPES = 12_000  # beyond this, the file itself would be too much for a browser
_MOST_TILES = 600

Each = TypeVar("Each")


def report_page(result: Result | Check) -> str:
    view, (heading, summary) = make_view(result), summary_parts(result)
    whole = len(view.rows) <= _MOST_PIPES
    tiles = plan_tiles(view) if whole else []
    tiles = tiles if len(tiles) <= _MOST_TILES else []
    tables = {"compliance": evidence.compliance(view, result)}
    if isinstance(result, Result):
        tables = {
            "changes": schedules.change_schedule(result),
            "storm": storm_sheet(view),
            "peaks": storm_peaks(view, result),
        } | tables
        tables |= {"quantities": schedules.bill_of_quantities(result), "old": schedules.old_and_new(view)}
        tables |= {
            "rounds": _rounds(result),
            "pipes": schedules.pipe_schedule(view),
            "manholes": schedules.manhole_schedule(view),
            "terminals": schedules.terminal_schedule(view),
            "grade": evidence.grade_line(view),
            "crossings": schedules.crossing_schedule(result),
            "stations": schedules.station_schedule(result),
            "mains": schedules.main_schedule(view),
        }
    else:
        tables["levels"] = evidence.peak_levels(result)
    tables["findings"] = evidence.findings(result)
    graphs = [Markup(to_svg(each, "Hydrograph")) for each in hydrographs(result)] if isinstance(result, Check) else []
    sheets = ((n, Markup(to_svg(sheet, f"Plan, sheet {n}"))) for n, sheet in enumerate(detail_sheets(view, tiles), 1))
    sections = (Markup(to_svg(strip, "Long section")) for strip in chain(strips(view, _lines(view)), main_strips(view)))
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("sewerswmm.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template("page.html").render(
        basis=result.basis,
        kind="Design report"
        if isinstance(result, Result)
        else "Check of given pipes"
        if result.model
        else "Check of a SWMM model",
        has_assumed=bool(view.assumed),
        status=result.status,
        verdict=heading[1].splitlines(),
        summary=[row for row in summary if row[0] not in ("Note", "Eased")],
        assumptions=[text for label, text in summary if label in ("Note", "Eased")],
        drawing_style=Markup(style_sheet()),
        overview=Markup(to_svg(overview(view, tiles), "Plan")),
        explorer=explorer_data(view),
        tiles=_parts(sheets, _TILES_A_PART),
        sections=_parts(sections, _STRIPS_A_PART),
        tables={name: (table, _parts(_rows(table), _ROWS_A_PART)) for name, table in tables.items() if table},
        hydrographs=graphs,
        has_terminals=bool(view.pipes["terminal"].any()),
        has_check_storm=bool(view.pipes["check_level"].notna().any()),
        has_crossings=bool(view.crossings),
        has_mains=bool(len(view.mains)),
        lazy=len(view.rows) > _LAZY,
        cut=None if whole else f"{_MOST_PIPES:,}",
        seed=result.seed if isinstance(result, Result) else None,
    )


def _parts(items: Iterable[Each], size: int) -> list[list[Each]]:
    each = iter(items)
    return list(iter(lambda: list(islice(each, size)), []))


def _lines(view: View) -> Iterator[list[int]]:
    """The main line, then those with a failure, then the rest by size."""
    main, others = view.lines[:1], view.lines[1:]
    room = _MOST_PIPES
    for line in (*main, *sorted(others, key=lambda line: all(view.rows[number].passed for number in line))):
        if room <= 0:
            return
        yield line[-room:]
        room -= len(line)


def _rows(table: Schedule) -> Iterator[Markup]:
    def cell(value: Any, column: Column) -> str:
        return f"<td class=t>{escape(value or '')}" if column.decimals is None else f"<td>{column.show(value)}"

    for row, flagged in islice(zip(table.rows, table.flagged, strict=True), _MOST_PIPES):
        yield Markup(("<tr class=fail>" if flagged else "<tr>") + "".join(map(cell, row, table.columns)))


def _rounds(result: Result) -> Schedule | None:
    if not result.rounds:
        return None
    costs = [each.cost for each in result.rounds]
    causes = [Counter(violation["cause"] for violation in each.violations) for each in result.rounds]
    columns = [
        Column("Round", list(range(1, len(costs) + 1)), 0),
        Column("Cost", costs, 0),
        Column("Change", [None, *(after - before for before, after in pairwise(costs))], 0),
        Column("Pipes failing", [len(each.violations) for each in result.rounds], 0),
        Column("Causes", [", ".join(f"{cause} ({count})" for cause, count in each.most_common()) for each in causes]),
        Column("Constraints added for the next round", [_constraints(each.constraints) for each in result.rounds]),
    ]
    note = "Each design was run in SWMM. The causes of its failures became constraints, and it was optimized again."
    return Schedule("Feedback rounds", columns, [False] * len(costs), note)


def _constraints(added: list[dict[str, Any]]) -> str:
    places: dict[str, list[str]] = {}
    for each in added:
        places.setdefault(each["kind"].replace("_", " "), []).append(each.get("id", "every pipe"))
    return "; ".join(f"{kind}: {some(names)}" for kind, names in places.items())
