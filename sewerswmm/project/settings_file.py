"""From a TOML file to settings, with a plain message for whatever is wrong in it."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import (
    BaseModel,
    ValidationError,
)

from sewerswmm.files import LEGACY, decode, read_bytes
from sewerswmm.model import size_limits
from sewerswmm.model.errors import InputError
from sewerswmm.model.project import Units
from sewerswmm.project.rain_settings import RainSettings
from sewerswmm.project.settings import (
    FORMAT_VERSION,
    KINDS,
    CostSettings,
    DropsSettings,
    FieldsSettings,
    ForceMainsSettings,
    GisSettings,
    HydraulicsSettings,
    LayoutSettings,
    LiftStationsSettings,
    LimitSettings,
    LoadsSettings,
    NetworkSettings,
    RulesSettings,
    Settings,
)
from sewerswmm.tables.hints import nearest

_EXAMPLES = {"per_capita": '"200 L/d"', "infiltration": '"0.1 L/s/km"', "min_flow": '"1.5 L/s"', "inflow": '"40 L/s"'}
_TABLES: dict[str, type[BaseModel]] = {
    "": Settings,
    "network": NetworkSettings,
    "fields": FieldsSettings,
    "gis": GisSettings,
    "layout": LayoutSettings,
    "hydraulics": HydraulicsSettings,
    "rules": RulesSettings,
    "rules.limits": LimitSettings,
    "rules.more_limits": LimitSettings,
    "rules.hydraulics": HydraulicsSettings,
    "loads": LoadsSettings,
    "rain": RainSettings,
    "cost": CostSettings,
    "drops": DropsSettings,
    "lift_stations": LiftStationsSettings,
    "force_mains": ForceMainsSettings,
}


_CHOICES = (
    "existing",
    "mode",
    "split",
    "friction",
    "junction",
    "model",
    "peaking",
    "initial_peaking",
    "manhole_loss",
    "at",
)


def read_toml(path: Path, mend: str) -> dict[str, Any]:
    _, encoding, text = decode(path, read_bytes(path, mend, size_limits.SETTINGS_BYTES))
    text = text.encode(errors="replace").decode().rstrip("\0\x1a").replace("\u00a0", " ")
    try:
        return lowered(tomllib.loads(re.sub(r"\r+\n?", "\n", text)), str(path))
    except (ValueError, RecursionError) as error:
        hint = (
            'Text and values with units go in plain quotes ("), decimals take a point, and paths take / rather than \\.'
        )
        if encoding == LEGACY:  # in East Asian code pages, half of a character can be a backslash
            hint = f"The file is not in UTF-8, which may be the cause: save it as UTF-8. {hint}"
        raise InputError(f"{path}: is not valid TOML: {error}. {hint}") from None


def lowered(data: Mapping[str, Any], source: str) -> dict[str, Any]:
    """Keys, and the words that are chosen from a list, in lower case."""
    found: dict[str, Any] = {}
    for key, value in data.items():
        name = str(key).strip().lower().replace("-", "_")
        if name in found:
            raise InputError(f"{source}: {name} is given twice, in different letter case. Remove one.")
        if name == "where" and isinstance(value, Mapping):  # its keys are the user's own fields
            found[name] = {str(field): _plain(each, source) for field, each in value.items()}
        else:
            found[name] = (
                value.strip().lower() if isinstance(value, str) and name in _CHOICES else _plain(value, source)
            )
    return found


def _plain(value: Any, source: str) -> Any:
    """As TOML would have it, for settings that come from Python."""
    if isinstance(value, Mapping):
        return lowered(value, source)
    value = value.tolist() if hasattr(type(value), "dtype") else value
    if isinstance(value, list | tuple):
        return [_plain(each, source) for each in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def parse_settings(data: Mapping[str, Any], source: str) -> Settings:
    version = data.get("format_version", FORMAT_VERSION)
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(f"{source}: format_version {version} is newer than this sewerswmm reads. Upgrade sewerswmm.")
    try:
        return Settings.model_validate(dict(data))
    except ValidationError as error:
        raise InputError(*(f"{source}: {_explain(problem)}" for problem in error.errors())) from None


def bare_numbers(data: Mapping[str, Any], units: Units) -> tuple[str, ...]:
    """A note on the values that are bare numbers, and so SI, where the user's tables or model are not."""
    rules = data.get("rules", {})
    rules = rules if isinstance(rules, Mapping) else {}
    pairs = [(key, rules.get(key), "length") for key in ("min_cover", "max_depth", "level_step", "max_drop")]
    pairs += [(key, rules.get(key), "length") for key in ("max_spacing", "wall", "min_clearance")]
    drops = rules.get("min_drop")
    pairs.append(("min_drop", [pair[1] for pair in drops] if isinstance(drops, list) else drops, "length"))
    pairs.append(("min_flow", rules.get("min_flow"), "flow"))
    for table, key, kind in (
        ("rain", "freeboard", "length"),
        ("drops", "above", "length"),
        ("lift_stations", "cost_per_flow", "flow"),
        ("lift_stations", "cost_per_head", "length"),
        ("force_mains", "cost", "length"),
        ("force_mains", "max_head", "length"),
        ("force_mains", "min_velocity", "velocity"),
        ("force_mains", "max_velocity", "velocity"),
    ):
        pairs.append((f"{table}.{key}", (data.get(table) or {}).get(key), kind))
    pairs += [("diameters", table.get("diameters"), "length") for table in (rules, data.get("force_mains") or {})]
    for limit in (*(rules.get("limits") or ()), *(rules.get("more_limits") or ())):
        limit = {key: value for key, value in limit.items() if key != "flow_power"}
        pairs += [
            (key, value, KINDS.get(key.split("_")[key[:4] in ("min_", "max_")], "")) for key, value in limit.items()
        ]
    foreign = {kind for kind in ("length", "flow", "velocity") if getattr(units, kind).size != 1}
    keys = dict.fromkeys(key for key, value, kind in pairs if kind in foreign and _is_bare(value))
    note = f'Bare numbers in {", ".join(keys)} were read as m, m3/s or m/s. For other units, write "4 ft" or "5 L/s".'
    return (note,) if keys else ()


