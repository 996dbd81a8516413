"""A project, from its file or from DataFrames."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from sewerswmm.io.network import make_network
from sewerswmm.io.rules import make_rules, read_toml, rules_from
from sewerswmm.io.settings import HydraulicsSettings, parse_settings
from sewerswmm.io.tables import Table, frame_table, read_table
from sewerswmm.model.errors import InputError
from sewerswmm.model.project import Friction, Project
from sewerswmm.model.units import display_units

PROJECT_FILE = "project.toml"


def load_project(
    path: str | PathLike[str],
    *,
    layout: Literal["optimize", "keep"] | None = None,
    rules: str | PathLike[str] | None = None,
) -> Project:
    """Read and validate a project file, or the project.toml in a folder.

    `layout` replaces the file's `layout.mode`. `rules`, a preset's name or a file, replaces its `[rules]`.
    Raises InputError, with every problem found.
    """
    file = Path(path) / PROJECT_FILE if Path(path).is_dir() else Path(path)
    mend = f"Give a {PROJECT_FILE} or its folder; `sewerswmm init DIR` writes one to start from."
    if file.suffix.lower() in (".inp", ".csv"):
        raise InputError(f"{file}: is not a project file. {mend}")
    if layout not in (None, "optimize", "keep"):
        raise InputError(f"layout is {layout!r}. It should be 'optimize' or 'keep'.")
    data = read_toml(file, mend)
    settings = parse_settings(data, str(file))
    sources, tables = [file], []
    for key, name in (("manholes", settings.network.manholes), ("streets", settings.network.streets)):
        if not name:
            raise InputError(f'{file}: network.{key} is missing. Under [network], add {key} = "{key}.csv".')
        sources.append(file.parent / name)
        tables.append(read_table(sources[-1], f"network.{key}"))
    return _assemble(data, str(file), (tables[0], tables[1]), layout, rules, tuple(s.resolve() for s in sources))


def make_project(manholes: pd.DataFrame, streets: pd.DataFrame, settings: Mapping[str, Any] | None = None) -> Project:
    """Validate a project held in memory.

    The frames have the columns of the two tables, and `settings` the tables and keys of project.toml, as in
    `{"rules": {"preset": "ras2000"}}`. Raises InputError, with every problem found.
    """
    if not (isinstance(manholes, pd.DataFrame) and isinstance(streets, pd.DataFrame)):
        raise TypeError("make_project takes two DataFrames. For files, use load_project.")
    tables = frame_table(manholes, "manholes"), frame_table(streets, "streets")
    return _assemble(settings or {}, "settings", tables)


def _assemble(
    data: Mapping[str, Any],
    source: str,
    tables: tuple[Table, Table],
    layout: str | None = None,
    rules: str | PathLike[str] | None = None,
    sources: tuple[Path, ...] = (),
) -> Project:
    (manholes, streets), settings = tables, parse_settings(data, source)
    units = display_units(settings.network.length_unit, settings.network.flow_unit)
    keep = (layout or settings.layout.mode) == "keep"
    unused = [] if keep else [title for title in ("start", "design_flow") if any(streets.text(title))]
    if unused and layout is None:
        raise InputError(
            f"{streets.name}: {' and '.join(unused)} can be used only with a kept layout. "
            f'Set mode = "keep" under [layout] in {source}, or remove {"them" if unused[1:] else "it"}.'
        )
    if settings.layout.split == "equal" and "min_share" in settings.layout.model_fields_set:
        notes = ['layout.min_share was not used, because layout.split is "equal".']
    else:
        notes = []
    if unused:
        notes.append(f"The streets' {' and '.join(unused)} were not used, because the layout was optimized.")
    friction = _friction(settings.hydraulics, source)
    chosen_rules = make_rules(data, source, units) if rules is None else rules_from(rules, units)
    network, network_notes = make_network(manholes, streets, units, keep)
    return Project(
        network,
        chosen_rules,
        friction,
        settings.cost.model,
        keep_layout=keep,
        split=settings.layout.split,
        min_share=settings.layout.min_share,
        units=units,
        title=" ".join("".join(c if c.isprintable() else " " for c in settings.title).split()),
        notes=(*notes, *chosen_rules.notes, *network_notes),
        sources=sources,
    )


def _friction(given: HydraulicsSettings, source: str) -> Friction:
    if given.friction == "colebrook":
        if given.roughness is None:
            raise InputError(
                f'{source}: hydraulics.roughness is missing. Colebrook needs it, as in roughness = "1.5 mm".'
            )
        return Friction(roughness=given.roughness, viscosity=given.viscosity)
    if given.roughness is not None and not {"friction", "manning_n"} <= given.model_fields_set:
        raise InputError(f'{source}: hydraulics.roughness is for Colebrook. Set friction = "colebrook", or remove it.')
    return Friction(manning_n=given.manning_n)
