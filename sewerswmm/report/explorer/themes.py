"""The ways to colour a network's pipes."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from sewerswmm.model.network import Floats
from sewerswmm.model.project import Unit
from sewerswmm.report.marks import diameter_classes
from sewerswmm.report.sheet import LAYERS, Style, round_step
from sewerswmm.report.view import View

_RAMP = ("#e8c21a", "#7ac74f", "#22a884", "#2a788e", "#414487", "#440154")  # after viridis, for colour-blind eyes
_PASSES, _FAILS = Style("#1c7c33", 0.45), LAYERS["PLAN-VIOLATIONS"]._replace(width=0.9)


class Band(NamedTuple):
    label: str
    style: Style
    pipes: Any  # a flag for each


def themes(view: View) -> dict[str, list[Band]]:
    """By title. A pipe is in one band of each at most."""
    pipes, units, ground = view.pipes, view.basis.units, view.manholes["ground_m"].to_numpy(float)
    depth = np.fmax(*(ground[pipes[end]] - pipes[f"invert_{end}_m"].to_numpy(float) for end in ("up", "down")))
    kept, passed = pipes["kept"].to_numpy(), pipes["passed"].to_numpy() == 1

    def column(*names: str) -> Floats:
        return next((pipes[name].to_numpy(float) for name in names if name in pipes), np.full(len(pipes), np.nan))

    sizes = (
        Band(label, style, pipes["diameter_m"].isin(own).to_numpy() & ~kept)
        for label, style, own in diameter_classes(view)
    )
    cost = np.where(kept, np.nan, column("cost") / column("length_m"))
    found = {
        "Diameter": [*sizes, Band("Existing, kept", LAYERS["PLAN-EXISTING"], kept)],
        "Depth": _graded(depth, units.length),
        "Fill": _graded(column("swmm_fill", "fill"), Unit("", 1.0)),
        "Velocity": _graded(np.abs(column("swmm_velocity_ms", "velocity_ms")), units.velocity),
        "Cost": _graded(cost, Unit(f"{view.basis.currency} per {units.length.name}".strip(), 1 / units.length.size)),
        "Result": [Band("Passes", _PASSES, passed), Band("Fails", _FAILS, ~passed)] * ("swmm_fill" in pipes),
    }
    used = {title: [band for band in bands if band.pipes.any()] for title, bands in found.items()}
    return {title: bands for title, bands in used.items() if bands}


def _graded(values: Floats, unit: Unit) -> Iterator[Band]:
    """In round steps. The last band is open, so that a few extremes do not put all the rest in the first."""
    if not len(known := values[np.isfinite(values)] / unit.size):
        return
    low, high = known.min(), np.quantile(known, 0.98)
    step = round_step(max((high - low) / len(_RAMP), abs(high) / 100, 1e-3))
    edges = [round(step * (float(np.floor(low / step + 1e-9)) + number), 9) for number in range(len(_RAMP))]
    count = sum(edge <= float(known.max()) + 1e-9 for edge in edges)
    for rank, (start, end) in enumerate(pairwise([*edges[:count], np.inf])):
        top, name = start + step, f" {unit.name}".rstrip()
        is_open = end == np.inf and known.max() > top
        label = f"{start:,.10g}{name} or more" if is_open else f"{start:,.10g} to {top:,.10g}{name}"
        shade = round(rank * (len(_RAMP) - 1) / max(count - 1, 1))
        inside = (values / unit.size >= start - 1e-9) & (values / unit.size < end - 1e-9)
        yield Band(label, Style(_RAMP[shade], 0.5 + 0.08 * shade), inside)
