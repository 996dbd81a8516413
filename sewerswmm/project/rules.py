"""Rule sets: presets, rules files, and the `[rules]` table laid over either."""

import math
import tomllib
from collections.abc import Iterator, Mapping
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from sewerswmm.arguments import checked
from sewerswmm.model import size_limits
from sewerswmm.model.errors import InputError
from sewerswmm.model.project import Units
from sewerswmm.model.rules import COMPARISONS, QUANTITIES, SIDES, VARIABLES, Condition, Limit, Rules, Steps
from sewerswmm.project.settings import RulesSettings
from sewerswmm.project.settings_file import bare_numbers, parse_settings, read_toml

_PRESETS = files("sewerswmm") / "presets"
_DEFAULT = "general"
_PLAIN_KEYS = (
    "level_step",
    "min_cover",
    "max_depth",
    "junction",
    "min_flow",
    "max_drop",
    "max_turn",
    "min_clearance",
    "strict",
)
_STEPPED_KEYS = ("min_drop", "max_spacing", "wall")


def preset_names() -> list[str]:
    names = (item.name.removesuffix(".toml") for item in _PRESETS.iterdir() if item.name.endswith(".toml"))
    return sorted(names, key=lambda name: (not name.startswith(_DEFAULT), name))


@checked
def preset_text(name: str) -> str:
    """A preset as a rules file to edit, with its sources and what it leaves out. Raises InputError."""
    if name not in preset_names():
        raise InputError(f"There is no preset {name!r}. Choose one of: {', '.join(preset_names())}.")
    return (_PRESETS / f"{name}.toml").read_text(encoding="utf-8")


def rules_from(choice: str | PathLike[str], units: Units) -> Rules:
    """The rules of a preset, of a rules file, or of another project file."""
    if isinstance(choice, str) and choice.lower() in preset_names():
        return make_rules({"rules": {"preset": choice}}, "--rules", units)
    data = read_toml(Path(choice), f"Name a rules file, or one of the presets: {', '.join(preset_names())}.")
    if "rules" not in data and data.keys() & RulesSettings.model_fields.keys():
        data = {"rules": data}
    if "rules" not in data and "network" not in data:
        raise InputError(f"{choice}: holds no rules. Put them under [rules].")
    return make_rules(data, str(choice), units)


def make_rules(data: Mapping[str, Any], source: str, units: Units) -> Rules:
    """The rules in a project file's content, for a network in these units."""
    given = parse_settings(data, source).rules
    name = (given.preset or _DEFAULT + "-storm" * ("rain" in data)).strip().lower()
    if name not in preset_names():
        raise InputError(f"{source}: rules.preset is {name!r}. Choose one of: {', '.join(preset_names())}.")
    if f"{name}-us" in preset_names() and units.length.name == "ft":
        name += "-us"
    preset = parse_settings(tomllib.loads(preset_text(name)), name).rules
    own = {key: value for key, value in given if value is not None and key != "preset"}
    merged = dict(preset) | own
    if all(key in own for key, value in preset if value is not None):
        name = f"from {Path(source).name}"
    else:
        name = f"preset {name}" + (f", with {', '.join(own)} from {Path(source).name}" if own else "")

    diameters = tuple(sorted(set(merged["diameters"])))
    problems = []
    if merged["min_cover"] + diameters[0] > merged["max_depth"] + 1e-9:
        problems.append(
            f"rules.max_depth ({merged['max_depth']:g} m) leaves no room for the smallest pipe "
            f"({diameters[0]:g} m) under rules.min_cover ({merged['min_cover']:g} m). Raise max_depth."
        )
    if (steps := merged["max_depth"] / merged["level_step"]) > size_limits.LEVELS * (1 + 1e-9):
        problems.append(
            f"rules.max_depth holds {steps:,.0f} steps of rules.level_step, and the limit is {size_limits.LEVELS:,}. "
            "Take a coarser step, or less depth."
        )
    entries = [
        (_limits(entry), f"rules.{key} (item {number})")
        for key in ("limits", "more_limits")
        for number, entry in enumerate(merged[key] or (), 1)
    ]
    problems += [problem for found, place in entries for problem in _faults(found, place)]
    keys = {key: merged[key] for key in _PLAIN_KEYS if merged[key] is not None}
    keys |= {key: Steps(*list(zip(*merged[key], strict=True))[::-1]) for key in _STEPPED_KEYS if merged[key]}
    if "min_drop" in keys and max(keys["min_drop"].values) > keys.get("max_drop", math.inf):
        problems.append("rules.min_drop is above rules.max_drop. Correct one of them.")
    if problems:
        raise InputError(*(f"{source}: {problem}" for problem in problems))
    limits = tuple(limit for found, _ in entries for limit in found)
    notes = [*bare_numbers(data, units), *(merged["notes"] or ())]
    theirs = [limit for entry in preset.limits or () for limit in _limits(entry)]
    if name.startswith("preset") and (dropped := [limit.key for limit in theirs if limit not in limits]):
        notes.append(
            f"rules.limits replaces the preset's whole list, and so drops {len(dropped)} of its {len(theirs)} limits "
            f"({', '.join(dict.fromkeys(dropped))}). To add to them, use rules.more_limits."
        )
    hydraulics = merged["hydraulics"].model_dump(exclude_unset=True) if merged["hydraulics"] else {}
    keys |= {"own_diameters": "diameters" in own, "notes": tuple(notes), "hydraulics": tuple(hydraulics.items())}
    return Rules(name, diameters, limits=limits, **keys)


def _limits(entry: BaseModel) -> list[Limit]:
    given = {key: value for key, value in entry if value is not None}
    conditions = tuple(
        Condition(name, comparison, given[key])
        for name in VARIABLES
        for comparison in COMPARISONS
        if (key := f"{name}_{comparison}") in given
    )
    return [
        Limit(side, name, given[key], conditions, given.get("at") == "initial", given.get("flow_power", 0.0))
        for name in QUANTITIES
        for side in SIDES
        if (key := f"{side}_{name}") in given
    ]


def _faults(limits: list[Limit], place: str) -> Iterator[str]:
    if not limits:
        yield f"{place} sets no limit. Add a key such as max_fill or min_velocity."
    for limit in limits:
        if limit.side == "max" and limit.value == 0:
            yield f"{place}: {limit.key} is 0, which no pipe can meet. Raise it, or remove it."
    for condition in limits[0].conditions if limits else ():
        if condition.variable == "froude" and limits[0].initial:
            yield f"{place}: a limit at the initial flow can have no condition on the Froude number. Remove that."
        if condition.variable == "diameter" and condition.value > 10:
            yield (
                f"{place}: diameter_{condition.comparison} is {condition.value:g}, and a bare number is in metres. "
                f'Write its unit, as in "{condition.value:g} mm".'
            )
