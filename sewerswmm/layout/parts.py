"""A large network in districts that are searched side by side, and their changes put together again.

A district's search sees the whole network, so that it pays for what it sends down the trunk, but changes only the
streets that lie wholly inside it. The borders are drawn anew for each leg.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from sewerswmm.layout.forest import StreetGraph
from sewerswmm.model.network import NONE, Flags, Ints, Layout


def divide(graph: StreetGraph, movable: Ints, parts: int, rng: np.random.Generator) -> list[Flags]:
    """The manholes of each district. A power of two of them hold about as many `movable` streets each."""
    streets, count = graph.streets, len(graph.manholes)
    ways = csr_array((streets["length"], (streets["first"].astype("i4"), streets["second"].astype("i4"))), (count,) * 2)
    districts, ends = [np.ones(count, np.bool_)], streets["first"][movable]
    while len(districts) < parts:
        halves = []
        for district in districts:
            own = ends[district[ends]] if district[ends].any() else ends
            # The border runs across the line between two manholes.
            near, far = dijkstra(ways, directed=False, indices=rng.choice(own, 2)).clip(max=1e9)
            side = np.round(near - 0.9 * far, 3)
            first = side <= np.median(side[own])
            halves += [district & first, district & ~first]
        districts = halves
    return districts


def merged(layout: Layout, found: list[Layout], districts: list[Flags]) -> Layout:
    """The layout with each district as its own search left it, unless that would close a ring with those before it.

    The flows are not added up again.
    """
    for theirs, district in zip(found, districts, strict=True):
        inside = district[theirs.up] & district[theirs.down]
        mains = np.concatenate(
            [layout.mains[~district[layout.mains["up"]]], theirs.mains[district[theirs.mains["up"]]]]
        )
        both = replace(
            layout,
            up=np.where(inside, theirs.up, layout.up),
            down=np.where(inside, theirs.down, layout.down),
            share=np.where(district[theirs.up], theirs.share, layout.share),
            onward=np.where(district, theirs.onward, layout.onward),
            mains=mains[np.argsort(mains["up"])],
        )
        layout = both if _drains(both) else layout
    return layout


def _drains(layout: Layout) -> bool:
    below = np.where(layout.onward == NONE, NONE, layout.down[layout.onward])
    below[layout.mains["up"]] = layout.mains["down"]
    upper, count = np.flatnonzero(below != NONE), len(below)
    links = csr_array((np.ones(len(upper)), (upper.astype("i4"), below[upper].astype("i4"))), (count, count))
    return bool(connected_components(links, connection="strong")[0] == count)
