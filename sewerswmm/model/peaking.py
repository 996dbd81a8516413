"""The design flow of a pipe, from all that drains through it."""

import math
from typing import NamedTuple

from sewerswmm.compiled import kernel

PEAKING = ("constant", "harmon", "babbitt")
CONSTANT, HARMON, BABBITT = range(len(PEAKING))


class LoadFactors(NamedTuple):
    per_capita: float = 0.0  # the average flow a head
    peaking: int = CONSTANT
    factor: float = 1.0  # the constant, or the most that a formula may give
    infiltration: float = 0.0  # a metre of pipe


@kernel
def peak_flow(loading: LoadFactors, people: float) -> float:
    """With P in thousands, Harmon's factor is 1 + 14 / (4 + √P), and Babbitt's 5 / P^0.2. Neither goes below 1.

    For 9,000 people they are 3.0 and 3.22.
    """
    if people <= 0:
        return 0.0
    factor = loading.factor
    if loading.peaking == HARMON:
        factor = min(factor, 1 + 14 / (4 + math.sqrt(people / 1000)))
    elif loading.peaking == BABBITT:
        factor = min(factor, max(5 / (people / 1000) ** 0.2, 1.0))
    return people * loading.per_capita * factor
