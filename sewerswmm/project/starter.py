"""A new project's files."""

import os
from collections.abc import Collection, Mapping, Sequence
from contextlib import ExitStack, suppress
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import Any

import tomli_w

from sewerswmm.arguments import checked
from sewerswmm.extras import require
from sewerswmm.files import new_file, writing
from sewerswmm.model.errors import InputError, noting, some
from sewerswmm.model.project import Units
from sewerswmm.project.log import ReadingLog
from sewerswmm.project.rules import rules_from
from sewerswmm.project.settings_file import lowered, parse_settings
from sewerswmm.project.sources import Sources, is_layer

PROJECT_FILES = ("manholes.csv", "streets.csv", "project.toml")
STAND_IN = "# CHECK"
_STARTER = files("sewerswmm") / "starter"
_PEOPLE_A_METRE = 0.2


def refuse_existing_project(folder: Path, names: Collection[str] = PROJECT_FILES) -> None:
    with writing(folder):
        for name in names:
            if (folder / name).exists():
                raise InputError(f"{folder / name}: already exists, and was left as it is. Choose another folder.")


def write_project(folder: Path, contents: Mapping[str, bytes]) -> Path:
    """Write all of these files, or none of them. Returns the last."""
    refuse_existing_project(folder, contents)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as drafts:
        for name in reversed(list(contents)):
            drafts.enter_context(new_file(folder / name)).write_bytes(contents[name])
    return folder / list(contents)[-1]


@checked
def init_project(
    folder: str | PathLike[str],
    *,
    streets: str | PathLike[str] | None = None,
    dem: str | PathLike[str] | None = None,
    buildings: str | PathLike[str] | None = None,
    outfall: str | PathLike[str] | Sequence[float] | None = None,
    boundary: str | PathLike[str] | Sequence[float] | None = None,
    crs: str | None = None,
) -> Path:
    """Write a commented starter project, and return its project file. Raises InputError rather than replace a file.

    With `streets` and a `dem` it is a project for those files, in which each stand-in value is marked CHECK.
    `outfall` is a layer or (x, y), and `boundary` a layer or (xmin, ymin, xmax, ymax).
    """
    gis = {"dem": dem, "buildings": buildings, "outfalls": outfall, "boundary": boundary}
    if all(value is None for value in (streets, crs, *gis.values())):
        return write_project(Path(folder), {name: (_STARTER / name).read_bytes() for name in PROJECT_FILES})
    if not (dem and streets and is_layer(os.fspath(streets))):
        raise InputError(
            "To start from your own files, give both the streets (a GeoPackage, Shapefile, GeoJSON or OpenStreetMap "
            "file) and the dem."
        )
    refuse_existing_project(Path(folder), PROJECT_FILES[-1:])
    given: dict[str, dict[str, Any]] = {"network": {"streets": streets, "crs": crs}, "gis": gis}
    data = {table: {key: value for key, value in keys.items() if value is not None} for table, keys in given.items()}
    return write_project(Path(folder), {PROJECT_FILES[-1]: _town(Path(folder), lowered(data, "init")).encode()})


def _town(folder: Path, data: dict[str, Any]) -> str:
    require("gis", "Starting from streets and a DEM")
    from sewerswmm.project.gis.first_look import first_look
    from sewerswmm.project.gis.reader import LayerReader

    log, network, gis = ReadingLog(), data["network"], data["gis"]
    with noting(log.notes):
        settings = parse_settings(data, "init")
        look = first_look(LayerReader(settings, Sources(None), Units(), rules_from("general", Units()), log))
    lines = [f"{key} = {_toml(_seen_from(folder, value))}" for key, value in gis.items()]
    if "outfalls" not in gis:
        lines.append(f"outfalls = {_toml(list(look.lowest))}  {STAND_IN}: this is only the streets' lowest point")
    if "buildings" not in gis:
        people = float(f"{_PEOPLE_A_METRE * look.length:.2g}")
        lines.append(f"population = {people:.0f}  {STAND_IN}: of the whole town, shared out along the streets")
    elif not look.population:
        lines.append(f"people_per_building = 3  {STAND_IN}: or name their field as population, below")
    fields = (
        f"\n[fields.buildings]  # they have: {some(map(repr, look.fields), 30) or 'no fields'}\n"
        f"population = {_toml(look.population or False)}\ninflow = false\n"
    )
    return (
        (_STARTER / "town.toml")
        .read_text(encoding="utf-8")
        .format(
            title=_toml(folder.resolve().name),
            streets=_toml(_seen_from(folder, network["streets"])),
            crs=f"crs = {_toml(network['crs'])}\n" if "crs" in network else "",
            gis="\n".join(lines),
            fields=fields if "buildings" in gis else "",
        )
    )


def _seen_from(folder: Path, value: Any) -> Any:
    """A project file names other files from its own folder."""
    if not isinstance(value, str):
        return value
    with suppress(ValueError):  # on another drive
        return Path(os.path.relpath(Path(value).parent.resolve(), folder.resolve()), Path(value).name).as_posix()
    return Path(value).absolute().as_posix()


def _toml(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return tomli_w.dumps({"key": value}).removeprefix("key = ").strip()
