"""Design projects, each in a process of its own, and print cost, time and memory as a Markdown table.

With --beside, an earlier version designs them too, and each figure is also given as a ratio to that version's.
"""

import argparse
import multiprocessing
import resource
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parent.parent
WAYS = {
    "quick": {"effort": "quick"},
    "normal": {},
    "thorough": {"effort": "thorough"},
    "milp": {"method": "milp"},
}
TITLES = ("Case", "Pipes", "Way", "Conventional", "Uniform flow", "Verified", "Rounds")
TIMES = ("Seconds", "Of which SWMM", "In SWMM runs", "Peak MB")
RATIOS = ("Cost", "Times as fast", "Memory")


class Measured(NamedTuple):
    pipes: int
    conventional: float | None
    uniform: float
    cost: float
    status: str
    rounds: int
    seconds: float
    swmm_seconds: float
    peak: float


def measure(source: Path, case: Path, options: dict) -> Measured:
    """From reading the project to its verified result, with the code in `source`."""
    sys.path.insert(0, str(source))
    import sewerswmm

    assert Path(sewerswmm.__file__).is_relative_to(source)
    # So that no case is charged for compiling or loading the kernels.
    sewerswmm.design(sewerswmm.load_project(source / "models/two-valleys"), time_limit=0.5)
    stages, began = Counter(), time.perf_counter()
    last = ["Reading", began]

    def progress(stage: str, _: float) -> None:
        now = time.perf_counter()
        stages["running SWMM" in last[0]] += now - last[1]
        last[:] = stage, now

    result = sewerswmm.design(sewerswmm.load_project(case), progress=progress, **options)
    progress("", 1.0)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    costs = result.baseline_cost, result.uniform_flow_cost, result.cost
    return Measured(len(result.pipes), *costs, result.status, len(result.rounds), last[1] - began, stages[True], peak)


def apart(source: Path, case: Path, options: dict) -> Measured:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(measure, source.resolve(), case, options).result()


def print_row(case: Path, way: str, own: Measured, earlier: Measured | None) -> None:
    cells = [case.name, f"{own.pipes:,}", way, f"{own.conventional:,.0f}" if own.conventional else "does not fit"]
    cells += [f"{own.uniform:,.0f}", f"{own.cost:,.0f}" if own.status == "verified" else own.status, str(own.rounds)]
    runs = own.seconds * own.rounds / own.swmm_seconds
    cells += [f"{own.seconds:.1f}", f"{own.swmm_seconds:.1f}", f"{runs:.1f}", f"{own.peak:.0f}"]
    if earlier:
        cells += [f"{own.cost / earlier.cost - 1:+.2%}", f"{earlier.seconds / own.seconds:.1f}"]
        cells += [f"{own.peak / earlier.peak:.2f}"]
    print(f"| {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path, nargs="+", help="project folders")
    parser.add_argument("--ways", nargs="+", choices=WAYS, default=["quick", "normal"])
    parser.add_argument("--beside", type=Path, metavar="DIR", help="a checkout of an earlier version")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if missing := [str(case) for case in arguments.cases if not (case / "project.toml").is_file()]:
        parser.error(f"there is no project.toml in {', '.join(missing)}")
    for source in filter(None, (ROOT, arguments.beside)):  # compiling would count toward the first case's memory
        apart(source, source / "models/two-valleys", {})
    apart(ROOT, ROOT / "models/ridge-village", {})
    titles = (*TITLES, *TIMES, *(RATIOS if arguments.beside else ()))
    print(f"| {' | '.join(titles)} |\n{'|---' * len(titles)}|")
    for case in arguments.cases:
        earlier = None
        try:
            if arguments.beside:
                print_row(case, "earlier", earlier := apart(arguments.beside, case, {"seed": arguments.seed}), None)
        except Exception as error:  # its classes are not ours
            print(f"| {case.name} | | earlier | refused: {str(error).splitlines()[0][:60]} |", flush=True)
        for way in arguments.ways:
            print_row(case, way, apart(ROOT, case, WAYS[way] | {"seed": arguments.seed}), earlier)


if __name__ == "__main__":
    main()
