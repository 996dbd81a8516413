"""The ground between manholes, from its table."""

from collections import defaultdict

import numpy as np

from sewerswmm.model.network import Floats, Manholes, Streets
from sewerswmm.model.project import Units
from sewerswmm.project.blunders import is_cliff
from sewerswmm.project.columns import numbers_by_id
from sewerswmm.tables.table import Table

_OVERRUN = 0.01  # the part of a street's length by which a survey may pass its end


def read_ground(table: Table, manholes: Manholes, streets: Streets, units: Units) -> dict[int, Floats]:
    """The points between each street's manholes. At its very ends, the manholes' own ground holds."""
    numbers = numbers_by_id(streets.ids)
    distances = table.numbers("distance", required=True, least=0, unit=units.length).tolist()
    grounds = table.numbers("ground", required=True, least=-9000, most=9000, unit=units.length).tolist()
    points: dict[int, dict[float, int]] = defaultdict(dict)  # rows, by street and distance
    for row, (name, distance) in enumerate(zip(table.text("street"), distances, strict=True)):
        if name not in numbers:
            table.complain(row, f"street is {name!r}, which is no street's id. Correct it, or remove the row.")
        elif distance > (length := streets.length[numbers[name]]) * (1 + _OVERRUN):
            mend = "Measure from its `from` manhole."
            table.complain(row, f"distance is beyond the end of {name!r}, at {units.length.show(length)}. {mend}")
        elif 0 < distance < length and abs(grounds[points[numbers[name]].setdefault(distance, row)] - grounds[row]) > 0:
            table.complain(row, f"gives {name!r} a second ground level at that distance. Remove one.")

    profiles = {}
    for street, found in points.items():
        rows = [row for _, row in sorted(found.items())]
        profile = profiles[street] = np.array([(distances[row], grounds[row]) for row in rows])
        straight = np.interp(profile[:, 0], (0, streets.length[street]), manholes.ground[streets.ends[street]])
        for point in np.flatnonzero(is_cliff(profile[:, 1] - straight, np.zeros(1), profile[:, 1:]))[:1]:
            level, usual = (units.length.show(value, ".6g") for value in (profile[point, 1], straight[point]))
            mend = "Correct it, or add a manhole there."
            table.complain(rows[point], f"the ground is {level}, where its manholes make it about {usual}. {mend}")
    return profiles
