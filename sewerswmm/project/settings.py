"""The keys of project.toml, with their units and bounds."""

# ruff: noqa: RUF012  (pydantic copies each default)

import math
import re
from contextlib import suppress
from typing import Annotated, Any, Literal, cast

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    FiniteFloat,
    TypeAdapter,
    ValidationError,
    create_model,
    model_validator,
)

from sewerswmm.model import size_limits
from sewerswmm.model.prices import CostModel
from sewerswmm.model.rules import COMPARISONS, DEEPEST, QUANTITIES, SIDES, VARIABLES, Junction
from sewerswmm.project.columns import BUILDINGS, CATCHMENT, CATCHMENTS, MANHOLES, STREETS
from sewerswmm.project.rain_settings import RainSettings
from sewerswmm.project.setting_types import Length, Ratio, SettingsTable, Velocity, in_si, unit_name
from sewerswmm.tables.titles import Columns

FORMAT_VERSION = 1
_DEAREST = 1e15

KINDS = {
    "full": "velocity",
    "velocity": "velocity",
    "full_velocity": "velocity",
    "shear": "shear",
    "diameter": "length",
    "flow": "flow",
}


Price = Annotated[float, Field(ge=0, le=_DEAREST, strict=True)]
MetrePrice = Annotated[float, in_si("price by length"), Field(ge=0, le=_DEAREST)]
Diameters = Annotated[
    list[Annotated[Length, Field(ge=0.01, le=10)]], Field(min_length=1, max_length=size_limits.DIAMETERS)
]


def _encoding(name: str) -> str:
    try:
        b"id".decode(name, "ignore")
    except (LookupError, ValueError):
        raise ValueError(f'{name!r} is not an encoding. Write one such as "cp1251" or "shift_jis"') from None
    return name


def _fields(columns: Columns) -> Any:
    def check(fields: dict[str, Any]) -> dict[str, str]:
        if unknown := [column for column in fields if column not in columns.synonyms]:
            example = 'Put our name first and yours second, as in ground = "RIM"'
            raise ValueError(f"{unknown[0]!r} is not one of {', '.join(columns.synonyms)}. {example}")
        for column, title in fields.items():
            if title is not False and not (isinstance(title, str) and title.strip()):
                raise ValueError(f"{column} is {title!r}. Give your field's name in quotes, or false for none")
        return {column: title or "" for column, title in fields.items()}

    return AfterValidator(check)


class FieldsSettings(SettingsTable):
    """The user's own name for a column; blank for one that is not to be looked for."""

    manholes: Annotated[dict[str, Any], _fields(MANHOLES)] = {}
    streets: Annotated[dict[str, Any], _fields(STREETS)] = {}
    buildings: Annotated[dict[str, Any], _fields(BUILDINGS)] = {}
    catchments: Annotated[dict[str, Any], _fields(CATCHMENTS)] = {}


def _points(value: Any) -> Any:
    """One outfall may be given as [x, y]."""
    if isinstance(value, str | None):
        return value
    points = [value] if isinstance(value, list) and value and not isinstance(value[0], list) else value
    try:
        return TypeAdapter(list[tuple[FiniteFloat, FiniteFloat]]).validate_python(points)
    except ValidationError:
        raise ValueError(f"{value!r} is not a file or a position. Give a point layer, or [x, y]") from None


def _boundary(value: Any) -> Any:
    if isinstance(value, str | None):
        return value
    with suppress(ValueError):
        left, bottom, right, top = TypeAdapter(list[FiniteFloat]).validate_python(value)
        if left < right and bottom < top:
            return left, bottom, right, top
    raise ValueError(f"{value!r} is not a file or a box. Give a polygon layer, or [xmin, ymin, xmax, ymax]")


def _where(value: Any) -> Any:
    """By field, the values to keep."""
    if isinstance(value, dict):
        lists = {name: each if isinstance(each, list) else [each] for name, each in value.items()}
        if all(each and all(isinstance(one, str | int | float) for one in each) for each in lists.values()):
            return lists
    raise ValueError(f'{value!r} is not a filter. Write one as in {{ highway = ["residential", "tertiary"] }}')


