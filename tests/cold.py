"""A design's model run from dry pipes under SWMM's default options, with nothing from sewerswmm but its text."""

import re

import pandas as pd
from swmm.toolkit import solver
from swmm.toolkit.shared_enum import LinkResult

from tests import reference

_KEPT = ("FLOW_UNITS", "FLOW_ROUTING", "LINK_OFFSETS", "START_DATE", "END_DATE")
_FIRST_WATER = {"[JUNCTIONS]": 3, "[CONDUITS]": 7}


def cold_start(result, folder, hours=8):
    """By pipe, the part of each limit that is used at the end. Above 1 is over the limit."""
    lines, section = [], ""
    for words in map(str.split, result.model.splitlines()):
        if words and re.fullmatch(r"\[\w+\]", words[0]):
            section = words[0]
        elif words and section in _FIRST_WATER:
            words[_FIRST_WATER[section]] = "0"
        elif words and section == "[OPTIONS]" and words[0] not in _KEPT:
            continue
        lines.append(" ".join(words))
    (folder / "cold.inp").write_text("\n".join([*lines, "[OPTIONS]", f"END_TIME {hours}:00", ""]), encoding="utf-8")
    solver.swmm_open(*(str(folder / f"cold.{suffix}") for suffix in ("inp", "rpt", "out")))
    try:
        solver.swmm_start(0)
        while solver.swmm_step():
            pass
        found = [
            [solver.link_get_result(n, kind) for kind in (LinkResult.FLOW, LinkResult.DEPTH)]
            for n in result.pipes.index
        ]
        solver.swmm_end()
    finally:
        solver.swmm_close()
    table = result.pipes.merge(result.verification)
    flow, depth = pd.DataFrame(found).to_numpy().T * [[0.001], [1]]
    fill = depth / table["diameter_m"]
    velocity = flow / pd.Series([reference.wetted(*pipe)[0] for pipe in zip(fill, table["diameter_m"], strict=True)])
    used = {"fill": fill / table["max_fill"], "flow": flow / table["full_flow_m3s"]}
    return pd.DataFrame(
        used | {"slow": table["min_velocity_ms"] / velocity, "fast": velocity / table["max_velocity_ms"]}
    )
