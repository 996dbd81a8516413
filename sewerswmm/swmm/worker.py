"""Runs models in the engine. Each line of its input is a JSON list of a folder that holds a model.inp, and a task:
start; steady, with the hours or a blank; or event, with the number of samples.

Each run has a process of its own, so that a crash or a hang takes nothing else with it, and nothing carries over. It
prints the fraction done as it goes, and leaves results.json, in the model's units. On Linux that process is a fork of
this one, which is far quicker than loading the engine again. This file imports nothing from sewerswmm.
"""

import ctypes
import json
import os
import sys
import time
from array import array
from collections.abc import Iterator
from datetime import timedelta
from itertools import chain, islice
from pathlib import Path
from typing import Any

try:
    from pyswmm import Simulation
    from swmm.toolkit import _solver, solver
    from swmm.toolkit.shared_enum import LinkProperty, LinkResult, LinkType, NodeProperty, NodeResult, ObjectType

    # The toolkit wraps no call for a link's velocity or full flow, but the engine that it has loaded has one.
    _get_value = ctypes.CDLL("swmm5.dll" if sys.platform == "win32" else _solver.__file__).swmm_getValue
    _get_value.restype = ctypes.c_double
except (ImportError, OSError, AttributeError) as error:
    Path(json.loads(input())[0], "unloaded.txt").write_text(str(error), encoding="utf-8", errors="replace")
    raise

WATCHED = 0.25  # the part of a steady run, at its end, that is sampled
SAMPLES = 6
NODE_PROPERTIES = {
    "invert": NodeProperty.INVERT_ELEVATION,
    "top": NodeProperty.FULL_DEPTH,
    "surcharge_depth": NodeProperty.SURCHARGE_DEPTH,
}
LINK_PROPERTIES = {
    "offset_up": LinkProperty.OFFSET_1,
    "offset_down": LinkProperty.OFFSET_2,
    "entry_loss": LinkProperty.INLET_LOSS,
    "exit_loss": LinkProperty.OUTLET_LOSS,
    "loss": LinkProperty.AVERAGE_LOSS,
    "flow_limit": LinkProperty.FLOW_LIMIT,
}
LINK_STATISTICS = {
    "peak_flow": "maxFlow",
    "peak_flow_time": "maxFlowDate",
    "peak_depth": "maxDepth",
    "peak_velocity": "maxVeloc",
    "hours_full_up": "timeFullUpstream",
    "hours_full_down": "timeFullDnstream",
}
NODE_STATISTICS = {
    "peak_node_depth": "maxDepth",
    "peak_level_time": "maxDepthDate",
    "flooding": "maxOverflow",
    "flooding_time": "maxOverflowDate",
    "flood_volume": "volFlooded",
    "hours_flooded": "timeFlooded",
}


# Results are read by index: pyswmm's look-up by id lists every id on each call.
def _links() -> range:
    return range(solver.project_get_count(ObjectType.LINK))


def _nodes() -> range:
    return range(solver.project_get_count(ObjectType.NODE))


def _link_results(result: Any) -> list[float]:
    return [solver.link_get_result(link, result) for link in _links()]


def _node_results(result: Any) -> list[float]:
    return [solver.node_get_result(node, result) for node in _nodes()]


def _link_values(*names: int) -> list[list[float]]:
    return [[_get_value(name, link) for link in _links()] for name in names]


def _steps(simulation: Simulation) -> Iterator[float]:
    """The fraction done after each step. Single steps, as in a plain run: strides would shift the time steps."""
    days, told = (simulation.end_time - simulation.start_time) / timedelta(days=1), time.monotonic()
    while (elapsed := solver.swmm_step()) > 0:
        if time.monotonic() - told > 0.5:
            print(elapsed / days, flush=True)
            told = time.monotonic()
        yield elapsed / days


def _sample() -> dict[str, list[float]]:
    return {
        "flow": _link_results(LinkResult.FLOW),
        "depth": _link_results(LinkResult.DEPTH),
        "froude": _link_results(LinkResult.FROUDE),
        "velocity": _link_values(solver.swmm_LINK_VELOCITY)[0],
        "head": _node_results(NodeResult.HEAD),
        "flooding": _node_results(NodeResult.FLOOD),
        "inflow": _node_results(NodeResult.TOTAL_INFLOW),
        "outflow": _node_results(NodeResult.TOTAL_OUTFLOW),
    }


def _steady(simulation: Simulation) -> dict[str, Any]:
    # Three steps running each time, so that a fast oscillation cannot hide between samples.
    due = [1 - WATCHED * left / SAMPLES for left in range(1, SAMPLES + 1) for _ in range(3)]
    samples = []
    for done in _steps(simulation):
        if due and done >= due[-1]:
            samples.append(_sample())
            due.pop()
    samples.append(_sample())
    return {name: [sample[name] for sample in samples] for name in samples[0]} | {
        "full_flow": _link_values(solver.swmm_LINK_FULLFLOW)[0],
        "full_depth": _link_values(solver.swmm_LINK_FULLDEPTH)[0],
        "starts": [_starts(link) for link in _links()],
    }


