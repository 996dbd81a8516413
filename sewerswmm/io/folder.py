"""Folders that sewerswmm writes: results, and a starter project."""

import json
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from importlib.metadata import version
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from sewerswmm.model.errors import InputError
from sewerswmm.model.project import Project

if TYPE_CHECKING:
    from sewerswmm.io.result import Result

FORMAT_VERSION = 1
# The summary comes last: a folder that holds one holds a whole result.
RESULT_FILES = ("pipes.csv", "manholes.csv", "model.inp", "verification.csv", "summary.json")
_STARTER_FILES = ("manholes.csv", "streets.csv", "project.toml")


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror}). Choose another folder.") from None


def check_output_folder(project: Project, folder: Path) -> None:
    """Refuse a folder that cannot be written, or in which results would replace anyone's input."""
    with _writing(folder):
        for path in (folder / name for name in RESULT_FILES):
            if path.is_dir():
                raise InputError(f"{path}: is a folder, where a result must go. Choose another output folder.")
            if path.exists() and (
                _is_input_table(path) or any(s.exists() and s.samefile(path) for s in project.sources)
            ):
                raise InputError(f"{path}: is an input, and a result would replace it. Choose another output folder.")
        with tempfile.TemporaryFile(dir=next(path for path in (folder, *folder.absolute().parents) if path.exists())):
            pass


def _is_input_table(path: Path) -> bool:
    """The manholes table of a project and of a result share one file name."""
    return path.name == "manholes.csv" and b"invert_m" not in path.read_bytes().partition(b"\n")[0]


def write_results(result: "Result", folder: str | PathLike[str]) -> None:
    """Write a result's files, replacing an earlier result only once all of them are ready. Raises InputError."""
    folder = Path(folder)
    check_output_folder(result.project, folder)
    tables = {"pipes.csv": result.pipes, "manholes.csv": result.manholes, "verification.csv": result.verification}
    texts = {
        name: table.to_csv(index=False, float_format="%.12g", lineterminator="\n")
        for name, table in tables.items()
        if table is not None
    }
    texts |= {"model.inp": result.model, "summary.json": _summary_json(result)}
    with _writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as staging:
            for name, text in texts.items():
                Path(staging, name).write_bytes(text.encode())
            # Move the old files aside first. One that is held open, as a spreadsheet does on Windows,
            # then stops the swap while the old result can still be put back.
            aside = []
            try:
                for name in reversed(RESULT_FILES):
                    if (folder / name).exists():
                        os.replace(folder / name, Path(staging, f"old-{name}"))
                        aside.append(name)
            except OSError as error:
                for moved in reversed(aside):
                    os.replace(Path(staging, f"old-{moved}"), folder / moved)
                raise InputError(f"{folder / name}: cannot be replaced ({error.strerror}). Close it.") from None
            for name in RESULT_FILES:
                if name in texts:
                    os.replace(Path(staging, name), folder / name)


def _summary_json(result: "Result") -> str:
    project = result.project
    summary = {
        "format_version": FORMAT_VERSION,
        "status": result.status,
        "cost": result.cost,
        "uniform_flow_cost": result.uniform_flow_cost,
        "baseline_cost": result.baseline_cost,
        "title": project.title,
        "cost_model": project.cost_model,
        "rules": project.rules.name,
        "seed": result.seed,
        "notes": project.notes,
        "versions": {name: version(name) for name in ("sewerswmm", "pyswmm", "swmm-toolkit")},
        "lift_stations": [],
        "rounds": [asdict(each) for each in result.rounds],
    }
    return json.dumps(summary, indent=2, ensure_ascii=False) + "\n"


def init_project(folder: str | PathLike[str]) -> Path:
    """Write a commented starter project, and return its project file. Raises InputError rather than replace a file."""
    folder = Path(folder)
    with _writing(folder):
        for name in _STARTER_FILES:
            if (folder / name).exists():
                raise InputError(f"{folder / name}: already exists, and was left as it is. Choose another folder.")
        folder.mkdir(parents=True, exist_ok=True)
        for name in _STARTER_FILES:
            (folder / name).write_bytes((files("sewerswmm") / "starter" / name).read_bytes())
    return folder / _STARTER_FILES[-1]
