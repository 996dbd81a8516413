"""The keys of project.toml, with their units and bounds."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, create_model

from sewerswmm.io.text import nearest
from sewerswmm.model.errors import InputError
from sewerswmm.model.project import CostModel, Units
from sewerswmm.model.rules import COMPARISONS, DEEPEST, QUANTITIES, SIDES, VARIABLES
from sewerswmm.model.units import find_unit, to_si

FORMAT_VERSION = 1

_KINDS = {
    "full": "velocity",
    "velocity": "velocity",
    "full_velocity": "velocity",
    "shear": "shear",
    "diameter": "length",
    "flow": "flow",
}


def _si(kind: str) -> BeforeValidator:
    return BeforeValidator(partial(to_si, kind=kind))


def _unit(kind: str) -> BeforeValidator:
    return BeforeValidator(lambda name: unit.name if (unit := find_unit(str(name), kind)) else name)


Length = Annotated[float, _si("length")]
Ratio = Annotated[float, _si("ratio")]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class NetworkSettings(_Table):
    manholes: str | None = None
    streets: str | None = None
    length_unit: Annotated[Literal["m", "ft"], _unit("length")] = "m"
    flow_unit: Annotated[Literal["m3/s", "L/s", "ML/d", "cfs", "gpm", "mgd"], _unit("flow")] = "m3/s"


class LayoutSettings(_Table):
    mode: Literal["optimize", "keep"] = "optimize"
    split: Literal["equal", "free"] = "equal"
    min_share: Annotated[Ratio, Field(gt=0, le=1)] = 0.25


class HydraulicsSettings(_Table):
    friction: Literal["manning", "colebrook"] = "manning"
    manning_n: Annotated[Ratio, Field(ge=0.005, le=0.1)] = 0.013
    roughness: Annotated[Length, Field(ge=0, le=0.05)] | None = None
    viscosity: Annotated[float, _si("viscosity"), Field(ge=1e-7, le=1e-4)] = 1.14e-6


def _limit_value(name: str) -> Any:
    bounded = Annotated[float, _si(_KINDS.get(name, "ratio")), Field(ge=0, le=1 if name == "fill" else None)]
    return (bounded | None, None)


LimitSettings: Any = create_model(
    "LimitSettings",
    __base__=_Table,
    **{f"{side}_{name}": _limit_value(name) for name in QUANTITIES for side in SIDES},
    **{f"{name}_{comparison}": _limit_value(name) for name in VARIABLES for comparison in COMPARISONS},
)


class RulesSettings(_Table):
    """A key left out comes from the preset."""

    preset: str | None = None
    diameters: Annotated[list[Annotated[Length, Field(ge=0.01, le=10)]], Field(min_length=1)] | None = None
    level_step: Annotated[Length, Field(ge=0.0001, le=1)] | None = None
    min_cover: Annotated[Length, Field(ge=0, le=DEEPEST)] | None = None
    max_depth: Annotated[Length, Field(gt=0, le=DEEPEST)] | None = None
    junction: Literal["invert", "crown"] | None = None
    limits: list[LimitSettings] | None = None


class CostSettings(_Table):
    model: CostModel = "snip"


class Settings(_Table):
    format_version: Literal[1] = 1
    title: str = ""
    network: NetworkSettings = NetworkSettings()
    layout: LayoutSettings = LayoutSettings()
    hydraulics: HydraulicsSettings = HydraulicsSettings()
    rules: RulesSettings = RulesSettings()
    cost: CostSettings = CostSettings()


_TABLES: dict[str, type[BaseModel]] = {
    "": Settings,
    "network": NetworkSettings,
    "layout": LayoutSettings,
    "hydraulics": HydraulicsSettings,
    "rules": RulesSettings,
    "rules.limits": LimitSettings,
    "cost": CostSettings,
}
# Near misses of real keys, for which "did you mean" would mislead.
_UNSUPPORTED = {"rules.min_flow", "rules.max_drop", "lift_stations"}


def parse_settings(data: Mapping[str, Any], source: str) -> Settings:
    version = data.get("format_version", FORMAT_VERSION)
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(f"{source}: format_version {version} is newer than this sewerswmm reads. Upgrade sewerswmm.")
    try:
        return Settings.model_validate(dict(data))
    except ValidationError as error:
        raise InputError(*(f"{source}: {_explain(problem)}" for problem in error.errors())) from None


def bare_numbers(data: Mapping[str, Any], units: Units) -> tuple[str, ...]:
    """A note on the rules that are bare numbers, and so SI, where the user's tables or model are not."""
    rules = data.get("rules", {})
    rules = rules if isinstance(rules, Mapping) else {}
    pairs = [(key, rules.get(key), "length") for key in ("min_cover", "max_depth", "level_step")]
    pairs += [("diameters", value, "length") for value in rules.get("diameters") or ()]
    for limit in rules.get("limits") or ():
        pairs += [
            (key, value, _KINDS.get(key.split("_")[key[:4] in ("min_", "max_")], "")) for key, value in limit.items()
        ]
    foreign = {kind for kind in ("length", "flow", "velocity") if getattr(units, kind).size != 1}
    keys = dict.fromkeys(key for key, value, kind in pairs if kind in foreign and value and not isinstance(value, str))
    note = f'Bare numbers in {", ".join(keys)} were read as m, m3/s or m/s. For other units, write "4 ft" or "5 L/s".'
    return (note,) if keys else ()


def _explain(problem: Mapping[str, Any]) -> str:
    place = "".join(f" (item {part + 1})" if isinstance(part, int) else f".{part}" for part in problem["loc"])[1:]
    if place in _UNSUPPORTED:
        return f"{place} is not supported by this version. Remove it."
    if problem["type"] == "extra_forbidden":
        *table, key = (part for part in problem["loc"] if isinstance(part, str))
        return f"unknown key {place}. {_suggest('.'.join(table), key)}"
    if problem["type"] == "value_error":
        return f"{place}: {problem['ctx']['error']}."
    if problem["type"] == "model_type":
        return f"{place} is {problem['input']!r}. It should be a table of keys."
    wanted = problem["msg"].replace("Input should", "It should")
    if problem["type"] in ("less_than_equal", "greater_than_equal") and not isinstance(problem["input"], str):
        wanted += '. A bare number is in SI units; write another unit as in "200 mm" or "75 %"'
    return f"{place} is {problem['input']!r}. {wanted}."


def _suggest(table: str, key: str) -> str:
    for name, model in _TABLES.items():
        if name != table and key in model.model_fields:
            return f"It belongs in {name or 'the lines above the first table'}."
    known = _TABLES[table].model_fields
    guess = "min_cover" if key == "min_depth" else nearest(key, known)
    return f"Did you mean {guess}?" if guess else f"The keys here are: {', '.join(known)}."
