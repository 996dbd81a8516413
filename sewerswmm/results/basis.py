"""What a result rests on, in the words and units that people read."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import numpy as np

from sewerswmm.model.peaking import CONSTANT, PEAKING, LoadFactors, peak_flow
from sewerswmm.model.project import Map, Project, Unit, Units
from sewerswmm.model.rules import Limit, Rules, Steps
from sewerswmm.model.units import MINUTES, shear_unit, show_flow_rate
from sewerswmm.results.folder import checksum

_SIGNS = {"from": "≥", "above": ">", "upto": "≤", "below": "<"}
Setting = tuple[str, str]
_STRICT = ("strict", "SWMM's results must meet the limits with no tolerance")


@dataclass(frozen=True)
class DesignBasis:
    title: str
    notes: tuple[str, ...]
    units: Units
    map: Map
    rules: str  # where they came from
    settings: tuple[Setting, ...]
    versions: dict[str, str]
    inputs: dict[str, str]  # the SHA-256 of each file read, by its name
    sources: tuple[Path, ...] = ()  # those files, which results must not replace
    friction: str = ""
    cost_model: str = ""
    currency: str = ""
    # All that enters; None where each pipe's flow is given, or the folder does not say.
    population: float | None = None
    total_flow_m3s: float | None = None


def _inputs(sources: Iterable[Path]) -> dict[str, str]:
    found = {}
    for path in sources:
        with suppress(OSError):
            found[path.name] = checksum(path)
    return found


def _versions() -> dict[str, str]:
    return {name: version(name) for name in ("sewerswmm", "pyswmm", "swmm-toolkit")}


def check_basis(
    sources: tuple[Path, ...], title: str, rules: Rules, units: Units, notes: tuple[str, ...], geometry: bool
) -> DesignBasis:
    if geometry:
        checked = tuple(each for each in _rules(rules, units) if each[0] not in ("diameters", "level_step"))
    else:
        checked = tuple(_limit(limit, units) for limit in rules.limits if limit.quantity in ("fill", "velocity"))
        checked += (_STRICT,) * rules.strict
    return DesignBasis(
        title=title,
        notes=notes,
        units=units,
        map=Map(units.length.size),
        rules=rules.name,
        settings=checked,
        versions=_versions(),
        inputs=_inputs(sources),
        sources=sources,
    )


def design_basis(project: Project, notes: tuple[str, ...]) -> DesignBasis:
    population, total_flow = _totals(project)
    return DesignBasis(
        title=project.title,
        notes=(*project.notes, *notes),
        units=project.units,
        map=project.map,
        rules=project.rules.name,
        settings=(
            *_rules(project.rules, project.units),
            *_rain(project),
            *_loads_and_prices(project),
            *_force_mains(project),
        ),
        versions=_versions(),
        inputs=_inputs(project.sources),
        sources=project.sources,
        friction=_friction(project),
        cost_model=project.prices.model,
        currency=project.prices.currency,
        population=population,
        total_flow_m3s=total_flow,
    )


def _totals(project: Project) -> tuple[float | None, float | None]:
    """The people, and the design flow of all loads together."""
    manholes, streets, inner = project.network.manholes, project.network.streets, ~project.network.manholes.outfall
    if streets.design_flow is not None:
        return None, None
    people = float(manholes.population[inner].sum() + streets.population.sum())
    flow = manholes.inflow[inner].sum() + streets.inflow.sum() + project.loading.infiltration * streets.length.sum()
    return round(people, 6), round(float(flow) + peak_flow(project.loading, people), 12)


def _rules(rules: Rules, units: Units) -> Iterator[Setting]:
    sizes = ", ".join(f"{diameter / units.diameter.size:.4g}" for diameter in rules.diameters)
    yield "diameters", f"{sizes} {units.diameter.name}"
    for key in ("level_step", "min_cover", "max_depth", "max_drop"):
        if getattr(rules, key) < math.inf:
            yield key, units.length.show(getattr(rules, key))
    yield "junction", rules.junction
    if rules.min_flow:
        yield "min_flow", units.flow.show(rules.min_flow)
    degrees = Unit("degrees", 1.0)
    for key, by in (("min_drop", degrees), ("max_spacing", units.diameter), ("wall", units.diameter)):
        steps: Steps = getattr(rules, key)
        if 0 < max(steps.values) < math.inf:
            edges = [f" up to {by.show(edge)}" for edge in steps.edges[:-1]] + [" above" * bool(steps.edges[1:])]
            yield (
                key,
                ", ".join(units.length.show(value) + edge for value, edge in zip(steps.values, edges, strict=True)),
            )
    if rules.max_turn < 180:
        yield "max_turn", degrees.show(rules.max_turn)
    yield from [_STRICT] * rules.strict
    yield from (_limit(limit, units) for limit in rules.limits)
    yield from (
        (key, f"{text}, at the initial flow") for key, text in (_limit(limit, units) for limit in rules.initial_limits)
    )


def _limit(limit: Limit, units: Units) -> Setting:
    by_name = units._asdict() | {
        "full_velocity": units.velocity,
        "slope": Unit("%", 0.01),
        "shear": shear_unit(units),
    }

    def show(name: str, value: float) -> str:
        return by_name[name].show(value) if name in by_name else f"{value:g}"

    where = " and ".join(f"{c.variable} {_SIGNS[c.comparison]} {show(c.variable, c.value)}" for c in limit.conditions)
    power = f" times (the flow in L/s)^{limit.flow_power:g}" * bool(limit.flow_power)
    return limit.key, show(limit.quantity, limit.value) + power + (where and f", where {where}")


def _peaking(loading: LoadFactors) -> str:
    cap = f", at most {loading.factor:g}" if loading.factor < math.inf else ""
    return f"{loading.factor:g}" if loading.peaking == CONSTANT else PEAKING[loading.peaking].title() + cap


def _rain(project: Project) -> Iterator[Setting]:
    if rain := project.rain:
        yield "idf", rain.source + f", times {rain.climate_factor:g} for the climate" * (rain.climate_factor != 1)
        yield "min_time", MINUTES.show(rain.min_time)
        yield "sized for", f"the {rain.design.name}"
        if rain.check:
            yield "checked in", f"the {rain.check.name}"
            yield "freeboard", project.units.length.show(rain.freeboard)


def _loads_and_prices(project: Project) -> Iterator[Setting]:
    loading, prices, units = project.loading, project.prices, project.units
    if loading.per_capita:
        yield "per_capita", show_flow_rate(loading.per_capita, "flow", units)
        yield "peaking", _peaking(loading)
    if initial := project.initial_loading:
        yield (
            "first years",
            f"{project.initial_share:.0%} of the people, unless a row says otherwise; peaking {_peaking(initial)}",
        )
    if project.manhole_loss:
        by_angle = project.manhole_loss == "by-angle"
        yield (
            "manhole_loss",
            "K from 0.15 to 1 by the angle turned (HEC-22)" if by_angle else f"K = {project.manhole_loss}",
        )
    if loading.infiltration:
        yield "infiltration", show_flow_rate(loading.infiltration, "flow by length", units)
    if prices.drops.cost:
        yield "drops", f"{prices.drops.cost:,.0f} each above {units.length.show(prices.drops.above)}"
    if (lifts := prices.lifts).allowed:
        by_flow = f"{lifts.per_flow * units.flow.size:,.6g} per {units.flow.name}"
        by_head = f"{lifts.per_head * units.length.size:,.6g} per {units.length.name} of head"
        yield "lift_stations", f"{lifts.cost:,.0f} each, plus {by_flow} and {by_head}"


def _force_mains(project: Project) -> Iterator[Setting]:
    if (mains := project.mains).allowed:
        units, length = project.units, project.units.length
        sizes = ", ".join(f"{diameter / units.diameter.size:.4g}" for diameter in mains.diameters)
        prices = [f"{price * length.size:,.6g}" for price in mains.prices]
        listed = ", ".join(prices if len(set(prices)) > 1 else prices[:1])
        yield "force_mains", f"{sizes} {units.diameter.name}, at {listed} per {length.name}"
        yield (
            "force main limits",
            f"{units.velocity.show(mains.min_velocity)} to {units.velocity.show(mains.max_velocity)}, and "
            f"{length.show(mains.max_head)} of head; Hazen-Williams C = {mains.hazen_c:g}, and K = {mains.loss_k:g}",
        )
        starts = f"at most {mains.starts_per_hour:g} starts an hour"
        yield "pumps", f"at least {mains.pump_margin:g} times their inflow, and {starts}"


def _friction(project: Project) -> str:
    own = project.network.streets.manning_n
    own = own if len(own) else np.array([np.nan])  # a design may be all force main
    if project.friction.manning_n or not np.isnan(own).any():
        values = np.where(np.isnan(own), project.friction.manning_n, own)
        return "Manning, n = " + " to ".join(dict.fromkeys(f"{n:g}" for n in (values.min(), values.max())))
    return f"Colebrook-White, roughness {project.units.diameter.show(project.friction.roughness)}"
