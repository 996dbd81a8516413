"""What happens in a manhole: the angle that the flow turns, and the head that it loses."""

from typing import Any, Literal

import numpy as np

from sewerswmm.model.network import NONE, Floats, Layout, Network

ManholeLoss = float | Literal["by-angle"]
TENTHS = 10  # of a degree, to which turns are rounded
# FHWA, HEC-22, 4th edition, table 9.4. It ends at a right angle, and a sharper turn is given no more.
_ANGLES, _LOSSES = (0.0, 22.5, 45.0, 60.0, 90.0), (0.15, 0.45, 0.75, 0.85, 1.0)


def turn_between(heading: Any, other: Any) -> Any:
    """In tenths of a degree, for two streets that head these ways from a manhole. 0 if either is not known."""
    return np.fmax(np.rint(TENTHS * np.abs(np.abs(heading - other) - 180)), 0.0)


def turns(network: Network, layout: Layout) -> Floats:
    """By pipe, the degrees through which its flow turns into the next; 0 where there is none."""
    pipes, ends, below = np.arange(len(layout.up)), network.streets.ends, layout.next_pipe
    arriving, leaving = (network.headings[each, 1 * (ends[each, 0] != layout.down)] for each in (pipes, below))
    return np.where(below == NONE, 0.0, turn_between(arriving, leaving) / TENTHS)


def loss_coefficient(loss: ManholeLoss, turn: Floats) -> Floats:
    return np.interp(turn, _ANGLES, _LOSSES) if loss == "by-angle" else np.full(len(turn), loss)


def conduit_losses(network: Network, layout: Layout, loss: ManholeLoss) -> Floats:
    """By pipe, its entry, exit and average K. A manhole's loss is the exit loss of each pipe that arrives there."""
    at_manhole = loss_coefficient(loss, turns(network, layout)) * ~network.manholes.outfall[layout.down]
    return network.streets.losses + np.outer(at_manhole, (0, 1, 0))
