"""A project, from its file or from DataFrames."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from operator import attrgetter
from os import PathLike
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from sewerswmm.arguments import checked
from sewerswmm.extras import require
from sewerswmm.files import locate
from sewerswmm.model.errors import InputError, noting
from sewerswmm.model.mains import MainRules
from sewerswmm.model.project import Friction, Map, Project, Units
from sewerswmm.model.rules import Rules
from sewerswmm.model.units import display_units
from sewerswmm.project.as_laid import with_real_flows
from sewerswmm.project.assets.mend import join_by_name, mend_register
from sewerswmm.project.assets.records import Register
from sewerswmm.project.catchments import check_rain_falls
from sewerswmm.project.columns import BY_KEY
from sewerswmm.project.loads import initial_loading, make_loading
from sewerswmm.project.log import ReadingLog
from sewerswmm.project.mains import make_main_rules
from sewerswmm.project.network import make_network
from sewerswmm.project.pins import check_pinned_sizes
from sewerswmm.project.prices import make_prices
from sewerswmm.project.rain import make_rain
from sewerswmm.project.rules import make_rules, rules_from
from sewerswmm.project.settings import HydraulicsSettings, Settings
from sewerswmm.project.settings_file import lowered, parse_settings, read_toml
from sewerswmm.project.sources import Sources, is_layer
from sewerswmm.tables.table import Table, frame_table
from sewerswmm.tables.table_files import read_table
from sewerswmm.tables.titles import squeeze

PROJECT_FILE = "project.toml"
_MAPPED = ("network.manholes", "network.streets")  # the tables that may be layers, and whose fields may be named


class Reading(NamedTuple):
    """A project, and what it was made from."""

    project: Project
    data: Mapping[str, Any]  # of its file
    settings: Settings
    sources: Sources
    log: ReadingLog


@checked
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
    return read_project(Path(path), layout, rules).project


def read_project(
    path: Path, layout: str | None = None, rules: str | PathLike[str] | None = None, as_given: bool = False
) -> Reading:
    """`as_given` is for a check: every pipe is there already, and flows as it is laid."""
    file = locate(path, PROJECT_FILE) if os.path.isdir(path) else path
    mend = f"Give a {PROJECT_FILE} or its folder; `sewerswmm init DIR` writes one to start from."
    if file.suffix.lower() in (".inp", ".xml", ".csv", ".xlsx", ".gpkg", ".shp", ".geojson", ".osm", ".pbf"):
        raise InputError(f"{file}: is not a project file. {mend}")
    if layout not in (None, "optimize", "keep"):
        raise InputError(f"layout is {layout!r}. It should be 'optimize' or 'keep'.")
    data = read_toml(file, mend)
    return _assemble(data, file, {}, "keep" if as_given else layout, rules, as_given)


@checked
def make_project(
    manholes: pd.DataFrame,
    streets: pd.DataFrame,
    settings: Mapping[str, Any] | None = None,
    *,
    ground: pd.DataFrame | None = None,
    crossings: pd.DataFrame | None = None,
) -> Project:
    """Validate a project held in memory.

    The frames have the columns of the tables, and `settings` the tables and keys of project.toml, as in
    `{"rules": {"preset": "ras2000"}}`. Raises InputError, with every problem found.
    """
    frames = {"manholes": manholes, "streets": streets, "ground": ground, "crossings": crossings}
    return _assemble(
        lowered(settings or {}, "settings"),
        None,
        {f"network.{key}": frame_table(frame, key) for key, frame in frames.items() if frame is not None},
    ).project


def _read_tables(
    settings: Settings, sources: Sources, tables: dict[str, Table], units: Units, rules: Rules, log: ReadingLog
) -> Map:
    """Add a project's other tables to those given, by key and with their columns found. Returns where it lies."""
    network = settings.network
    fields = {"network.manholes": settings.fields.manholes, "network.streets": settings.fields.streets}
    for key, columns in BY_KEY.items():
        value = None if key in tables else attrgetter(key)(settings)
        if isinstance(value, pd.DataFrame):
            tables[key] = frame_table(value, key)
        elif isinstance(value, str) and not (is_layer(value) and key in (*_MAPPED, "network.crossings")):
            own = {squeeze(name): "" for name in fields.get(key, {}).values()}
            known = columns._replace(synonyms=dict(columns.synonyms) | own)
            tables[key] = read_table(*sources.find(value), key, known, network.encoding)
    layers = map(is_layer, (network.manholes, network.streets, network.crossings))
    with_gis = bool(network.crs or settings.gis.model_fields_set or any(layers))
    for key in ("streets",) if with_gis else ("manholes", "streets"):
        if f"network.{key}" not in tables and not getattr(network, key):
            raise InputError(f'{sources.name}: network.{key} is missing. Under [network], add {key} = "{key}.csv".')
    for key, table in tables.items():
        table.decimal = network.decimal or ""
        if not (with_gis and key in _MAPPED):
            table.find_columns(BY_KEY[key], fields.get(key, {}))
    if not with_gis:
        if network.existing:
            _mend_tables(settings, tables, units, rules, log)
        return Map(units.length.size)

    require("gis", f"{sources.name} has GIS input, which")
    from sewerswmm.project.gis.reader import LayerReader
    from sewerswmm.project.gis.tables import gis_tables

    reader = LayerReader(settings, sources, units, rules, log)
    tables |= gis_tables(reader, tables)
    log.dem = reader.dem
    return reader.map