_Runoff = Annotated[Ratio, Field(ge=0, le=1)]


class GisSettings(SettingsTable):
    dem: str | None = None
    outfalls: Annotated[str | list[tuple[float, float]] | None, BeforeValidator(_points)] = None
    buildings: str | None = None
    catchments: str | None = None
    land_use: dict[str, _Runoff] = {}
    runoff: _Runoff | None = None  # of the land within the boundary that no polygon covers
    boundary: Annotated[str | tuple[float, float, float, float] | None, BeforeValidator(_boundary)] = None
    where: Annotated[dict[str, list[Any]], BeforeValidator(_where)] = {}
    every_street: bool | None = None
    leave_unserved: bool = False
    people_per_building: Annotated[float, Field(ge=0, le=1e5)] | None = None
    # Totals, which are shared out by length:
    population: Annotated[float, Field(ge=0, le=1e9)] = 0.0
    inflow: Annotated[float, in_si("flow"), Field(ge=0, le=20)] = 0.0
    snap: Annotated[Length, Field(ge=0.01, le=50)] = 1.0
    max_gap: Annotated[Length, Field(ge=0, le=100)] = 8.0
    road_width: Annotated[Length, Field(ge=0, le=100)] = 18.0
    smoothing: Annotated[Length, Field(ge=0, le=500)] | None = None
    min_spacing: Annotated[Length, Field(ge=0, le=100)] = 12.0
    max_offset: Annotated[Length, Field(ge=0.05, le=100)] = 2.0
    max_spacing: Annotated[Length, Field(ge=5, le=2000)] = 100.0
    # Of a building's drain, where it has a floor level:
    drain_depth: Annotated[Length, Field(ge=0, le=5)] = 0.5
    drain_slope: Annotated[Ratio, Field(ge=0, le=0.2)] = 0.02


class NetworkSettings(SettingsTable):
    manholes: str | None = None
    streets: str | None = None
    ground: str | None = None
    crossings: str | None = None
    crs: Annotated[str, BeforeValidator(str)] | None = None
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    decimal: Literal[".", ","] | None = None
    twin_streets: bool = False
    existing: Literal["fixed", "reuse"] | None = None
    diameter_unit: Annotated[Literal["m", "mm", "ft", "in"], unit_name("length")] | None = None
    depth_along: bool | None = None
    length_unit: Annotated[Literal["m", "ft"], unit_name("length")] = "m"
    flow_unit: Annotated[Literal["m3/s", "L/s", "ML/d", "cfs", "gpm", "mgd"], unit_name("flow")] = "m3/s"
    area_unit: Annotated[Literal["ha", "m2", "ac"], unit_name("area")] = "ha"


class LayoutSettings(SettingsTable):
    mode: Literal["optimize", "keep"] = "optimize"
    split: Literal["equal", "free"] = "equal"
    min_share: Annotated[Ratio, Field(gt=0, le=1)] = 0.25


def _loss(value: object) -> object:
    if value == "by-angle":
        return value
    with suppress(ValueError, TypeError):
        if not isinstance(value, bool) and 0 <= float(cast(float, value)) <= 5:
            return float(cast(float, value))
    raise ValueError(f'{value!r} is not a loss coefficient. Write a K from 0 to 5, such as 0.5, or "by-angle"')


class HydraulicsSettings(SettingsTable):
    friction: Literal["manning", "colebrook"] = "manning"
    manning_n: Annotated[Ratio, Field(ge=0.005, le=0.1)] = 0.013
    roughness: Annotated[Length, Field(ge=0, le=0.05)] | None = None
    viscosity: Annotated[float, in_si("viscosity"), Field(ge=1e-7, le=1e-4)] = 1.14e-6
    manhole_loss: Annotated[Literal["by-angle"] | float, BeforeValidator(_loss)] = 0.0


