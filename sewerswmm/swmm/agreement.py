"""Start a user's model as it is written, and hold our reading and our steady copy against what the engine then holds.

A difference is a fault of ours, or a quirk of the engine's that we do not know. Either way no verdict would be sound.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sewerswmm.model import size_limits
from sewerswmm.model.errors import EngineError, InputError, SewerError
from sewerswmm.swmm.copies import fileless_job, steady_job, tide_job, written_job
from sewerswmm.swmm.data_files import missing_files, missing_folders, uses_hot_start
from sewerswmm.swmm.engine import StartedModel, run_event, start
from sewerswmm.swmm.inflows import event_sources, steady_inflows
from sewerswmm.swmm.outfalls import outfall_stage, stage_varies
from sewerswmm.swmm.read import Link, Model, Node, read_model
from sewerswmm.swmm.repairs import hides_first_section, repair
from sewerswmm.swmm.text import InpText
from sewerswmm.swmm.write import Timing

_LEVEL = 1e-3  # metres
_NODE_KINDS = ("junction", "outfall", "storage unit", "divider")
_LINK_KINDS = ("conduit", "pump", "orifice", "weir", "outlet")
_KEPT_BY_NODE = ("invert", "top", "surcharge_depth")
_KEPT_BY_LINK = ("length", "full_depth", "offset_up", "offset_down", "entry_loss", "exit_loss", "loss", "flow_limit")

Difference = tuple[Node | Link, str, object, object]  # the object, the quantity, the engine's value and ours


def start_model(text: InpText) -> Model:
    """Raises EngineError if the engine refuses the model. If it refuses only the file's form, or misses a data file,
    the model that is returned is repaired and has `refusals`."""
    repaired, faults = repair(text)
    if not (faults and hides_first_section(text)):
        try:
            return _agreed(text)
        except SewerError:
            if not faults and not missing_files(text):
                raise
    return replace(_agreed(repaired, missing_files(repaired)), refusals=(*faults, *missing_files(repaired)))


def _agreed(text: InpText, missing: list[str] | None = None) -> Model:
    if len(text.rows("CONDUITS")) not in range(1, size_limits.PIPES + 1):
        read_model(text)  # which says what is wrong
    held = _start(text, bool(missing))  # first, so that the engine's objections come
    model = read_model(text)
    if (len(held.invert), len(held.length)) != (len(model.nodes), len(model.links)):
        counts = f"{len(held.invert):,} nodes and {len(held.length):,} links"
        raise _disagreement(model, f"{text.path}: SWMM finds {counts}, and sewerswmm does not")
    for item, quantity, theirs, ours in (*_misread(model, held), *_changed_by_copy(model, held)):
        place = f"{text.path}, line {text.line_number(item.row.line)}"
        values = (f"{value:g}" if isinstance(value, float) else str(value) for value in (theirs, ours))
        raise _disagreement(
            model, f"{place}: SWMM takes the {quantity} of {item.name} as {', and sewerswmm as '.join(values)}"
        )
    return model


def _start(text: InpText, fileless: bool) -> StartedModel:
    try:
        return start(fileless_job(text) if fileless else written_job(text))
    except EngineError as error:
        if "missing/saved" in str(error):
            raise InputError(*missing_folders(text)) from None
        raise


def _disagreement(model: Model, text: str) -> EngineError:
    return EngineError(
        f"{text} (lengths are in m, and flows in m3/s). So no verdict would be sound. Open {model.text.path.name} in "
        "SWMM and save it, which spells it plainly; and please report this."
    )


def _misread(model: Model, held: StartedModel) -> Iterator[Difference]:
    metres, ends = model.units.length.size, held.ends.astype(int).tolist()
    found: list[Difference] = []
    for number, node in enumerate(model.nodes):
        found.append((node, "kind", _NODE_KINDS[int(held.node_kind[number])], node.kind))
        found.append((node, "invert", held.invert[number] * metres, node.invert))
    for number, link in enumerate(model.links):
        found.append((link, "kind", _LINK_KINDS[int(held.link_kind[number])], link.kind))
        found.append((link, "nodes, by number,", ends[number], [link.up, link.down]))
    for conduit in model.conduits:
        link, at = model.links[conduit.link], conduit.link
        up, down = (held.invert[ends[at]] + [held.offset_up[at], held.offset_down[at]]) * metres - conduit.silt
        found += [(link, "inlet level", up, conduit.invert_up), (link, "outlet level", down, conduit.invert_down)]
        found.append((link, "length", held.length[at] * metres, conduit.length))
        if conduit.shape in ("CIRCULAR", "FORCE_MAIN"):
            found.append((link, "diameter", held.full_depth[at] * metres, conduit.height))
    yield from (each for each in found if not _same(*each[2:]))
    yield from _lost_inflows(model, held)
    yield from _lost_tides(model)


def _same(theirs: object, ours: object) -> bool:
    return abs(theirs - ours) <= _LEVEL if isinstance(theirs, float) and isinstance(ours, float) else theirs == ours


def _lost_inflows(model: Model, held: StartedModel) -> Iterator[Difference]:
    """The engine's first step cannot bring a node more than the peak that we read."""
    if not event_sources(model) and not model.text.rows("INLET_USAGE"):
        for node, first, peak in zip(
            model.nodes, held.inflow * model.units.flow.size, steady_inflows(model), strict=True
        ):
            if first > 1.001 * max(peak, 0) + 1e-6:
                yield node, "inflow", first, peak


def _lost_tides(model: Model) -> Iterator[Difference]:
    """Nor can it reach a higher stage than the highest that we read."""
    tidal = [node for node in model.nodes if node.kind == "outfall" and stage_varies(node.row)]
    if tidal:
        for node, depth in zip(tidal, run_event(tide_job(model, tidal), samples=1).peak_node_depth, strict=False):
            ours = max((outfall_stage(model.text, node.row) or 0.0) * model.units.length.size, node.invert)
            if node.invert + depth > ours + _LEVEL:
                yield node, "highest stage", node.invert + depth, ours


def _changed_by_copy(model: Model, held: StartedModel) -> Iterator[Difference]:
    nothing = np.zeros(len(model.nodes)), np.zeros(len(model.links))
    copy, metres = start(steady_job(model, *nothing, Timing(1), {}, model.routing)), model.units.length.size
    kept: list[tuple[tuple[Node | Link, ...], str]] = [(model.nodes, name) for name in _KEPT_BY_NODE]
    kept += [(model.links, name) for name in (*_KEPT_BY_LINK, *["setting"] * (not uses_hot_start(model.text)))]
    for items, name in kept:
        for item, theirs, ours in zip(items, getattr(held, name), getattr(copy, name), strict=False):
            if not _same(theirs, ours) and (item.kind, name) != ("outfall", "top"):
                yield item, name.replace("_", " "), theirs * metres, ours * metres
    # A gate is known by what it does. Only one that the copy has gained could flatter the model.
    if np.array_equal(held.later_setting, copy.later_setting):
        for node, theirs, ours in zip(model.nodes, held.lets_in, copy.lets_in, strict=False):
            if theirs and not ours:
                yield node, "gate", "open", "shut"
