"""Size a kept layout with the kernel and with the tests' plain exhaustive reference, and print the ratio."""

import argparse
import sys
import time
import timeit
from pathlib import Path

import sewerswmm
from sewerswmm.layout.shortest import shortest_path_layout
from sewerswmm.model.design import Constraints
from sewerswmm.sizing.exact import size

ROOT = Path(__file__).parent.parent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("project", type=Path, nargs="?", default=ROOT / "models/thesis-layout")
    project = sewerswmm.load_project(parser.parse_args().project)
    sys.path.insert(0, str(ROOT))
    from tests.reference import cheapest_by_table

    layout = shortest_path_layout(project)
    cost = size(project, layout, Constraints()).cost
    fast = timeit.timeit(lambda: size(project, layout, Constraints()), number=200) / 200
    began = time.perf_counter()
    plain_cost = cheapest_by_table(project, layout)
    slow = time.perf_counter() - began
    print(f"kernel     {cost:,.0f} in {1000 * fast:.2f} ms\nreference  {plain_cost:,.0f} in {slow:.1f} s")
    print(f"ratio      {slow / fast:,.0f}")


if __name__ == "__main__":
    main()
