"""What a project asks of its pipes beyond the rules that a SWMM model can be held to."""

import numpy as np

from sewerswmm.hydraulics.limits import LIMIT_KEYS, PipeLimits, broken_limit, limit_table
from sewerswmm.hydraulics.states import streams
from sewerswmm.model.design import Design
from sewerswmm.model.network import NONE, Flags
from sewerswmm.model.project import Friction, Project
from sewerswmm.sizing.prepare import street_cover
from sewerswmm.swmm.numbering import Numbering
from sewerswmm.verify.checks import Pipes
from sewerswmm.verify.failures import Failure, show_height
from sewerswmm.verify.geometry import LEVEL, Found, Lie, geometry_failures


def site_failures(project: Project, design: Design, pipes: Pipes) -> Found:
    """Of pipes that all flow from `from` to `to`."""
    yield from geometry_failures(_lie(project, design), project.rules, pipes)
    for check in (_sizes, _levels, _along, _first_years):
        yield from ((pipe, failure._replace(cause="geometry")) for pipe, failure in check(project, design))


def _is_assumed(marks: tuple[str, ...], value: str) -> Flags:
    """A rule on how a pipe is laid is not judged on such a value, since it would only judge the assumption."""
    return np.array([value in each.split() for each in marks])


def _lie(project: Project, design: Design) -> Lie:
    manholes, streets, layout = project.network.manholes, project.network.streets, design.layout
    at = np.append(layout.up, layout.down[Numbering(project, design).last])
    return Lie(
        units=project.units,
        names=[manholes.ids[each] for each in at],
        ground=np.where(_is_assumed(manholes.assumed, "ground"), np.nan, manholes.ground)[at],
        places=(manholes.x + 1j * manholes.y)[at],
        is_manhole=~manholes.outfall[at],
        branching=set(np.flatnonzero(streets.diverted < 0).tolist()),
        length=streets.length,
        friction=[project.friction if np.isnan(n) else Friction(n) for n in streets.manning_n.tolist()],
        silt=0 * streets.length,
        min_cover=np.fmin(street_cover(project), np.fmin(*streets.easing.cover.T)),
        max_depth=np.fmax(project.rules.max_depth, np.fmax(*streets.easing.depth.T)),
        surveyed=~np.column_stack([_is_assumed(streets.assumed, end) for end in ("invert_up", "invert_down")]),
        eased=np.column_stack([streets.easing.slope, streets.easing.full_velocity]),
    )


def _sizes(project: Project, design: Design) -> Found:
    least, show = project.rules.diameters[0], project.units.diameter.show
    small = design.diameter < 0.98 * least  # so that 200 mm will do for 8 in
    for pipe in np.flatnonzero(small & ~_is_assumed(project.network.streets.assumed, "diameter")).tolist():
        words = f"is {show(design.diameter[pipe])}, where the smallest on offer is {show(least)}"
        yield pipe, Failure("min_diameter", words, least - design.diameter[pipe])


def _levels(project: Project, design: Design) -> Found:
    manholes, streets = project.network.manholes, project.network.streets
    inverts, at = np.column_stack([design.invert_up, design.invert_down]), streets.ends
    shallowest = manholes.ground[at] - np.fmax(manholes.min_depth[at], streets.min_depth[:, None])
    for rule, side, excess in (
        ("min_invert", "below", manholes.min_invert[at] - inverts),
        ("max_invert", "above", inverts - manholes.max_invert[at]),
        ("min_depth", "above", inverts - shallowest),
    ):
        for pipe in np.flatnonzero((excess > LEVEL).any(axis=1)).tolist():
            worst = np.nanargmax(excess[pipe])
            height = show_height(excess[pipe, worst], project.units)
            words = f"lies {height} {side} the {rule} at {manholes.ids[at[pipe, worst]]}"
            yield pipe, Failure(rule, words, excess[pipe, worst])


def _along(project: Project, design: Design) -> Found:
    streets, rules, show, cover = (
        project.network.streets,
        project.rules,
        project.units.length.show,
        street_cover(project),
    )
    for pipe in sorted({*streets.ground, *streets.crossings}):
        line = (0, streets.length[pipe]), (design.invert_up[pipe], design.invert_down[pipe])
        height, wall = rules.height(design.diameter[pipe]), rules.wall.at(design.diameter[pipe])
        if pipe in streets.ground:
            distance, ground = streets.ground[pipe].T
            depth = ground - np.interp(distance, *line)
            least = np.fmax(
                np.fmin(cover[pipe], np.fmin(*streets.easing.cover[pipe])) + height, streets.min_depth[pipe]
            )
            if (lack := least - depth.min()) > LEVEL:
                along = show(distance[depth.argmin()], ".0f")
                words = f"is {show_height(lack, project.units)} too shallow at {along} from its inlet"
                yield pipe, Failure("cover_along", words, lack)
            if project.network.depth_along and depth.max() > rules.max_depth + LEVEL:
                words = (
                    f"lies {show(depth.max(), '.2f')} deep at {show(distance[depth.argmax()], '.0f')} from its inlet"
                )
                yield pipe, Failure("depth_along", words, depth.max() - rules.max_depth)
        for each in streets.crossings.get(pipe, ()):
            invert = np.interp(each.distance, *line)
            if (lack := each.clearance - max(invert - wall - each.top, each.bottom - invert - height)) > LEVEL:
                words = f"is {show_height(lack, project.units)} too close to {each.id or 'a crossing'}"
                yield pipe, Failure("crossing", words, lack)


def _first_years(project: Project, design: Design) -> Found:
    if not project.rules.initial_limits:
        return
    table, slopes = (
        limit_table(project.rules.initial_limits),
        (design.invert_up - design.invert_down) / project.network.streets.length,
    )
    for pipe, stream in enumerate(streams(project, design, design.layout.initial_flow)):
        if (broken := broken_limit(table, stream, max(slopes[pipe], 1e-12), PipeLimits())) != NONE:
            words = f"breaks {LIMIT_KEYS[broken]} at its first years' flow of {project.units.flow.show(stream.flow)}"
            yield pipe, Failure("initial", words)
