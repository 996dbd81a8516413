"""The first run compiles the kernels. A second process takes the half that sizes pipes, and leaves it in the cache."""

import pickle
import subprocess
import sys
from contextlib import suppress

import numpy as np

from sewerswmm.compiled import compile_for
from sewerswmm.layout.anneal import anneal, label_afresh, make_walk
from sewerswmm.layout.edits import make_editor
from sewerswmm.layout.forest import street_graph
from sewerswmm.layout.moves import DRAW
from sewerswmm.layout.shortest import shortest_path_layout
from sewerswmm.model.design import Constraints
from sewerswmm.model.project import Project
from sewerswmm.sizing.exact import compile_sizing
from sewerswmm.sizing.labels import labelling_store
from sewerswmm.sizing.prepare import make_problem
from sewerswmm.sizing.store import make_store


def compile_side_by_side(project: Project) -> None:
    """Only saves time: whatever is not in the cache afterwards is compiled when it is called."""
    problem = make_problem(project, Constraints())
    command, nowhere = [sys.executable, "-P", "-m", __name__], subprocess.DEVNULL
    with suppress(OSError), subprocess.Popen(command, stdin=subprocess.PIPE, stdout=nowhere, stderr=nowhere) as helper:
        try:
            assert helper.stdin
            with helper.stdin:
                pickle.dump(problem, helper.stdin)
            graph, layout, store = street_graph(project), shortest_path_layout(project), make_store(problem, 1, 1)
            if project.is_open or not layout.is_onward.all():
                walk = make_walk(graph, layout, layout.order, 0.0, 0.0)
                editor = make_editor(graph, walk.trial, walk.kept, walk.touched) if project.is_open else None
                compile_for(label_afresh, problem, store, graph, walk, layout.order)
                compile_for(anneal, problem, store, graph, walk, editor, np.zeros(1, DRAW), 0.0)
            compile_sizing(problem, store, layout)
            helper.wait()
        finally:
            helper.kill()


if __name__ == "__main__":
    labelling_store(pickle.load(sys.stdin.buffer), 1, 1)
