"""The ground at and between manholes, from the DEM."""

import numpy as np
import pandas as pd

from sewerswmm.model.errors import some
from sewerswmm.model.network import Floats, Ints
from sewerswmm.project import columns
from sewerswmm.project.gis.reader import LayerReader
from sewerswmm.tables.table import Table, frame_table

_GROUND_STEP = 10.0  # metres between samples along a street
_OFF, _OTHER_DATUM = 0.5, 10.0  # metres between a manhole's own ground and the DEM


def add_ground(
    reader: LayerReader, manholes: Table, streets: Table, points: Floats, ends: Ints, surveyed: bool
) -> dict[str, Table]:
    """The DEM gives the ground that the manholes lack, and that between them unless it was `surveyed`."""
    if not reader.gis.dem:
        return {}
    dem, metres = reader.open_dem(points), reader.units.length.size
    path = dem.path
    apart = np.hypot(*(points[ends[:, 1]] - points[ends[:, 0]]).T)
    counts = np.ceil(apart / _GROUND_STEP).clip(1, 100).astype(int)
    street = np.repeat(np.arange(len(ends)), counts - 1)
    part = np.concatenate([np.arange(1, count) / count for count in counts])
    along = points[ends[street, 0]] * (1 - part[:, None]) + points[ends[street, 1]] * part[:, None]
    levels, in_hole = dem.sample(np.vstack([points, along]))
    levels = levels.round(3) / metres
    reader.notes.append(dem.note)

    given, count = manholes.numbers("ground", unit=reader.units.length) / metres, len(points)
    blank = np.isnan(given)
    mend = "Fill the hole, check the two coordinate systems, set gis.boundary, or give the manhole a ground level."
    manholes.complain_where(blank & np.isnan(levels[:count]), f"{path.name} has no ground level here. {mend}")
    if not surveyed:
        _compare_levels(reader, manholes, path.name, np.abs(given - levels[:count]) * metres)
    manholes.raise_problems()
    manholes.set_column("ground", np.where(blank, levels[:count], given))
    if bridged := np.array(manholes.text("id"))[blank & in_hole[:count]].tolist():
        reader.notes.append(f"These lie in holes of the DEM, and took the ground around them: {some(bridged)}.")
    if surveyed:
        return {}

    ids, known = np.array(streets.text("id"))[street], ~in_hole[count:]
    if gaps := list(dict.fromkeys(ids[~known].tolist())):
        reader.notes.append(f"The ground was taken as straight across holes of the DEM in: {some(gaps)}.")
    lengths = streets.numbers("length", unit=reader.units.length)
    distance = part * np.where(np.isnan(lengths), apart, lengths)[street] / metres
    frame = pd.DataFrame({"street": ids, "distance": distance, "ground": levels[count:]})[known]
    frame.index = pd.Index(ids[known])
    table = frame_table(frame, str(path), "along")
    return {"network.ground": table.find_columns(columns.GROUND, {})} if len(frame) else {}


def _compare_levels(reader: LayerReader, manholes: Table, name: str, gaps: Floats) -> None:
    """Cover between manholes is kept under the DEM, which must therefore meet their own ground."""
    show = reader.units.length.show
    for row in np.flatnonzero(gaps > _OTHER_DATUM).tolist():
        mend = "Correct the level, bring the two to one datum and unit, or leave one out."
        manholes.complain(row, f"its ground is {show(gaps[row])} from that of {name}. {mend}")
    if off := np.array(manholes.text("id"))[gaps > _OFF].tolist():
        reader.notes.append(f"The ground given for {some(off)} is over {show(_OFF)} from that of {name}.")
