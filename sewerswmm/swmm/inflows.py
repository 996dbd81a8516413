"""Where water enters a user's model, and how much of it is steady."""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

from sewerswmm.model.errors import InputError, some
from sewerswmm.model.network import Floats
from sewerswmm.swmm.data_files import find_file
from sewerswmm.swmm.read import Model, number_in, parse
from sewerswmm.swmm.text import InpText, Row, fold

_PATTERN_LENGTHS = {"MONTHLY": 12, "DAILY": 7, "HOURLY": 24, "WEEKEND": 24}
# The column that names the node which gets the water.
_RECEIVERS = {"RDII": 0, "SUBCATCHMENTS": 2, "GROUNDWATER": 2, "INLET_USAGE": 2, "LID_USAGE": 9}


def loaded_nodes(model: Model) -> set[int]:
    """Those that take in any water other than through a link."""
    text = model.text
    names = {fold(row.word(_RECEIVERS[row.section])) for row in text.rows(*_RECEIVERS)}
    for row in (row for row in text.rows("DWF", "INFLOWS") if _is_flow(model, row)):
        series, base = ("", 2) if row.section == "DWF" else (row.word(2), 6)
        if series or number_in(text, row, base, 0.0):
            names.add(fold(row.words[0]))
    for row in text.rows("FILES"):
        if row.has(0, "USE") and (row.has(1, "INFLOWS") or row.has(1, "RDII")):
            names.update(_interface_nodes(text, row))
    return {number for name, number in model.numbers.items() if name in names}


def _interface_nodes(text: InpText, row: Row) -> Iterator[str]:
    """After three lines, such a file lists its constituents and then its nodes, each under their count."""
    with suppress(InputError, OSError, ValueError, IndexError), find_file(text, row, 2).open("rb") as file:
        lines = (line.split() for line in islice(file, 3, None))
        for _ in range(2):
            listed = list(islice(lines, int(next(lines, [])[0])))
        yield from (fold(words[0].decode(text.encoding, "surrogateescape")) for words in listed)


def event_sources(model: Model) -> str:
    """What else brings water to the model, in words."""
    text = model.text
    counts = {
        "runoff from subcatchments": len(text.rows("SUBCATCHMENTS")),
        "inflow time series": sum(_is_flow(model, row) and bool(row.word(2)) for row in text.rows("INFLOWS")),
        "rainfall-dependent infiltration": len(text.rows("RDII")),
        "inflow files": sum(row.has(0, "USE") and not row.has(1, "HOTSTART") for row in text.rows("FILES")),
        "water stored at the start": sum(number_in(text, row, 3, 0.0) > 0 for row in text.rows("STORAGE")),
    }
    return some(f"{name} ({count})" for name, count in counts.items() if count)


def _is_flow(model: Model, row: Row) -> bool:
    """Rather than a pollutant, whose name may begin with FLOW too."""
    name = fold(row.word(1))
    return name == "FLOW" or (
        name.startswith("FLOW") and all(fold(each.words[0]) != name for each in model.text.rows("POLLUTANTS"))
    )


def steady_inflows(model: Model) -> Floats:
    from swmm_api.input_file import sections

    text, patterns, total = model.text, _patterns(model), np.zeros(len(model.nodes))
    for section, schema, columns, pattern_columns in (
        ("DWF", sections.DryWeatherFlow, 3, slice(3, 7)),
        ("INFLOWS", sections.Inflow, 7, slice(7, 8)),
    ):
        # The two sections add up, but within one a later line for a node replaces an earlier.
        for node, row in {model.node_in(row, 0): row for row in text.rows(section) if _is_flow(model, row)}.items():
            # The engine ignores the fifth word of a flow, which files leave as anything.
            base = parse(
                text, row._replace(words=(*row.words[:4], "1", *row.words[5:])[: len(row.words)]), schema, columns
            )
            names = [name for name in row.words[pattern_columns] if name]
            if missing := [name for name in names if fold(name) not in patterns]:
                raise text.error(row, f"{missing[0]!r} is not in [PATTERNS]. Correct the name, or add the pattern.")
            if not math.isfinite(base.base_value):
                raise text.error(row, f"the flow at {row.words[0]} is {base.base_value}. Enter a number.")
            total[node] += (base.base_value * _factors(dict(patterns[fold(name)] for name in names))).max()
    return total * model.units.flow.size


def _patterns(model: Model) -> dict[str, tuple[str, Floats]]:
    """Each pattern's kind and factors, by its folded name. Factors left out are 1."""
    kinds: dict[str, str] = {}
    factors: dict[str, list[float]] = defaultdict(list)
    for row in model.text.rows("PATTERNS"):
        name, first = fold(row.words[0]), 1
        if name not in kinds:
            kinds[name], first = next((kind for kind in _PATTERN_LENGTHS if row.has(1, kind)), ""), 2
        if not kinds[name]:
            raise model.text.error(row, f"{row.word(1)!r} should be one of {', '.join(_PATTERN_LENGTHS)}.")
        factors[name] += [number_in(model.text, row, column) for column in range(first, len(row.words))]
    return {
        name: (kind, np.array([*factors[name], *[1.0] * 24][: _PATTERN_LENGTHS[kind]])) for name, kind in kinds.items()
    }


def _factors(patterns: dict[str, Floats]) -> Floats:
    """The combined factor for each month, day and hour. At weekends, a weekend pattern replaces the hourly one."""
    hourly = patterns.get("HOURLY", np.ones(24))
    weekend = patterns.get("WEEKEND", hourly)
    week = np.array([weekend, *[hourly] * 5, weekend]) * patterns.get("DAILY", np.ones(7))[:, None]
    return np.multiply.outer(patterns.get("MONTHLY", np.ones(1)), week)
