"""Import, verify and redesign every SWMM model in a folder, and print a Markdown table of the outcomes."""

import argparse
import json
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd

TITLES = ("Model", "Import", "Verify", "Design", "Verify the redesign", "Seconds")


def run(command: str, model: Path, out: Path) -> str:
    """One command's outcome in a few words. All that it printed is left beside `out`."""
    words = [sys.executable, "-m", "sewerswmm", command, str(model), "--out", str(out)]
    done = subprocess.run(words, capture_output=True, text=True, errors="replace", check=False)
    out.with_suffix(".log").write_text(done.stderr + done.stdout, encoding="utf-8")
    if "Traceback" in done.stderr:
        return "TRACEBACK"
    if done.returncode > 1:
        cause = re.sub(r"(?s).*?error: (.*?\.inp[:,] )?", "", done.stderr, count=1)
        return f"exit {done.returncode}: {' '.join(cause.split())[:110]}"
    if command == "import":
        return "{} nodes, {} conduits".format(
            *(len(pd.read_csv(out / name)) for name in ("manholes.csv", "streets.csv"))
        )
    summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    if command == "design":
        return f"{summary['status']}, {summary['cost'] / summary['existing_cost'] - 1:+.0%} cost"
    return f"{summary['status']} ({summary['flows']}): {len(summary['failed'])} fail"


def try_model(model: Path, folder: Path) -> tuple[str, ...]:
    folder.mkdir(parents=True)
    began = time.perf_counter()
    outcomes = [run(command, model, folder / command) for command in ("import", "verify", "design")]
    redesigned = folder / "design/redesigned.inp"
    outcomes.append(run("verify", redesigned, folder / "again") if redesigned.exists() else "")
    return model.name, *outcomes, f"{time.perf_counter() - began:.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", type=Path, help="a folder of .inp files")
    parser.add_argument("--keep", type=Path, help="a new folder in which to keep the results and logs")
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    models = sorted(path for path in arguments.models.iterdir() if path.suffix.lower() == ".inp")
    print(f"| {' | '.join(TITLES)} |\n{'|---' * len(TITLES)}|")
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(arguments.jobs) as pool:
        for row in pool.map(lambda model: try_model(model, Path(arguments.keep or scratch, model.stem)), models):
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
