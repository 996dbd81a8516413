"""The designer's own choices for new pipes."""

import numpy as np

from sewerswmm.model.network import NONE, Manholes, Pins, Streets
from sewerswmm.model.project import Units
from sewerswmm.model.rules import Rules
from sewerswmm.project.columns import PINS
from sewerswmm.project.existing_pipes import read_diameters
from sewerswmm.project.settings import Settings
from sewerswmm.tables.table import Table

_SLACK = 1e-6


def read_pins(
    table: Table, manholes: Manholes, streets: Streets, rules: Rules, units: Units, settings: Settings
) -> Pins:
    """Names each pin that breaks a rule whatever the other pipes do."""
    diameter = read_diameters(table, PINS[0], settings, units)
    inverts = np.column_stack([table.numbers(name, unit=units.length) for name in PINS[1:]])
    pins, ends, show = Pins(diameter, inverts), streets.ends, units.length.show
    table.complain_where(
        pins.present & streets.existing.fixed, "is fixed, and has a pin. Remove one, or mark it reuse."
    )
    table.complain_where(
        inverts[:, 0] <= inverts[:, 1],
        "does not fall from pin_invert_up to pin_invert_down. Correct them, or swap its ends.",
    )
    size = np.where(np.isnan(diameter), rules.diameters[0], diameter)
    cover = np.fmin(
        np.where(np.isnan(streets.min_cover), rules.min_cover, streets.min_cover)[:, None], streets.easing.cover
    )
    ground = manholes.ground[ends]
    for rule, sign, limit in (
        ("min_cover", 1, ground - cover - rules.height(size)[:, None]),
        ("min_depth", 1, ground - np.fmax(manholes.min_depth[ends], streets.min_depth[:, None])),
        ("max_invert", 1, manholes.max_invert[ends]),
        ("max_depth", -1, ground - np.fmax(streets.easing.depth, rules.max_depth)),
        ("min_invert", -1, manholes.min_invert[ends]),
    ):
        for row, end in np.argwhere((sign * (inverts - limit) > _SLACK) & (ends != NONE)).tolist():
            table.complain(
                row,
                f"{PINS[1 + end]} is {show(inverts[row, end], '.3f')}, which breaks {rule} at "
                f"{manholes.ids[ends[row, end]]!r}. {'Lower' if sign > 0 else 'Raise'} it to "
                f"{show(limit[row, end], '.3f')}, or ease that rule.",
            )
    return pins


def check_pinned_sizes(table: Table, streets: Streets, rules: Rules, units: Units) -> None:
    """Once the price table has had its say on the sizes. 300 mm may stand for 0.3 m, but not for 12 in."""
    offered, rows = np.array(rules.diameters), {name: row for row, name in enumerate(table.text("id"))}
    for street in np.flatnonzero(~np.isnan(pinned := streets.pins.diameter)).tolist():
        nearest = offered[np.abs(offered - pinned[street]).argmin()]
        if abs(nearest - pinned[street]) > 2e-4:
            table.complain(
                rows[streets.ids[street]],
                f"pin_diameter is {units.diameter.show(pinned[street])}, which is not on offer. Take "
                f"{units.diameter.show(nearest)}, or add it to rules.diameters and to any price table.",
            )
        pinned[street] = nearest
    table.raise_problems()
