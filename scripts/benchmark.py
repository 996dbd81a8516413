"""Design every project in a folder three ways, and print cost, gap, time and memory as a Markdown table."""

import argparse
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import sewerswmm
from sewerswmm.layout.shortest import shortest_path_layout
from sewerswmm.layout.start import conventional_cost

TITLES = ("Case", "Pipes", "Method", "Uniform flow", "Gap", "Verified", "Rounds", "Seconds", "Peak MB")
METHODS = ("conventional", "milp", "search")


def measure(file: Path, method: str, seed: int) -> tuple[float | None, str, str, float, float]:
    """Run in a process of its own, so that the memory is its own."""
    began = time.perf_counter()
    project = sewerswmm.load_project(file)
    if method == "conventional":
        cost, verified, rounds = conventional_cost(project, shortest_path_layout(project)), "", ""
    else:
        result = sewerswmm.design(project, method=method, seed=seed)
        cost, rounds = result.uniform_flow_cost, str(len(result.rounds))
        verified = f"{result.cost:,.0f}" if result.status == "verified" else result.status
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return cost, verified, rounds, time.perf_counter() - began, peak


def bound(file: Path) -> tuple[float, int]:
    result = sewerswmm.design(sewerswmm.load_project(file), verify=False, bound=True)
    return result.lower_bound, len(result.pipes)


def apart(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path, help="a folder of project folders")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    files = sorted(arguments.cases.glob("*/project.toml"))
    if not files:
        parser.error(f"{arguments.cases} holds no folder with a project.toml")
    # One design beforehand, so that no case is charged for compiling the kernels.
    apart(measure, Path(__file__).parent.parent / "models/two-valleys/project.toml", "search", 0)
    print(f"| {' | '.join(TITLES)} |\n{'|---' * len(TITLES)}|")
    for file in files:
        lowest, pipes = apart(bound, file)
        for method in arguments.methods:
            cost, verified, rounds, seconds, peak = apart(measure, file, method, arguments.seed)
            costs = (f"{cost:,.0f}", f"{1 - lowest / cost:.1%}") if cost else ("does not fit", "")
            cells = (file.parent.name, f"{pipes:,}", method, *costs, verified, rounds, f"{seconds:.1f}", f"{peak:.0f}")
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
