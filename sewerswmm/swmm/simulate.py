"""Run a model in the SWMM engine, and read how it ends."""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sewerswmm.model.errors import EngineError
from sewerswmm.model.network import Floats
from sewerswmm.swmm.write import LITRE

_WATCHED = 0.25  # the part of the run, at its end, that is sampled
_SAMPLES = 6


class Samples(NamedTuple):
    """One row a sample, the last being the end of the run, and one column a conduit. SI units."""

    flow: Floats
    depth: Floats  # SWMM's conduit depth: the mean of its two ends
    head_up: Floats
    head_down: Floats
    flooding: Floats  # at the upstream node


def simulate(model: str) -> Samples:
    """Run the text of a model in L/s to its end time, in a scratch folder."""
    with tempfile.TemporaryDirectory(prefix="sewerswmm-") as folder:
        path = Path(folder, "model.inp")
        path.write_bytes(model.encode())
        try:
            return _run(path)
        except Exception as error:  # the engine raises nothing more specific
            # Its message omits the object at fault, which only the report names.
            report = path.with_suffix(".rpt")
            lines = report.read_text(encoding="utf-8", errors="replace").splitlines() if report.exists() else []
            found = [line.strip() for line in lines if "ERROR" in line] or [str(error).strip()]
            raise EngineError("SWMM could not run the model: " + " ".join(found[:5])) from error


def _run(path: Path) -> Samples:
    from pyswmm import Simulation
    from swmm.toolkit import solver
    from swmm.toolkit.shared_enum import LinkResult, NodeResult, ObjectType

    # Results are read by index: pyswmm's look-up by id lists every id on each call.
    def sample() -> list[tuple[float, ...]]:
        return [
            (
                solver.link_get_result(link, LinkResult.FLOW) * LITRE,
                solver.link_get_result(link, LinkResult.DEPTH),
                solver.node_get_result(up, NodeResult.HEAD),
                solver.node_get_result(down, NodeResult.HEAD),
                solver.node_get_result(up, NodeResult.FLOOD) * LITRE,
            )
            for link, (up, down) in enumerate(ends)
        ]

    with Simulation(str(path)) as simulation:
        ends = [solver.link_get_connections(link) for link in range(solver.project_get_count(ObjectType.LINK))]
        duration = (simulation.end_time - simulation.start_time).total_seconds()
        due = [duration * (1 - _WATCHED * left / _SAMPLES) for left in range(1, _SAMPLES + 1)]
        samples = []
        simulation.start()
        # Single steps, as in a plain run of the file: longer strides would shift the engine's time steps.
        while (days := solver.swmm_step()) > 0:
            if due and days * 86400 >= due[-1]:
                # Three steps running, so that a fast oscillation cannot hide between samples.
                samples.append(sample())
                due.pop()
                for _ in range(2):
                    solver.swmm_step()
                    samples.append(sample())
        samples.append(sample())
    return Samples(*np.array(samples).transpose(2, 0, 1))
