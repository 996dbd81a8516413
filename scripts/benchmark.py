"""Design every project in a folder, and print a Markdown table: python scripts/benchmark.py CASES [--seed N]"""

import argparse
import time
from pathlib import Path

import sewerswmm

TITLES = ("Case", "Pipes", "Conventional", "Uniform flow", "Final", "Status", "Rounds", "Seconds")


def measure(file: Path, seed: int) -> tuple[str, ...]:
    began = time.perf_counter()
    result = sewerswmm.design(sewerswmm.load_project(file), seed=seed)
    seconds = time.perf_counter() - began
    costs = (
        f"{cost:,.0f}" if cost else "none" for cost in (result.baseline_cost, result.uniform_flow_cost, result.cost)
    )
    return (file.parent.name, str(len(result.pipes)), *costs, result.status, str(len(result.rounds)), f"{seconds:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path, help="a folder of project folders")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    files = sorted(arguments.cases.glob("*/project.toml"))
    if not files:
        parser.error(f"{arguments.cases} holds no folder with a project.toml")
    # One design beforehand, so that no case is charged for loading the kernels.
    measure(Path(__file__).parent.parent / "models/two-valleys/project.toml", 0)
    print(f"| {' | '.join(TITLES)} |\n{'|---' * len(TITLES)}|")
    for file in files:
        print(f"| {' | '.join(measure(file, arguments.seed))} |", flush=True)


if __name__ == "__main__":
    main()
