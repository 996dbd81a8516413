"""Run a model in the SWMM engine, in a scratch folder and a process of its own."""

import json
import queue
import re
import shutil
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sewerswmm.model.errors import EngineError
from sewerswmm.model.network import Floats
from sewerswmm.model.progress import Stage
from sewerswmm.swmm import process

_DAY_ZERO = datetime(1899, 12, 30)  # of the engine's dates
_LISTED = 5  # errors
_UNLOADED = (
    "The SWMM engine cannot be loaded ({}). The model is not at fault. On Windows, install the Microsoft Visual C++ "
    "Redistributable (x64), which has the VCOMP140.DLL that SWMM needs. Or else install swmm-toolkit again."
)


class EngineJob(NamedTuple):
    model: bytes
    name: str  # of the user's file, for messages
    length_unit: float  # in SI
    flow_unit: float
    files: Mapping[str, Path] = {}  # to put beside the model, by the names that it gives them


class Samples(NamedTuple):
    """The end of a steady run, in SI units: one row a sample, the last being the final state."""

    # One column a link:
    flow: Floats
    depth: Floats  # the mean of its two ends
    froude: Floats
    velocity: Floats
    # One column a node:
    head: Floats
    flooding: Floats
    inflow: Floats
    outflow: Floats
    # One value a link, for one barrel:
    full_flow: Floats
    full_depth: Floats
    starts: Floats  # how often a pump has been switched on


class StartedModel(NamedTuple):
    """What the engine holds for a model that it has started, in the model's own units."""

    # By node:
    node_kind: Floats
    invert: Floats
    top: Floats  # above the invert
    surcharge_depth: Floats
    inflow: Floats  # in the first step
    lets_in: Floats  # 1 for an outfall from which a high stage flows into the model
    # By link:
    link_kind: Floats
    ends: Floats
    length: Floats
    full_depth: Floats
    offset_up: Floats
    offset_down: Floats
    entry_loss: Floats
    exit_loss: Floats
    loss: Floats
    flow_limit: Floats
    setting: Floats
    later_setting: Floats  # while the gates were tried


class Event(NamedTuple):
    """A model's own simulation from REPORT_START on, in SI units. Times are seconds from `start`."""

    start: datetime
    continuity: Floats  # the errors of runoff and of flow routing, in percent
    # One row a sample. Each stands for the `seconds` before it.
    times: Floats
    seconds: Floats
    flow: Floats
    depth: Floats
    velocity: Floats
    froude: Floats
    node_depth: Floats
    # The engine's own statistics, which miss no step. By link:
    peak_flow: Floats  # in either direction
    peak_flow_time: Floats
    peak_depth: Floats
    peak_velocity: Floats
    hours_full_up: Floats
    hours_full_down: Floats
    full_flow: Floats
    full_depth: Floats
    slope: Floats  # as MIN_SLOPE may have raised it
    # By node:
    peak_node_depth: Floats
    peak_level_time: Floats
    flooding: Floats  # its greatest rate
    flooding_time: Floats
    flood_volume: Floats
    hours_flooded: Floats

    def clock(self, time: float) -> str:
        return f"{self.start + timedelta(seconds=round(time / 60) * 60):%Y-%m-%d %H:%M}"


def start(job: EngineJob) -> StartedModel:
    """Some errors come only now, and not when a model is opened."""
    return StartedModel(**_run(job, ["start"], None))


def run_steady(job: EngineJob, hours: float | None = None, progress: Stage | None = None) -> Samples:
    """Run to the model's end time, or for so many hours."""
    found = _run(job, ["steady", str(hours or "")], progress)
    units = dict.fromkeys(("depth", "velocity", "head", "full_depth"), job.length_unit) | {"froude": 1.0, "starts": 1.0}
    return Samples(**{name: values * units.get(name, job.flow_unit) for name, values in found.items()})


def run_event(job: EngineJob, samples: int, progress: Stage | None = None) -> Event:
    """With at most so many samples, and at most one a time step."""
    found = _run(job, ["event", str(samples)], progress)
    (day, begins), links = found.pop("period"), len(found["peak_flow"])
    series = np.split(found.pop("samples").reshape(len(found["times"]), -1), links * np.arange(1, 5), axis=1)
    found |= dict(zip(("flow", "depth", "velocity", "froude", "node_depth"), series, strict=True))
    found["seconds"] = np.diff(found["times"], prepend=begins)
    lengths = ("depth", "velocity", "node_depth", "peak_depth", "peak_velocity", "full_depth", "peak_node_depth")
    units = dict.fromkeys(("flow", "peak_flow", "full_flow", "flooding"), job.flow_unit)
    units |= dict.fromkeys(lengths, job.length_unit) | {"flood_volume": job.length_unit**3}
    first = _DAY_ZERO + timedelta(seconds=round(day * 86400))
    return Event(first, **{name: values * units.get(name, 1.0) for name, values in found.items()})


def _run(job: EngineJob, arguments: list[str], progress: Stage | None) -> dict[str, Floats]:
    try:
        with tempfile.TemporaryDirectory(prefix="sewerswmm-", ignore_cleanup_errors=True) as name:
            folder = Path(name)
            (folder / "model.inp").write_bytes(job.model)
            for alias, path in job.files.items():
                shutil.copyfile(path, folder / alias)  # a copy, since the engine opens some for writing
            last_words = process.run_worker(folder, arguments, progress)
            if (folder / "unloaded.txt").exists():
                raise EngineError(_UNLOADED.format((folder / "unloaded.txt").read_text(encoding="utf-8")))
            if not (folder / "results.json").exists():
                raise EngineError(f"{job.name}: the SWMM engine crashed ({last_words}). Try the model in SWMM itself.")
            results = json.loads((folder / "results.json").read_text(encoding="utf-8"))
            if "error" in results:
                raise EngineError(_explain(job, folder / "model.rpt", results["error"]))
            if (folder / "samples.bin").exists():
                results["samples"] = np.fromfile(folder / "samples.bin", np.float32)
    except queue.Empty:
        stopped = f"made no progress for {process.SILENCE:g} seconds, and was stopped"
        raise EngineError(f"{job.name}: the SWMM engine {stopped}. Try the model in SWMM itself.") from None
    except OSError as error:
        raise EngineError(f"{job.name}: cannot be run in a scratch folder ({error}).") from error
    return {name: np.array(values, dtype=np.float64) for name, values in results.items()}


def _explain(job: EngineJob, report: Path, message: str) -> str:
    """The engine's exception omits the object and the line, which only its report gives."""
    text = ""
    with suppress(OSError):
        text = report.read_bytes().decode(errors="backslashreplace")
    found = re.findall(r"(?m)^ *(ERROR \d+.*:\s*\n.*|ERROR \d+.*)", text) or [message]
    errors = [" ".join(error.split()) for error in found if "%s" not in error or len(found) == 1]
    for alias, path in job.files.items():
        errors = [error.replace(alias, str(path)) for error in errors]
    more = [f"and {len(errors) - _LISTED} more"] if errors[_LISTED:] else []
    return "\n  ".join([f"{job.name}: SWMM cannot run this model. Correct these in it:", *errors[:_LISTED], *more])
