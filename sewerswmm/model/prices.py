"""What a project pays for pipes, manholes, drops and lift stations."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from sewerswmm.model.network import Floats

CostModel = Literal["navarro", "navarro-mm", "li-matthew", "snip", "table"]
CURRENCY = {"navarro": "COP", "navarro-mm": "COP", "li-matthew": "yuan", "snip": "CHF", "table": ""}


class Bands(NamedTuple):
    """Each price holds for depths above the band before, up to and including its own."""

    depth: Floats
    price: Floats

    def at(self, depths: Floats) -> Floats:
        return self.price.take(self.depth.searchsorted(depths - 5e-10), mode="clip")


class DropPrice(NamedTuple):
    above: float = math.inf  # a pipe that arrives more than this above the onward pipe needs a drop structure
    cost: float = 0.0


class LiftPrice(NamedTuple):
    cost: float = math.inf  # which rules them out
    per_flow: float = 0.0
    per_head: float = 0.0

    @property
    def allowed(self) -> bool:
        return self.cost < math.inf


@dataclass(frozen=True, eq=False)
class Prices:
    model: CostModel = "snip"
    currency: str = CURRENCY["snip"]
    # For a table:
    pipes: Mapping[float, Bands] = field(default_factory=dict)  # a metre, by diameter and mean depth
    manholes: Bands | None = None
    drops: DropPrice = field(default_factory=DropPrice)
    lifts: LiftPrice = field(default_factory=LiftPrice)