def _is_bare(value: Any) -> bool:
    return any(map(_is_bare, value)) if isinstance(value, list) else bool(value) and not isinstance(value, str)


def _explain(problem: Mapping[str, Any]) -> str:
    place = "".join(f" (item {part + 1})" if isinstance(part, int) else f".{part}" for part in problem["loc"])[1:]
    if problem["type"] == "missing":
        return f"{place} is missing. Add it, or remove [{problem['loc'][0]}]."
    if problem["type"] == "extra_forbidden":
        *table, key = (part for part in problem["loc"] if isinstance(part, str))
        return f"unknown key {place}. {_suggest('.'.join(table), key)}"
    if problem["type"] == "value_error":
        return f"{place}: {problem['ctx']['error']}."
    if problem["type"] == "model_type":
        return f"{place} is {problem['input']!r}. It should be a table of keys."
    if problem["type"] == "too_long":
        return f"{place} has {len(problem['input']):,} items, over the limit of {problem['ctx']['max_length']}."
    wanted = problem["msg"].replace("Input should", "It should")
    if problem["type"] in ("less_than_equal", "greater_than_equal") and not isinstance(problem["input"], str):
        example = _EXAMPLES.get(problem["loc"][-1], '"200 mm" or "75 %"')
        wanted += f". A bare number is in SI units; write another unit as in {example}"
    return f"{place} is {problem['input']!r}. {wanted}."


def _suggest(table: str, key: str) -> str:
    for name, model in _TABLES.items():
        if name != table and key in model.model_fields:
            return f"It belongs in {name or 'the lines above the first table'}."
    known = _TABLES[table].model_fields
    guess = "min_cover" if key == "min_depth" else nearest(key, known)
    return f"Did you mean {guess}?" if guess else f"The keys here are: {', '.join(known)}."