def _limit_value(name: str) -> Any:
    bounded = Annotated[float, in_si(KINDS.get(name, "ratio")), Field(ge=0, le=1 if name == "fill" else None)]
    return (bounded | None, None)


_AT: Any = (Literal["design", "initial"] | None, None)
LimitSettings: Any = create_model(
    "LimitSettings",
    __base__=SettingsTable,
    at=_AT,
    flow_power=(Annotated[float, Field(ge=-2, le=2)] | None, None),
    **{f"{side}_{name}": _limit_value(name) for name in QUANTITIES for side in SIDES},
    **{f"{name}_{comparison}": _limit_value(name) for name in VARIABLES for comparison in COMPARISONS},
)


def _steps(edge: Any, least: float, most: float, example: str) -> Any:
    """One length, or pairs of an edge and the length that holds up to it."""
    length = Annotated[Length, Field(ge=least, le=most)]

    def read(value: Any) -> Any:
        if not isinstance(value, list):
            return [(math.inf, _checked(length, value))]
        if not value or any(not isinstance(pair, list) or len(pair) != 2 for pair in value):
            raise ValueError(f"{value!r} is not a length or a list of pairs. Write one as in {example}")
        pairs = sorted((_checked(edge, upto), _checked(length, each)) for upto, each in value)
        if len(dict(pairs)) < len(pairs):
            raise ValueError("two pairs start with the same value. Remove one")
        return pairs

    return Annotated[Any, BeforeValidator(read)]


def _checked(kind: Any, value: Any) -> Any:
    try:
        return TypeAdapter(kind).validate_python(value)
    except ValidationError as error:
        problem = error.errors()[0]
        if problem["type"] == "value_error":
            raise problem["ctx"]["error"] from None
        raise ValueError(f"{value!r}: {problem['msg'].replace('Input', 'it')}. A bare length is in metres") from None


Angle = Annotated[float, Field(ge=0, le=180, strict=True)]
_Diameter = Annotated[Length, Field(gt=0, le=10)]
_ByAngle: Any = _steps(Angle, 0, 2, '[[45, "3 cm"], [180, "6 cm"]]')
_Spacings: Any = _steps(_Diameter, 5, 5000, '[["15 in", "400 ft"], ["30 in", "500 ft"]]')
_Walls: Any = _steps(_Diameter, 0, 1, '[["300 mm", "15 mm"], ["1 m", "90 mm"]]')
_Limits = Annotated[list[LimitSettings], Field(max_length=size_limits.LIMITS)]


class RulesSettings(SettingsTable):
    """A key left out comes from the preset."""

    preset: str | None = None
    diameters: Diameters | None = None
    level_step: Annotated[Length, Field(ge=0.0001, le=1)] | None = None
    min_cover: Annotated[Length, Field(ge=0, le=DEEPEST)] | None = None
    max_depth: Annotated[Length, Field(gt=0, le=DEEPEST)] | None = None
    junction: Annotated[Junction, BeforeValidator(lambda name: "0.8" if name == 0.8 else name)] | None = None
    limits: _Limits | None = None
    more_limits: _Limits | None = None
    min_flow: Annotated[float, in_si("flow"), Field(ge=0, le=0.5)] | None = None
    max_drop: Annotated[Length, Field(ge=0, le=DEEPEST)] | None = None
    min_drop: _ByAngle = None
    max_turn: Angle | None = None
    max_spacing: _Spacings = None
    wall: _Walls = None
    min_clearance: Annotated[Length, Field(ge=0, le=10)] | None = None
    strict: bool | None = None
    notes: list[str] | None = None  # for the summary and the report
    hydraulics: HydraulicsSettings | None = None  # the project's own keys come first


def _peaking(value: object) -> object:
    if isinstance(value, str) and re.fullmatch(r"\d{1,3}(\.\d+)?", value):
        value = float(value)
    if value in ("harmon", "babbitt") or (type(value) in (int, float) and 1 <= cast(float, value) <= 100):
        return value
    raise ValueError(f'{value!r} is not a peaking factor. Write "harmon", "babbitt", or a number from 1 up')


