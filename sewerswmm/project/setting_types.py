"""What the tables of project.toml are built from."""

from functools import partial
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict

from sewerswmm.model.units import find_unit, to_si


class SettingsTable(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


def in_si(kind: str) -> BeforeValidator:
    return BeforeValidator(partial(to_si, kind=kind))


def unit_name(kind: str) -> BeforeValidator:
    return BeforeValidator(lambda name: unit.name if (unit := find_unit(str(name), kind)) else name)


Length = Annotated[float, in_si("length")]
Ratio = Annotated[float, in_si("ratio")]
Velocity = Annotated[float, in_si("velocity")]
