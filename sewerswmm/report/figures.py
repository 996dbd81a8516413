"""The plan and a long section as Matplotlib figures."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

from matplotlib import pyplot
from matplotlib.collections import LineCollection, PatchCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from sewerswmm.arguments import checked
from sewerswmm.model.errors import InputError
from sewerswmm.report.main_sections import main_strip
from sewerswmm.report.marks import key
from sewerswmm.report.plan import draw_map, overview_scale
from sewerswmm.report.sections import strips
from sewerswmm.report.sheet import LAYERS, WIDTH, Dot, Item, Line, Point, Text, moved
from sewerswmm.report.view import make_view
from sewerswmm.results.check import Check
from sewerswmm.results.result import Result
from sewerswmm.tables.hints import nearest

_INCH, _POINTS = 25.4, 72 / 25.4  # mm in an inch, and points in a mm
_ALIGN = {"start": "left", "middle": "center", "end": "right"}
_KEY_WIDTH = 42.0


@checked
def plot_plan(result: Result | Check) -> Figure:
    """The network from above. The axes are in the project's own coordinates, so more can be drawn over it."""
    view = make_view(result)
    plan = draw_map(view, overview_scale(view))
    items = list(key(view, plan.scale, plan.sheet.width + 2, plan.sheet.height - 2))
    bottom = min(0.0, *(item.at[1] - 3 for item in items if isinstance(item, Text)))
    corners = (0.0, bottom), (plan.sheet.width + _KEY_WIDTH, plan.sheet.height)
    return _figure([*plan.sheet.items, *items], corners, lambda point: plan.on_map(point, view.basis.map.unit))


@checked
def plot_profile(result: Result | Check, pipe: str | None = None) -> Figure:
    """A long section from a pipe down to its outfall or force main; by default, that of the main line.

    `pipe` may also name a force main.
    """
    view = make_view(result, backdrop=False)
    if pipe in view.routes or (pipe is None and not view.rows):
        strip = main_strip(view, pipe or next(iter(view.routes)))
        return _figure(strip.items, ((-2.0, -2.0), (WIDTH, strip.height)), lambda point: point)
    line, numbers = next(iter(view.lines), []), {name: number for number, name in enumerate(view.pipes["id"])}
    if pipe is not None:
        if pipe not in numbers:
            guess = nearest(str(pipe), numbers)
            raise InputError(f"{pipe!r} is not a pipe." + (f" Did you mean {guess!r}?" if guess else ""))
        path = {numbers[pipe]: None}
        while (below := view.next_pipe[next(reversed(path))]) is not None and below not in path:
            path[below] = None
        line = list(path)
    items, bottom = list[Item](), 0.0
    for strip in strips(view, [line]):
        bottom -= strip.height + 4
        items += [moved(item, 0.0, bottom + 2) for item in strip.items]
    right = max(x for item in items if isinstance(item, Line) for x, _ in item.points)
    return _figure(items, ((-2.0, bottom), (min(right + 12, WIDTH + 2), 0.0)), lambda point: point)


def _figure(items: Iterable[Item], corners: tuple[Point, Point], place: Callable[[Point], Point]) -> Figure:
    (left, bottom), (right, top) = corners
    figure = pyplot.figure(figsize=((right - left) / _INCH, (top - bottom) / _INCH), dpi=130)
    axes = figure.add_axes((0, 0, 1, 1))
    (x0, y0), (x1, y1) = map(place, corners)
    axes.set(xlim=(x0, x1), ylim=(y0, y1), aspect="equal")
    axes.set_axis_off()
    groups: dict[Any, list[Any]] = defaultdict(list)
    for item in items:
        if isinstance(item, Text):
            look = {"color": LAYERS[item.layer].colour, "fontsize": item.size * _POINTS, "ha": _ALIGN[item.anchor]}
            axes.text(*place(item.at), item.text, look, rotation=item.angle, rotation_mode="anchor", parse_math=False)
        elif isinstance(item, Dot):
            circle = Circle(place(item.at), item.radius * (x1 - x0) / (right - left))
            groups[item.layer, item.style, PatchCollection].append(circle)
        else:
            kind = PolyCollection if item.closed else LineCollection
            groups[item.layer, item.style, kind].append([place(point) for point in item.points])
    for (layer, own, kind), shapes in groups.items():
        style = own or LAYERS[layer]
        dashes = (0, [dash / style.width for dash in style.dashes]) if style.dashes else "solid"
        fill = "none" if kind is LineCollection else style.fill
        order = 1 + list(LAYERS).index(layer) / len(LAYERS)
        collection = kind(shapes, edgecolors=style.colour, facecolors=fill, linewidths=style.width * _POINTS)
        collection.set(linestyle=dashes, zorder=order, label=layer)
        axes.add_collection(collection, autolim=False)
    return figure
