"""How hard to search. It is counted in moves and work rather than time, so that a seed always gives the same design."""

import math
from typing import Literal, NamedTuple

from sewerswmm.model.project import Project

Effort = Literal["quick", "normal", "thorough"]
# To find the trunks from a conventional layout; to perfect a layout; or to mend it near a few streets.
Aim = Literal["explore", "refine", "repair"]


class Cooling(NamedTuple):
    """The course of one search."""

    hot: float  # temperatures, in costs of a typical small pipe
    cold: float
    # It cools at the pace of whichever of these runs out first:
    moves: float
    work: float  # in label comparisons or their like
    seconds: float = math.inf
    grain: float = 0.0  # the relative step to which flows are rounded for sizing
    trunk_heat: float = 0.0  # a move is hotter by this power of the flow that it turns
    hope: float = 1.0  # a factor on what the pipes below a bad move are thought able to save


class SearchPlan(NamedTuple):
    searches: int
    cooling: Cooling
    level_share: float  # of the most that a level could be worth
    time_share: float  # of what is left of a time limit
    parts: int = 1  # into which each search divides the network


# Moves are for one street. So is the work, which grows a little slower than the network.
_PLANS = {
    # A few pipes have optima far apart, so that each search must start almost afresh.
    ("explore", "tiny"): SearchPlan(2, Cooling(0.3, 0.004, 1500, 1.2e7), 1.0, 0.3),
    ("refine", "tiny"): SearchPlan(4, Cooling(0.3, 0.002, 3000, 4e7), 1.0, 0.7),
    ("explore", "small"): SearchPlan(2, Cooling(0.3, 0.01, 3000, 1.2e7, trunk_heat=0.4), 0.5, 0.3),
    ("refine", "small"): SearchPlan(2, Cooling(0.08, 0.004, 1500, 2e7), 0.4, 0.7),
    # The trunks decide the cost, and they differ more from one search to the next than a longer search improves them.
    ("explore", "large"): SearchPlan(4, Cooling(0.27, 0.013, 640, 1.6e6, grain=0.01, trunk_heat=0.25), 0.4, 0.3),
    ("refine", "large"): SearchPlan(1, Cooling(0.02, 0.002, 360, 1.8e6, grain=0.003), 0.4, 0.7),
    # Stations make for a rougher landscape.
    ("explore", "open"): SearchPlan(2, Cooling(1.5, 0.004, 1500, 5e6, grain=0.03), 1.0, 0.5),
    ("refine", "open"): SearchPlan(2, Cooling(0.04, 0.002, 400, 3e6, grain=0.01), 0.5, 0.7),
}
_REPAIR = SearchPlan(1, Cooling(0.004, 0.001, 60, 1e7), 1.0, 0.2)
_SMALL = 250  # streets
_TINY = 40  # so few that every move can be priced in full
_FEW = 24  # below this, each street more brings so many more layouts that it needs more moves at every street
_DIVIDED = 2000  # above this, even the first search is of one layout in parts
_STREETS_A_PART = 200  # at two parts; each doubling of the parts takes four times the streets
_MOST_WORK = 3e10
_STORM_GRAIN = 0.01
_KEPT = 0.15  # the part of the effort that a kept layout gets, with only its continuing pipes and shares to choose
_QUICK = 0.06
_THOROUGH = 8


def is_large(project: Project) -> bool:
    return len(project.network.streets.ids) > _SMALL


def plan_search(project: Project, aim: Aim, effort: Effort, movable: int) -> SearchPlan:
    """For moves that start from so many streets."""
    tiny = len(project.network.streets.ids) <= _TINY
    kind = "open" if project.is_open else "large" if is_large(project) else "tiny" if tiny else "small"
    plan, scale = _REPAIR if aim == "repair" else _PLANS[aim, kind], _KEPT if project.keep_layout else 1.0
    cooling, parts = plan.cooling if is_large(project) else plan.cooling._replace(grain=0.0), 1
    if aim != "repair" and movable > (_SMALL if plan.searches == 1 else _DIVIDED):
        parts = 2 ** max(int(math.log(movable / _STREETS_A_PART, 4) + 0.5), 1)
    if effort == "quick":
        plan, scale = plan._replace(searches=min(plan.searches, 2)), scale * _QUICK
    elif effort == "thorough":
        more = 4 if aim == "explore" and parts == 1 else 2  # trunks are found by many tries, and not by long ones
        plan, scale = plan._replace(searches=more * plan.searches, level_share=1.0), scale * _THOROUGH / more
        cooling = cooling._replace(grain=cooling.grain / 4, hope=3.0, work=2 * cooling.work)
        if aim == "refine" and kind == "small":  # shares of inflow settle slowly, by moves that take little work
            cooling = cooling._replace(moves=4 * cooling.moves, cold=cooling.cold / 2)
    if tiny:
        plan, cooling = plan._replace(level_share=1.0), cooling._replace(hope=math.inf)
        scale *= min(max(movable / _FEW, 0.3), 1.0)
    if project.rain:  # a move then changes every flow down to the outfall a little, and they are only estimates
        cooling = cooling._replace(grain=max(cooling.grain, _STORM_GRAIN))
    work = scale * min(cooling.work * movable**0.8, _MOST_WORK)
    return plan._replace(cooling=cooling._replace(moves=scale * cooling.moves * movable, work=work), parts=parts)