def _mend_tables(settings: Settings, tables: dict[str, Table], units: Units, rules: Rules, log: ReadingLog) -> None:
    manholes, streets = tables["network.manholes"], tables["network.streets"]
    points = np.column_stack([manholes.numbers(axis, required=True, unit=units.length) for axis in "xy"])
    manholes.raise_problems(streets)
    join_by_name(register := Register(manholes, streets, points, settings, units))
    mend_register(register, rules, log, tables)


def _assemble(
    data: Mapping[str, Any],
    file: Path | None,
    tables: dict[str, Table],
    layout: str | None = None,
    rules: str | PathLike[str] | None = None,
    as_given: bool = False,
) -> Reading:
    log, sources = ReadingLog(as_given=as_given), Sources(file)

    def notes() -> Iterator[str]:
        yield from (*log.notes, *(note for table in tables.values() for note in table.notes))

    with noting(notes()):
        settings = parse_settings(data, sources.name)
        project = _validated(data, settings, sources, tables, layout, rules, log)
    return Reading(replace(project, notes=tuple(dict.fromkeys(notes()))), data, settings, sources, log)


def _validated(
    data: Mapping[str, Any],
    settings: Settings,
    sources: Sources,
    tables: dict[str, Table],
    layout: str | None,
    rules: str | PathLike[str] | None,
    log: ReadingLog,
) -> Project:
    source = sources.name
    named = settings.network
    units = display_units(
        named.length_unit, named.flow_unit, named.area_unit, settings.rain.unit if settings.rain else "mm/h"
    )
    chosen_rules = make_rules(data, source, units) if rules is None else rules_from(rules, units)
    log.notes += chosen_rules.notes
    hydraulics = _hydraulics(settings.hydraulics, chosen_rules, log)
    friction = _friction(hydraulics, source)
    mains = MainRules() if log.as_given else make_main_rules(settings, source, units)
    rain = make_rain(settings, sources, chosen_rules, log)
    place = _read_tables(settings, sources, tables, units, chosen_rules, log)
    manholes, streets = tables["network.manholes"], tables["network.streets"]
    manholes.raise_problems(*(table for table in tables.values() if table is not manholes))
    keep = (layout or settings.layout.mode) == "keep"
    given = [title for title in ("start", "design_flow") if any(streets.text(title))]
    unused = [] if keep else given
    if unused and layout is None:
        raise InputError(
            f"{streets.name}: {' and '.join(unused)} can be used only with a kept layout. "
            f'Set mode = "keep" under [layout] in {source}, or remove {"them" if unused[1:] else "it"}.'
        )
    if settings.layout.split == "equal" and "min_share" in settings.layout.model_fields_set:
        log.notes.append('layout.min_share was not used, because layout.split is "equal".')
    if unused:
        log.notes.append(f"The streets' {' and '.join(unused)} were not used, because the layout was optimized.")
    elif given and mains.allowed:
        log.notes.append(f"No force mains were tried, because the streets' {' and '.join(given)} fix the layout.")
        mains = MainRules()
    network = make_network(tables, settings, chosen_rules, units, keep, log)
    log.notes += check_rain_falls(rain, network, source, units) if rain else []
    loading, load_notes = make_loading(settings.loads, source, network, (manholes, streets), units)
    prices, chosen_rules, price_notes = make_prices(settings, source, tables, chosen_rules, network, units)
    check_pinned_sizes(streets, network.streets, chosen_rules, units)
    initial, initial_notes = initial_loading(settings.loads, loading, network, chosen_rules)
    log.notes += load_notes + initial_notes + price_notes
    project = Project(
        network,
        chosen_rules.with_initial_flows() if initial else chosen_rules,
        friction,
        prices,
        keep_layout=keep,
        split=settings.layout.split,
        min_share=settings.layout.min_share,
        units=units,
        loading=loading,
        initial_loading=initial,
        initial_share=settings.loads.initial_share or 1.0,
        rain=rain,
        outlines=tuple(log.outlines),
        backdrop=log.backdrop,
        manhole_loss=hydraulics.manhole_loss,
        mains=mains,
        map=place,
        title=" ".join("".join(c if c.isprintable() else " " for c in settings.title).split()),
        sources=tuple(path.resolve() for path in sources.read),
        findings=tuple(log.findings),
        unserved=tuple(log.unserved),
        existing_mains=tuple(log.existing_mains),
        published=log.published,
        placed=bool(settings.gis.outfalls),
    )
    if not (log.as_given or settings.network.existing):
        return project
    closed = {name for name, start in zip(streets.text("id"), streets.flags("start"), strict=True) if start == 1}
    return with_real_flows(project, np.array([name in closed for name in network.streets.ids]))


def _hydraulics(given: HydraulicsSettings, rules: Rules, log: ReadingLog) -> HydraulicsSettings:
    """The project's own keys, over those that come with its rules."""
    own, theirs = given.model_dump(exclude_unset=True), dict(rules.hydraulics)
    if (
        own.get("friction", "manning" if "manning_n" in own else "") == "manning"
        and theirs.pop("friction", "") == "colebrook"
    ):
        theirs.pop("roughness", None)
        log.notes.append("The rules ask for Colebrook-White, but the project's own Manning's n was used.")
    return HydraulicsSettings.model_validate(theirs | own)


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
