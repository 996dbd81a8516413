"""Where a model departs from a design."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sewerswmm.model.project import Units
from sewerswmm.model.rules import FILL_TOLERANCE
from sewerswmm.results.result import Result
from sewerswmm.swmm.read import Model, read_model
from sewerswmm.swmm.text import InpText, fold
from sewerswmm.verify.checks import Verdict, flow_slack
from sewerswmm.verify.failures import Failure, show_height

_LEVEL, _LENGTH, _ROUGHNESS, _LOSS = 0.002, 0.02, 1e-5, 0.005  # metres, metres, n and K: more than a file's rounding


class _Laid(NamedTuple):
    """A link, in SI units. All but the first three fields are blank unless it is a conduit."""

    name: str
    kind: str
    ends: tuple[str, str]
    inverts: tuple[float, float] = (np.nan, np.nan)
    section: str = ""
    height: float = np.nan
    length: float = np.nan
    manning_n: float = np.nan
    losses: tuple[float, ...] = ()  # none where the design does not say
    gated: bool | None = None


def with_departures(model: Model, verdict: Verdict, design: Result) -> Verdict:
    """A redesign has two models. This one is compared with the one that it is more like."""
    now, exported = _links(model), _links(read_model(InpText(Path("model.inp"), design.model.encode())))
    versions = [_redesigned(design, exported), exported] if design.redesign else [exported]
    found = min((list(_changes(now, then, model.units)) for then in versions), key=len)
    found += _simulated(verdict, design, model.units)
    pipes = {fold(name): pipe for pipe, name in enumerate(verdict.pipes.ids)}
    marked = [(name, failure._replace(cause="departure")) for name, failure in found]
    verdict = verdict.also_failing((pipes[fold(name)], failure) for name, failure in marked if fold(name) in pipes)
    return replace(verdict, elsewhere=(*verdict.elsewhere, *(each for each in marked if fold(each[0]) not in pipes)))


def _section(shape: str, barrels: float) -> str:
    return shape + f" in {barrels:g} barrels" * (barrels > 1)


def _links(model: Model) -> dict[str, _Laid]:
    links = [_Laid(k.name, k.kind, (model.nodes[k.up].name, model.nodes[k.down].name)) for k in model.links]
    for c in model.conduits:
        section = _section(c.shape, c.barrels)
        sizes = c.height or np.nan, c.length, c.manning_n
        links[c.link] = _Laid(*links[c.link][:3], (c.invert_up, c.invert_down), section, *sizes, c.losses, c.gated)
    return {fold(link.name): link for link in links}


def _redesigned(design: Result, exported: dict[str, _Laid]) -> dict[str, _Laid]:
    """From the tables, since people carry on working in redesigned.inp itself."""
    links = {}
    row: Any
    for row in design.existing.to_dict("records"):
        inverts, section = (row["invert_up_m"], row["invert_down_m"]), _section(row["shape"], row["barrels"])
        links[fold(row["id"])] = _Laid(
            row["id"], row["kind"], (row["from"], row["to"]), inverts, section, row["diameter_m"], row["length_m"]
        )
    for row in design.pipes.to_dict("records"):
        new = exported[fold(row["swmm_name"])]
        own_junction = new.ends[0] != row["from"] and row["start"] and new.ends[0].startswith(f"{row['from']}.")
        ends = new.ends[0] if own_junction else row["from"], row["to"]
        links[fold(row["id"])] = new._replace(name=row["id"], ends=ends, length=row["length_m"], gated=None)
    return links


def _changes(now: dict[str, _Laid], then: dict[str, _Laid], units: Units) -> Iterator[tuple[str, Failure]]:
    for key, link in then.items():
        if key not in now:
            yield link.name, Failure("missing", f"is a {link.kind} of the design, and is not in the model")
        else:
            yield from ((now[key].name, failure) for failure in _differences(now[key], link, units))
    yield from ((link.name, Failure("added", "is not in the design")) for key, link in now.items() if key not in then)


def _differences(now: _Laid, then: _Laid, units: Units) -> Iterator[Failure]:
    def differs(check: str, has: str, had: str, size: float = np.nan) -> Failure:
        return Failure(check, f"{has}, where the design has {had}", abs(size))

    ends, designed = ([fold(end) for end in each.ends] for each in (now, then))
    if ends == designed[::-1] and now.kind == "conduit":  # only drawn the other way
        now = now._replace(inverts=now.inverts[::-1], losses=(*now.losses[1::-1], now.losses[2]))
    elif ends != designed:
        yield differs("ends", f"runs from {' to '.join(now.ends)}", " to ".join(then.ends))
    if (now.kind, now.section) != (then.kind, then.section):
        yield differs("section", f"is {now.section or 'a ' + now.kind}", then.section or f"a {then.kind}")
    if abs(change := now.height - then.height) > _LEVEL / 2:
        yield differs("diameter", f"is {units.diameter.show(now.height)}", units.diameter.show(then.height), change)
    for end, check, level, old in zip(
        ("inlet", "outlet"), ("invert_up", "invert_down"), now.inverts, then.inverts, strict=True
    ):
        if abs(level - old) > _LEVEL:
            way = f"{show_height(abs(level - old), units)} {'higher' if level > old else 'lower'}"
            yield Failure(check, f"has its {end} {way} than designed", abs(level - old))
    if abs(change := now.length - then.length) > _LENGTH:
        lengths = [units.length.show(each.length, ".2f") for each in (now, then)]
        yield differs("length", f"is {lengths[0]} long", lengths[1], change)
    if abs(change := now.manning_n - then.manning_n) > _ROUGHNESS:
        yield differs("roughness", f"has n = {now.manning_n:.4g}", f"{then.manning_n:.4g}", change)
    if (change := max((abs(a - b) for a, b in zip(now.losses, then.losses, strict=False)), default=0)) > _LOSS:
        has, had = (", ".join(f"{k:.3g}" for k in each.losses) for each in (now, then))
        yield differs("losses", f"has entry, exit and other loss coefficients of {has}", had, change)
    if now.gated and then.gated is False:
        yield differs("gate", "has a flap gate", "none")


def _simulated(verdict: Verdict, design: Result, units: Units) -> Iterator[tuple[str, Failure]]:
    """Each of two runs may be off by its tolerance. A design that was not run in SWMM has only its flows."""
    names = {
        row["id"]: row["swmm_name"] for table in (design.pipes, design.force_mains) for row in table.to_dict("records")
    }
    table = (
        design.pipes.assign(swmm_flow_m3s=design.pipes["flow_m3s"], swmm_fill=np.nan)
        if design.verification is None
        else design.verification
    )
    then = {fold(names.get(row["id"], row["id"])): row for row in table.to_dict("records")}
    for name, flow, fill in zip(verdict.pipes.ids, verdict.flow, verdict.fill, strict=True):
        if (row := then.get(fold(name))) is None:
            continue
        if abs(change := flow - row["swmm_flow_m3s"]) > 2 * flow_slack(np.abs(row["swmm_flow_m3s"])):
            words = f"carries {units.flow.show(flow)}, where the design has {units.flow.show(row['swmm_flow_m3s'])}"
            yield name, Failure("design_flow", words, abs(change))
        if abs(change := fill - row["swmm_fill"]) > 2 * FILL_TOLERANCE:
            yield (
                name,
                Failure(
                    "design_fill", f"runs {fill:.0%} full, where the design has {row['swmm_fill']:.0%}", abs(change)
                ),
            )