def _starts(link: int) -> int:
    return int(solver.pump_get_stats(link).startUps) if solver.link_get_type(link) == LinkType.PUMP else 0


def _start(simulation: Simulation) -> dict[str, Any]:
    """What the engine holds once it has started, with each conduit the way that it is drawn."""
    steps = _steps(simulation)
    held: dict[str, Any] = {
        "node_kind": [_get_value(solver.swmm_NODE_TYPE, node) for node in _nodes()],
        "ends": [solver.link_get_connections(link) for link in _links()],
        "setting": _link_results(LinkResult.SETTING),
    }
    held["link_kind"], held["length"], held["full_depth"] = _link_values(
        solver.swmm_LINK_TYPE, solver.swmm_LINK_LENGTH, solver.swmm_LINK_FULLDEPTH
    )
    held |= {name: [solver.node_get_parameter(n, key) for n in _nodes()] for name, key in NODE_PROPERTIES.items()}
    held |= {name: [solver.link_get_parameter(k, key) for k in _links()] for name, key in LINK_PROPERTIES.items()}
    for link in (link for link in _links() if solver.link_get_direction(link) < 0):  # it turns those that climb
        held["ends"][link] = held["ends"][link][::-1]
        for up, down in (("offset_up", "offset_down"), ("entry_loss", "exit_loss")):
            held[up][link], held[down][link] = held[down][link], held[up][link]
    next(steps, None)
    held["inflow"] = _node_results(NodeResult.LATERAL_INFLOW)

    # The engine does not tell of gates. So flood the outfalls, and see which let water in.
    outfalls, held["lets_in"] = (
        [n for n in _nodes() if held["node_kind"][n] == solver.swmm_OUTFALL],
        [0] * len(_nodes()),
    )
    for node in outfalls:
        solver.outfall_set_stage(node, max(held["invert"]) + 1000)
    for _ in islice(steps, 4):
        for node in outfalls:
            held["lets_in"][node] |= solver.node_get_result(node, NodeResult.TOTAL_OUTFLOW) > 0
    return held | {"later_setting": _link_results(LinkResult.SETTING)}


def _event(simulation: Simulation, samples: int) -> dict[str, Any]:
    """The engine's own statistics, which it keeps at every step from REPORT_START on; and samples over that time."""
    seconds = (simulation.end_time - simulation.start_time).total_seconds()
    due = begins = max((simulation.report_start - simulation.start_time).total_seconds() / seconds, 0.0)
    times = []
    with open("samples.bin", "wb") as file:
        for done in chain(_steps(simulation), [1.0]):
            if done >= due:
                due = min(done + (1 - begins) / samples, 1.0)
                times.append(done * seconds)
                links = _link_values(solver.swmm_LINK_FLOW, solver.swmm_LINK_DEPTH, solver.swmm_LINK_VELOCITY)
                array("f", chain(*links, _link_results(LinkResult.FROUDE), _node_results(NodeResult.DEPTH))).tofile(
                    file
                )
    by_link, by_node = list(map(solver.link_get_stats, _links())), list(map(solver.node_get_stats, _nodes()))
    day = _get_value(solver.swmm_STARTDATE, 0)
    found = {name: [getattr(link, key) for link in by_link] for name, key in LINK_STATISTICS.items()}
    found |= {name: [getattr(node, key) for node in by_node] for name, key in NODE_STATISTICS.items()}
    found |= {name: [max(date - day, 0) * 86400 for date in found[name]] for name in found if name.endswith("_time")}
    found["full_flow"], found["full_depth"], found["slope"] = _link_values(
        solver.swmm_LINK_FULLFLOW, solver.swmm_LINK_FULLDEPTH, solver.swmm_LINK_SLOPE
    )
    solver.swmm_end()
    return found | {"times": times, "period": [day, begins * seconds], "continuity": solver.swmm_get_mass_balance()[:2]}


def _run(folder: str, task: str, amount: str = "") -> None:
    os.chdir(folder)
    try:
        with Simulation("model.inp", "model.rpt", "model.out") as simulation:
            if task == "steady":
                if amount:
                    simulation.end_time = simulation.start_time + timedelta(hours=float(amount))
                simulation.report_start = simulation.start_time  # the engine counts no pump starts before it
            simulation.start()
            if task == "event":
                results = _event(simulation, int(amount))
            else:
                results = _start(simulation) if task == "start" else _steady(simulation)
    except Exception as error:  # the engine raises nothing more specific
        results = {"error": str(error)}
    Path("results.json").write_text(json.dumps(results), encoding="utf-8")


def main() -> None:
    while line := sys.stdin.readline():
        if sys.platform != "linux" or not (child := os.fork()):
            _run(*json.loads(line))
            os._exit(0)
        print(f"\nended with exit code {os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])}", flush=True)


if __name__ == "__main__":
    main()
