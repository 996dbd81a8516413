"""A redesign beside the model that it came from."""

from sewerswmm.existing.survey import SurveyedModel
from sewerswmm.model.costs import COST_MODELS, pipe_cost
from sewerswmm.model.design import Design
from sewerswmm.model.errors import some
from sewerswmm.model.network import some_rows
from sewerswmm.model.prices import Prices
from sewerswmm.results.result import Redesign
from sewerswmm.swmm.data_files import data_files
from sewerswmm.swmm.flows import DesignFlows
from sewerswmm.swmm.inflows import event_sources
from sewerswmm.swmm.read import Model
from sewerswmm.swmm.scope import NO_ROOM, Scope


def compare(
    model: Model, scope: Scope, surveyed: SurveyedModel, loads: DesignFlows, design: Design
) -> tuple[Redesign, list[str]]:
    """The comparison, and notes on what to look at before using the redesigned `model`."""
    streets = some_rows(surveyed.network.streets, scope.conduits)
    diameter, inverts = surveyed.diameter[scope.conduits], surveyed.inverts[scope.conduits]
    depths = surveyed.network.manholes.ground[streets.ends] - inverts
    columns = diameter.tolist(), streets.length.tolist(), depths[:, 0].tolist(), depths.mean(axis=1).tolist()
    turned = [model.conduits[number] for number in scope.conduits[design.layout.up != streets.ends[:, 0]]]
    files, far = data_files(model.text)
    renewed = {name for name, kept in zip(streets.ids, design.kept, strict=True) if not kept}
    redesign = Redesign(
        text=model.text.raw,
        files=files,
        existing_cost=sum(pipe_cost(COST_MODELS.index(Prices().model), *pipe) for pipe in zip(*columns, strict=True)),
        enlarged=int((design.diameter > diameter + 1e-3).sum()),
        reduced=int((design.diameter < diameter - 1e-3).sum()),
        turned=tuple(conduit.name for conduit in turned),
        eased=tuple(eased for eased in surveyed.eased if eased.id in renewed),
        assumed_ground=surveyed.assumed_ground,
        kept=scope.kept,
    )

    notes = []
    if gated := [conduit.name for conduit in turned if conduit.gated]:
        notes.append(f"These were turned round with their flap gates, which now open the other way: {some(gated)}.")
    if loads.source == "dwf" and event_sources(model):
        notes.append("The design is for dry weather alone, so the redesigned model may flood in its own event.")
    if stops := scope.kept.get("dead end"):
        mend = "Add its pump or outfall, or turn round any conduit that is drawn the wrong way."
        notes.append(f"No link leaves {some(stops)}, which was kept as a dead end. {mend}")
    if scope.held_by:
        places = some(dict.fromkeys(model.nodes[node].name for node in scope.held_by.values()))
        notes.append(
            f"The levels kept at {places} leave no room for new pipes in place of {some(scope.kept[NO_ROOM])}. "
            "To make room, lower the pipes there in your model, or ease the rules on cover and slope."
        )
    if far:
        notes.append(f"To run redesigned.inp, put it beside the original, where it can find {some(far)}.")
    return redesign, notes
