"""Runs model.inp in the current folder, as a process of its own: python worker.py open|steady|event [HOURS]

A crash or a hang in the engine then takes only this process with it. It prints the fraction done as it goes, and
leaves results.json, in the model's units. It imports nothing from sewerswmm, so that it starts quickly.
"""

import ctypes
import json
import sys
import time
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from typing import Any

try:
    from pyswmm import Simulation
    from swmm.toolkit import _solver, solver
    from swmm.toolkit.shared_enum import LinkResult, LinkType, NodeResult, ObjectType

    # The toolkit wraps no call for a link's velocity or full flow, but the engine that it has loaded has one.
    _get_value = ctypes.CDLL("swmm5.dll" if sys.platform == "win32" else _solver.__file__).swmm_getValue
    _get_value.restype = ctypes.c_double
except (ImportError, OSError, AttributeError) as error:
    Path("unloaded.txt").write_text(str(error), encoding="utf-8", errors="replace")
    raise

WATCHED = 0.25  # the part of a steady run, at its end, that is sampled
SAMPLES = 6
DIRECTION_SAMPLES = 200


# Results are read by index: pyswmm's look-up by id lists every id on each call.
def _links() -> range:
    return range(solver.project_get_count(ObjectType.LINK))


def _nodes() -> range:
    return range(solver.project_get_count(ObjectType.NODE))


def _link_results(result: Any) -> list[float]:
    return [solver.link_get_result(link, result) for link in _links()]


def _node_results(result: Any) -> list[float]:
    return [solver.node_get_result(node, result) for node in _nodes()]


def _steps(simulation: Simulation) -> Iterator[float]:
    """The fraction done after each step. Single steps, as in a plain run: strides would shift the time steps."""
    days, told = (simulation.end_time - simulation.start_time) / timedelta(days=1), time.monotonic()
    simulation.start()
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
        "velocity": [_get_value(solver.swmm_LINK_VELOCITY, link) for link in _links()],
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
        "full_flow": [_get_value(solver.swmm_LINK_FULLFLOW, link) for link in _links()],
        "full_depth": [_get_value(solver.swmm_LINK_FULLDEPTH, link) for link in _links()],
        "starts": [_starts(link) for link in _links()],
    }


def _starts(link: int) -> int:
    return int(solver.pump_get_stats(link).startUps) if solver.link_get_type(link) == LinkType.PUMP else 0


def _event(simulation: Simulation) -> dict[str, Any]:
    # The engine keeps the size of each peak but not its direction.
    net, taken = [0.0] * len(_links()), 0
    for done in _steps(simulation):
        if done * DIRECTION_SAMPLES > taken:
            net = [total + flow * abs(flow) for total, flow in zip(net, _link_results(LinkResult.FLOW), strict=True)]
            taken += 1
    return {
        "peak": [solver.link_get_stats(link).maxFlow * (-1 if net[link] < 0 else 1) for link in _links()],
        "flooding": [solver.node_get_stats(node).maxOverflow for node in _nodes()],
    }


def main(task: str, hours: str = "") -> None:
    results: dict[str, Any] = {}
    try:
        with Simulation("model.inp", "model.rpt", "model.out") as simulation:
            if hours:
                simulation.end_time = simulation.start_time + timedelta(hours=float(hours))
            simulation.report_start = simulation.start_time  # the engine keeps no peaks from before it
            if task != "open":
                results = _steady(simulation) if task == "steady" else _event(simulation)
    except Exception as error:  # the engine raises nothing more specific
        results = {"error": str(error)}
    Path("results.json").write_text(json.dumps(results), encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
