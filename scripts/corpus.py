"""Import, verify and redesign every SWMM model in a folder, and print a Markdown table of the outcomes.

Run it from the checkout, as python -m scripts.corpus. Each event's peaks are held against a plain run of the engine.
"""

import argparse
import json
import re
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pandas as pd

from tests import plain_engine

STEPS = ("import", "steady", "event", "design")


def run(words: list[str], model: Path, out: Path) -> str:
    """One command's outcome in a few words. All that it printed is left beside `out`."""
    command = [sys.executable, "-m", "sewerswmm", *words, str(model), "--out", str(out)]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    out.with_suffix(".log").write_text(done.stderr + done.stdout, encoding="utf-8")
    if "Traceback" in done.stderr:
        return "TRACEBACK"
    if done.returncode > 1:
        cause = re.sub(r"(?s).*?error: (.*?\.inp[:,] )?", "", done.stderr, count=1)
        return f"exit {done.returncode}: {' '.join(cause.split())[:110]}"
    if words == ["import"]:
        return f"{len(pd.read_csv(out / 'streets.csv'))} conduits"
    summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    if words == ["design"]:
        return f"{summary['status']}, {summary['cost'] / summary['existing_cost'] - 1:+.0%} cost"
    return f"{summary['status']} ({summary['flows']}): {len(summary['failed'])} fail"


def agreement(model: Path, out: Path) -> str:
    """The engine runs a copy, so that nothing is saved among the models."""
    for file in model.parent.iterdir():
        if file.is_file() and (file == model or file.suffix.lower() != ".inp"):
            shutil.copyfile(file, out.parent / file.name)
    report = plain_engine.run(out.parent / model.name)
    if report.errors:
        return f"the engine gives error {report.errors[0]}"
    ours = pd.read_csv(out / "verification.csv", dtype={"id": str}, keep_default_na=False).set_index("id")
    same = sum(
        abs(ours["swmm_flow_m3s"][name] - peak.flow) <= peak.rounding + 1e-4 * peak.flow
        and abs(ours["swmm_fill"][name] - peak.fill) <= 0.0051
        and abs(min(ours["swmm_velocity_ms"][name], peak.fastest) - peak.velocity) <= 0.0051
        for name, peak in report.conduits.items()
    )
    return f"{same} of {len(report.conduits)} peaks agree"


def try_step(model: Path, out: Path, step: str) -> str:
    began = time.perf_counter()
    words = {"steady": ["verify"], "event": ["verify", "--flows", "event"]}.get(step, [step])
    outcome = f"{run(words, model, out)} ({time.perf_counter() - began:.0f} s)"
    if step == "event" and (out / "verification.csv").exists():
        outcome += f"; {agreement(model, out)}"
    if (redesigned := out / "redesigned.inp").exists():
        errors = plain_engine.run(redesigned).errors
        outcome += f"; GIVES ERROR {errors[0]}" if errors else "; it runs"
    return outcome


def try_model(steps: list[str], folder: Path, model: Path) -> tuple[str, ...]:
    (folder / model.stem).mkdir(parents=True, exist_ok=True)
    return model.name, *(try_step(model, folder / model.stem / step, step) for step in steps)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", type=Path, help="a folder of .inp files")
    parser.add_argument("--steps", nargs="+", choices=STEPS, default=STEPS)
    parser.add_argument("--keep", type=Path, help="a new folder in which to keep the results and logs")
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    models = sorted(path for path in arguments.models.iterdir() if path.suffix.lower() == ".inp")
    print(f"| Model | {' | '.join(arguments.steps).title()} |\n{'|---' * (1 + len(arguments.steps))}|")
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(arguments.jobs) as pool:
        for row in pool.map(partial(try_model, arguments.steps, Path(arguments.keep or scratch)), models):
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
