"""The pipes that lie in the streets already."""

import numpy as np

from sewerswmm.model.network import NONE, Existing, Floats, Ints, Manholes
from sewerswmm.model.project import Unit, Units
from sewerswmm.model.units import UNITS
from sewerswmm.project.settings import Settings
from sewerswmm.tables.table import Table

GEOMETRY = ("diameter", "invert_up", "invert_down")
_SLACK = 1e-6


def diameter_unit(settings: Settings, units: Units) -> Unit:
    name = settings.network.diameter_unit
    return Unit(name, UNITS["length"][name]) if name else units.length


def read_diameters(table: Table, column: str, settings: Settings, units: Units) -> Floats:
    return table.diameters(column, diameter_unit(settings, units), "set network.diameter_unit, ")


def read_existing(
    table: Table, ends: Ints, manholes: Manholes, units: Units, settings: Settings, as_given: bool
) -> Existing:
    """Pipes that are read `as_given` are there to be judged, so none is refused for how it lies."""
    kinds = np.array([cell.lower() for cell in table.text("existing")])
    fixed, present = (kinds == "fixed") & (not as_given), np.isin(kinds, ("fixed", "reuse"))
    for row in np.flatnonzero(~present & ~np.isin(kinds, ("", "0", "no", "new"))).tolist():
        table.complain(row, f"existing is {table.text('existing')[row]!r}. Enter fixed or reuse, or leave it blank.")
    if as_given:
        present |= np.array(list(map(bool, table.text("diameter"))))
        mend = "Enter its diameter, invert_up and invert_down; or, if the street has no pipe, remove it."
        table.complain_where(~present, f"has no pipe to check. {mend}")
    if not present.any():
        if any(any(table.text(title)) for title in GEOMETRY):
            table.notes.append("The streets' diameters and inverts were not used, because none is marked as existing.")
        return Existing(fixed, np.full(len(table), np.nan), np.full((len(table), 2), np.nan))
    diameter = np.where(present, read_diameters(table, "diameter", settings, units), np.nan)
    inverts = np.column_stack(
        [np.where(present, table.numbers(name, unit=units.length), np.nan) for name in GEOMETRY[1:]]
    )
    for title in GEOMETRY:
        blank = np.array([not cell for cell in table.text(title)])
        table.complain_where(present & blank, f"is an existing pipe with no {title}. Enter it.")
    table.complain_where(
        fixed & (inverts[:, 0] <= inverts[:, 1]),
        "is fixed, but does not fall from invert_up to invert_down. Correct them, swap its ends, or mark it reuse.",
    )

    # A pipe may come out into the open at an outfall.
    top = inverts + diameter[:, None] * ~manholes.outfall[ends] * (not (as_given or settings.network.existing))
    for wrong, text, level, which in (
        (
            (top > manholes.ground[ends] + _SLACK) & ~(manholes.outfall[ends] & bool(settings.network.existing)),
            "stands above the ground",
            manholes.ground,
            present,
        ),
        (inverts < manholes.min_invert[ends] - _SLACK, "is fixed below min_invert", manholes.min_invert, fixed),
        (inverts > manholes.max_invert[ends] + _SLACK, "is fixed above max_invert", manholes.max_invert, fixed),
        (
            inverts + diameter[:, None] <= manholes.tailwater[ends],
            "is fixed below the tailwater",
            manholes.tailwater,
            fixed,
        ),
        (inverts < manholes.ground[ends] - 100, "lies far below the ground", manholes.ground, present),
    ):
        for row, end in np.argwhere(wrong & which[:, None] & (ends != NONE)).tolist():
            at, show = ends[row, end], units.length.show
            table.complain(
                row,
                f"{text} at {manholes.ids[at]!r} ({show(level[at], '.3f')}), with {GEOMETRY[1 + end]} "
                f"{show(inverts[row, end], '.3f')}. Inverts are elevations; correct one of these.",
            )
    return Existing(fixed, diameter, inverts)
