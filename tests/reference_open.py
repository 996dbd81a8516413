"""Every layout of a tiny site with optional streets and force mains, sized by table. No code is the package's."""

import itertools
import math
from functools import cache

import networkx as nx

from tests import reference


def head_by_hand(rules, flow, d, length, high_point, sump):
    velocity = flow / (math.pi * d * d / 4)
    friction = 10.67 * length * flow**1.852 / (rules.hazen_c**1.852 * d**4.871)
    return high_point - (sump - 1.0) + friction + rules.loss_k * velocity**2 / 19.62


def cheapest_of_all(project, most_mains=2):
    """The loads must be inflows along the streets, the junction rule crown, and the mains of one size."""
    manholes, streets, rules, mains = project.network.manholes, project.network.streets, project.rules, project.mains
    ends, lifts = [tuple(pair) for pair in streets.ends.tolist()], project.prices.lifts
    graph = nx.Graph([(*pair, {"length": length}) for pair, length in zip(ends, streets.length, strict=True)])

    def least(pipe, fits):
        return min((cost for (d, z), cost in outlets(pipe).items() if fits(d, z)), default=math.inf)

    def with_station(pipes, fits, price):
        sumps = {z for pipe in pipes for _, z in outlets(pipe)}
        costs = (price(s) + sum(least(pipe, lambda d, z, s=s: z >= s and fits(d)) for pipe in pipes) for s in sumps)
        return min(costs, default=math.inf)

    @cache
    def outlets(pipe):
        street, up, down, flow, feeders = pipe

        @cache
        def above(size, inlet):
            falling = sum(least(each, lambda d, z: d <= size and z + d >= inlet + size - 1e-9) for each in feeders)
            return min(falling, with_station(feeders, lambda d: d <= size, lambda s: lift(street, up, flow, s)))

        found = {}
        for d, a, b, cost, _ in ways(street, up, down, flow):
            found[d, b] = min(found.get((d, b), math.inf), cost + above(d, a))
        return found

    @cache
    def station(up, down, flow, feeders):
        top, costs = manholes.ground[up] - rules.min_cover - rules.diameters[0], [math.inf]
        for path in nx.all_simple_paths(graph, up, down):
            length, high = nx.path_weight(graph, path, "length"), manholes.ground[path].max() - rules.min_cover

            def price(sump, length=length, high=high):
                head = head_by_hand(mains, flow, mains.diameters[0], length, high, min(sump, top))
                cost = lifts.cost + lifts.per_flow * flow + lifts.per_head * head + mains.prices[0] * length
                return cost if head <= mains.max_head else math.inf

            if not manholes.outfall[path[:-1]].any():
                costs.append(with_station(feeders, lambda d: True, price) if feeders else price(top))
        return min(costs)

    ways = cache(lambda *run: reference.every_pipe(project, *run))
    lift = cache(lambda *station: reference.station_cost(project, *station))

    def cost_of(onward, starts):
        """`onward` gives each manhole's (street or None, next manhole), and `starts` each other pipe's ends."""

        @cache
        def arriving(at):
            pipes = [(s, up, at, streets.inflow[s], ()) for s, (up, down) in starts.items() if down == at]
            pumped = 0.0
            for up, (street, down) in onward.items():
                if down == at and street is None:
                    pumped += rate(up)
                elif down == at and (flow := round(arriving(up)[1] + streets.inflow[street], 12)):
                    pipes.append((street, up, at, flow, arriving(up)[0]))
            return tuple(sorted(pipes)), pumped + sum(pipe[3] for pipe in pipes)

        def rate(at):
            return arriving(at)[1] and max(arriving(at)[1], mains.min_velocity * math.pi * mains.diameters[0] ** 2 / 4)

        last = [pipe for at in graph if manholes.outfall[at] for pipe in arriving(at)[0]]
        pumps = [(at, down) for at, (street, down) in onward.items() if street is None and rate(at)]
        return sum(least(pipe, lambda d, z: True) for pipe in last) + sum(
            station(at, down, rate(at), arriving(at)[0]) for at, down in pumps
        )

    inner, best = [at for at in graph if not manholes.outfall[at]], math.inf
    choices = [
        [(street, sum(pair) - at) for street, pair in enumerate(ends) if at in pair]
        + [(None, other) for other in graph if other != at and mains.allowed]
        for at in inner
    ]
    for chosen in itertools.product(*choices):
        onward, used = dict(zip(inner, chosen, strict=True)), [street for street, _ in chosen]
        if used.count(None) <= most_mains and all(_reaches_an_outfall(onward, at) for at in inner):
            spare = [street for street in range(len(ends)) if street not in used and streets.inflow[street]]
            turns = ([way for way in (ends[s], ends[s][::-1]) if not manholes.outfall[way[0]]] for s in spare)
            for directions in itertools.product(*turns):
                best = min(best, cost_of(onward, dict(zip(spare, directions, strict=True))))
    return best


def _reaches_an_outfall(onward, at):
    for _ in onward:
        at = onward[at][1] if at in onward else at
    return at not in onward
