"""Sizing that changes an earlier design only where it must.

Every earlier pipe is held. Going downstream, the first that does not fit is let go, and sizing runs again. A free pipe
takes whatever suits the held ones beside it, so a change spreads only as far as it is forced to. If even a free pipe
does not fit, those above it are let go too, nearest first.
"""

from dataclasses import replace

from sewerswmm.model.design import Constraints, Design
from sewerswmm.model.network import NONE, Layout
from sewerswmm.model.project import Project
from sewerswmm.sizing.exact import first_misfit, misfit_branch, size

_SINGLY = 150  # pipes; after that many, the change is no small one, and more go at a time


def size_keeping(project: Project, layout: Layout, constraints: Constraints) -> Design | None:
    ends, released = project.network.streets.ends, 0
    held = {
        street: each
        for street, each in constraints.earlier.items()
        if layout.laid[street] and (layout.up[street] == ends[street, 0]) == (each.fall > 0)
    }
    while True:
        trial = replace(constraints, held={**constraints.held, **held})
        if (misfit := first_misfit(project, layout, trial)) == NONE:
            return size(project, layout, trial)
        nearest_first = misfit_branch(layout, misfit)[::-1].tolist()
        if not (bound := [pipe for pipe in nearest_first if pipe in held]):
            return None
        if misfit in held:
            loose = [misfit, *(pipe for pipe in layout.order.tolist() if pipe in held)][
                : 1 + max(released - _SINGLY, 0)
            ]
        else:
            loose = bound[: max((len(nearest_first) - len(bound)) // 2, 1)]
        for pipe in set(loose):
            del held[pipe]
        released += len(loose)
