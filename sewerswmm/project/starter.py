"""A new project's files."""

from collections.abc import Sequence
from contextlib import ExitStack
from importlib.resources import files
from os import PathLike
from pathlib import Path

from sewerswmm.arguments import checked
from sewerswmm.files import new_file, writing
from sewerswmm.model.errors import InputError

_PROJECT_FILES = ("manholes.csv", "streets.csv", "project.toml")


def refuse_existing_project(folder: Path) -> None:
    with writing(folder):
        for name in _PROJECT_FILES:
            if (folder / name).exists():
                raise InputError(f"{folder / name}: already exists, and was left as it is. Choose another folder.")


def write_project(folder: Path, texts: Sequence[str]) -> Path:
    """Write the two tables and the project file, or none of them. Returns the last."""
    refuse_existing_project(folder)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as drafts:
        for name, text in reversed(list(zip(_PROJECT_FILES, texts, strict=True))):
            drafts.enter_context(new_file(folder / name)).write_bytes(text.encode())
    return folder / _PROJECT_FILES[-1]


@checked
def init_project(folder: str | PathLike[str]) -> Path:
    """Write a commented starter project, and return its project file. Raises InputError rather than replace a file."""
    starter = files("sewerswmm") / "starter"
    return write_project(Path(folder), [(starter / name).read_text(encoding="utf-8") for name in _PROJECT_FILES])
