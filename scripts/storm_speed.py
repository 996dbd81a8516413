"""Time a project with its fixed inflows, and again with catchments that give much the same flows."""

import argparse
import time
import tomllib
from pathlib import Path

import pandas as pd

import sewerswmm

RAIN = {"idf": {"a": 900, "b": 10, "c": 0.8}, "inlet_time": 8}
RUNOFF, MINUTES = 0.6, 60  # the catchments give the project's inflows at this time of concentration
STORM_RUN = "Running the design storm"


def timed(project: sewerswmm.Project) -> tuple[sewerswmm.Result, float, float]:
    """The result, its seconds without the storm run, and the seconds of that."""
    stages, began = {}, time.perf_counter()
    result = sewerswmm.design(project, progress=lambda stage, _: stages.setdefault(stage, time.perf_counter()))
    ended = time.perf_counter()
    storm = ended - stages.get(STORM_RUN, ended)
    return result, ended - began - storm, storm


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="with project.toml, streets.csv, and manholes.csv in m3/s")
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies every inflow")
    arguments = parser.parse_args()
    settings = tomllib.loads((arguments.folder / "project.toml").read_text(encoding="utf-8"))
    manholes, streets = (pd.read_csv(arguments.folder / f"{name}.csv") for name in ("manholes", "streets"))
    manholes["inflow"] *= arguments.scale
    a, b, c = RAIN["idf"].values()
    hectares = 360 * manholes["inflow"] / (RUNOFF * a / (MINUTES + b) ** c)
    catchments = manholes.drop(columns="inflow").assign(area=hectares, runoff=RUNOFF)
    projects = {
        "fixed inflows": sewerswmm.make_project(manholes, streets, settings),
        "storm": sewerswmm.make_project(catchments, streets, settings | {"rain": RAIN}),
    }
    sewerswmm.design(sewerswmm.load_project(Path(__file__).parent.parent / "models/storm-estate"))  # to compile
    seconds = []
    for name, project in projects.items():
        result, taken, storm = timed(project)
        seconds.append(taken)
        print(f"{name}: {len(result.pipes)} pipes, {result.status} in {len(result.rounds)} rounds, {result.cost:,.0f}")
        print(
            f"  {result.pipes['flow_m3s'].max():.2f} m3/s at most; {taken:.1f} s, and {storm:.1f} s for the storm run"
        )
    print(f"ratio: {seconds[1] / seconds[0]:.2f}")


if __name__ == "__main__":
    main()
