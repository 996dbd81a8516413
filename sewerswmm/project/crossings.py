"""What a sewer must pass over or under, from a table."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from sewerswmm.model.network import Crossing, Network
from sewerswmm.model.project import Units
from sewerswmm.model.rules import Rules
from sewerswmm.project.columns import numbers_by_id
from sewerswmm.tables.table import Table

_OVERRUN = 0.01  # the part of a street's length by which a survey may pass its end
_FAR = 15.0  # metres from the ground, beyond which a level is more likely a depth


def read_crossings(
    tables: Iterable[Table], network: Network, rules: Rules, units: Units
) -> dict[int, tuple[Crossing, ...]]:
    """By street. One with no top can only be passed under."""
    streets, show, found = network.streets, units.length.show, defaultdict(list)
    numbers = numbers_by_id(streets.ids)
    for table in tables:
        columns = (
            table.text("street"),
            table.numbers("distance", required=True, least=0, unit=units.length),
            table.numbers("bottom", required=True, least=-9000, most=9000, unit=units.length),
            table.numbers("top", least=-9000, most=9000, unit=units.length),
            table.numbers("clearance", least=0, most=10, unit=units.length),
            table.text("id"),
        )
        for row, (name, distance, bottom, top, clearance, label) in enumerate(zip(*columns, strict=True)):
            if name not in numbers:
                table.complain(row, f"street is {name!r}, which is no street's id. Correct it, or remove the row.")
                continue
            length = streets.length[street := numbers[name]]
            ground = np.interp(distance, *network.along(street).T)
            clearance = rules.min_clearance if np.isnan(clearance) else clearance
            if distance > length * (1 + _OVERRUN):
                table.complain(
                    row, f"distance is beyond the end of {name!r}, at {show(length)}. Measure from its `from` manhole."
                )
            elif top < bottom:
                table.complain(row, "top is below bottom. Both are elevations, not depths.")
            elif abs(bottom - ground) > max(_FAR, rules.max_depth):
                table.complain(
                    row,
                    f"bottom is {show(bottom, '.2f')}, and the ground there {show(ground, '.2f')}. Give an elevation.",
                )
            elif clearance is None:
                table.complain(row, "clearance is blank. Enter one, or set rules.min_clearance.")
            else:
                found[street].append(
                    Crossing(str(label), min(distance, length), bottom, np.fmin(top, np.inf), clearance)
                )
        table.raise_problems()
    return {street: tuple(sorted(each, key=lambda crossing: crossing.distance)) for street, each in found.items()}
