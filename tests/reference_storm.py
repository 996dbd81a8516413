"""The rational method as it is worked by hand. It shares no code with the package."""

import math
from functools import cache
from itertools import pairwise

from tests.reference import normal_flow


def rational_sheet(pipes, own, idf, friction, min_time=5.0):
    """By id, each pipe's (sum of C A in m2, minutes, m3/s).

    `pipes` is pipes.csv. `own` gives each one's own catchments as (C A, inlet minutes), and `idf` mm/h from minutes.
    """
    rows = {row["id"]: row for row in pipes.to_dict("records")}

    @cache
    def at_inlet(name):
        pipe, catchments = rows[name], [each for each in own[name] if each[0] > 0]
        total, times, flows = sum(area for area, _ in catchments), [time for _, time in catchments], []
        for other in (each for each in rows.values() if each["to"] == pipe["from"] and not pipe["start"]):
            area, time, flow = at_inlet(other["id"])
            slope = (other["invert_up_m"] - other["invert_down_m"]) / other["length_m"]
            if area:
                velocity = normal_flow(friction, other["flow_m3s"], other["diameter_m"], slope)["velocity"]
                total, times, flows = total + area, [*times, time + other["length_m"] / velocity / 60], [*flows, flow]
        time = max(times, default=0.0)
        return total, time, max([total * idf(max(time, min_time)) / 3.6e6, *flows])

    return {name: (area, max(time, min_time), flow) for name in rows for area, time, flow in [at_inlet(name)]}


def log_interpolated(table):
    def idf(minutes):
        (t1, i1), (t2, i2) = next(pair for pair in pairwise(table) if minutes <= pair[1][0])
        return i1 * (minutes / t1) ** (math.log(i2 / i1) / math.log(t2 / t1))

    return idf