_Peaking = Annotated[Literal["harmon", "babbitt"] | float, BeforeValidator(_peaking)]


class LoadsSettings(SettingsTable):
    per_capita: Annotated[float, in_si("flow"), Field(gt=0, le=1e-4)] | None = None
    peaking: _Peaking | None = None
    initial_share: Annotated[Ratio, Field(gt=0, le=1)] | None = None
    initial_peaking: _Peaking | None = None
    max_peaking: Annotated[Ratio, Field(ge=1, le=100)] | None = None
    infiltration: Annotated[float, in_si("flow by length"), Field(ge=0, le=1e-4)] = 0.0


def _price_list(value: object) -> object:
    if isinstance(value, str) or callable(value) or hasattr(value, "itertuples"):
        return value
    raise ValueError(f'{value!r} is not a price table. Give its file, as in "prices.csv"')


class CostSettings(SettingsTable):
    model: CostModel = "snip"
    # For a table. Through the API, each may be a DataFrame or a function.
    pipes: Annotated[Any, BeforeValidator(_price_list)] = None
    manholes: Annotated[Any, BeforeValidator(_price_list)] = None
    currency: Annotated[str, Field(max_length=20)] | None = None


class DropsSettings(SettingsTable):
    above: Annotated[Length, Field(ge=0, le=DEEPEST)]
    cost: Price


class LiftStationsSettings(SettingsTable):
    cost: Price
    cost_per_flow: Annotated[float, in_si("price by flow"), Field(ge=0, le=_DEAREST)] = 0.0
    cost_per_head: MetrePrice = 0.0


class ForceMainsSettings(SettingsTable):
    """A key left out has the value in `MainRules`."""

    cost: Annotated[list[MetrePrice], BeforeValidator(lambda cost: cost if isinstance(cost, list) else [cost])]
    diameters: Diameters | None = None
    min_velocity: Annotated[Velocity, Field(ge=0.05, le=10)] | None = None
    max_velocity: Annotated[Velocity, Field(ge=0.05, le=10)] | None = None
    max_head: Annotated[Length, Field(ge=1, le=900)] | None = None
    hazen_c: Annotated[Ratio, Field(ge=40, le=170)] | None = None
    loss_k: Annotated[Ratio, Field(ge=0, le=200)] | None = None
    pump_margin: Annotated[Ratio, Field(ge=1, le=5)] | None = None
    starts_per_hour: Annotated[Ratio, Field(ge=0.1, le=60)] | None = None


class Settings(SettingsTable):
    format_version: Literal[1] = 1
    title: str = ""
    network: NetworkSettings = NetworkSettings()
    fields: FieldsSettings = Field(default_factory=FieldsSettings)
    gis: GisSettings = GisSettings()
    layout: LayoutSettings = LayoutSettings()
    hydraulics: HydraulicsSettings = HydraulicsSettings()
    rules: RulesSettings = RulesSettings()
    loads: LoadsSettings = LoadsSettings()
    rain: RainSettings | None = None
    cost: CostSettings = CostSettings()
    drops: DropsSettings | None = None
    lift_stations: LiftStationsSettings | None = None
    force_mains: ForceMainsSettings | None = None

    @model_validator(mode="after")
    def _without_idle_columns(self) -> "Settings":
        """In a foul sewer's tables, a column named area is the user's own business. So are those of asset layers."""
        idle = [*(() if self.rain else CATCHMENT), *(() if self.network.existing else ("assumed", "force_main"))]
        for fields in (self.fields.manholes, self.fields.streets):
            fields.update(dict.fromkeys(idle, ""))
        return self

    @property
    def every_street(self) -> bool:
        """Whether a street with no load needs a pipe, unless its row says otherwise."""
        return not self.gis.buildings if self.gis.every_street is None else self.gis.every_street

    @property
    def depth_along(self) -> bool:
        """Where manholes are placed for the user, it is ours to see that no rise between them is too high."""
        placed = bool(self.gis.outfalls)
        return placed if self.network.depth_along is None else self.network.depth_along
