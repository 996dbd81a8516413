"""A result as the files of its folder, and back."""

import io
import json
from collections import defaultdict
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from sewerswmm.arguments import checked
from sewerswmm.model.errors import InputError
from sewerswmm.model.project import Map, Unserved
from sewerswmm.model.rules import Eased
from sewerswmm.model.units import display_units
from sewerswmm.results.basis import DesignBasis
from sewerswmm.results.breaches import Breach
from sewerswmm.results.check import Check
from sewerswmm.results.folder import SUMMARY, digest
from sewerswmm.results.pumping import FORCE_MAINS, LIFT_STATIONS, ROUTES
from sewerswmm.results.result import Redesign, Result, Round
from sewerswmm.results.result_tables import CROSSINGS, EXISTING, GROUND
from sewerswmm.swmm.data_files import data_files
from sewerswmm.swmm.text import InpText
from sewerswmm.tables.cells import csv_text

FORMAT_VERSION = 1
_LATER_TABLES = ("catchment_areas", "catchment_outlines", "storm_peaks", "findings", "changes", "backdrop")
_TABLES = (
    "pipes",
    "manholes",
    "quantities",
    "ground",
    "existing",
    "verification",
    "force_mains",
    "force_main_routes",
    "pipe_crossings",
    *_LATER_TABLES,
)
_TEXT_COLUMNS = (
    *("id", "from", "to", "pipe", "swmm_name", "work", "size_rule", "slope_rule"),
    *("failed", "cause", "structure", "kind", "shape", "item", "unit", "main", "street", "explanation", "passes"),
    *("assumed", "finding", "action", "change", "from_before", "to_before"),
)
_FLAG_COLUMNS = ("start", "outfall", "lift_station", "reversed", "passed", "terminal", "ring", "hole", "part")
_TOTALS = ("status", "cost", "uniform_flow_cost", "baseline_cost", "seed")
_BASIS = ("title", "rules", "notes", "settings", "versions", "inputs", "friction", "cost_model", "currency")
_LOADS = ("population", "total_flow_m3s")
_COMPARISON = ("existing_cost", "enlarged", "reduced", "turned", "assumed_ground", "kept")


def result_files(result: Result | Check, others: dict[str, bytes]) -> dict[str, bytes]:
    """The content of each file by its name. The summary lists the checksums of the rest, `others` among them."""
    files, basis = dict(others), result.basis
    if isinstance(result, Check):
        files["verification.csv"], summary = csv_text(result.verification).encode(), _check_summary(result)
        files |= {"peak_levels.csv": csv_text(result.peak_levels).encode()} if len(result.peak_levels) else {}
        if result.model:
            files |= {"model.inp": result.model.encode(), "findings.csv": csv_text(result.findings).encode()}
    else:
        tables = {name: getattr(result, name) for name in _TABLES}
        files |= {
            f"{name}.csv": csv_text(table).encode()
            for name, table in tables.items()
            if table is not None and (len(table) or name in ("pipes", "changes"))
        }
        files |= {"model.inp": result.model.encode()} | (
            {"redesigned.inp": result.redesign.text} if result.redesign else {}
        )
        files |= {"storm.inp": result.storm_model.encode()} if result.storm_model else {}
        summary = _design_summary(result)
    summary = {"format_version": FORMAT_VERSION, "status": result.status, **summary}
    summary |= {"flooded": result.flooded, "filling": result.filling} | {name: getattr(basis, name) for name in _BASIS}
    summary |= {"units": {"length": basis.units.length.name, "flow": basis.units.flow.name}, "map": basis.map._asdict()}
    if "storm.inp" in files:
        summary["units"] |= {"area": basis.units.area.name, "intensity": basis.units.intensity.name}
    summary["files"] = {name: digest(content) for name, content in sorted(files.items())}
    return files | {SUMMARY: (json.dumps(summary, indent=2, ensure_ascii=False) + "\n").encode(errors="replace")}


def _design_summary(result: Result) -> dict[str, Any]:
    summary = {name: getattr(result, name) for name in _TOTALS}
    if result.lower_bound is not None:
        summary["lower_bound"] = result.lower_bound
    if result.earlier_cost is not None:
        summary["earlier_cost"] = result.earlier_cost
    if old := result.redesign:
        summary |= {name: getattr(old, name) for name in _COMPARISON} | {"eased": [e._asdict() for e in old.eased]}
    return summary | {
        "replaced": result.pipes.loc[result.pipes["work"] == "replace", "id"].tolist(),
        "lift_stations": result.lift_stations.to_dict("records"),
        **{name: getattr(result.basis, name) for name in _LOADS},
        "left_out": result.left_out,
        "unserved": [load._asdict() for load in result.unserved],
        "breaches": [each._asdict() for each in result.breaches],
        "rounds": [asdict(each) for each in result.rounds],
        "constraints": result.constraints,
    }


def _check_summary(check: Check) -> dict[str, Any]:
    failed = check.verification.loc[check.verification["passed"] == 0, "id"].tolist()
    summary: dict[str, Any] = {"flows": check.flows, "conduits": len(check.verification), "failed": failed}
    summary |= {"saving": check.saving._asdict()} if check.saving else {}
    return summary | {"other_failures": [each._asdict() for each in check.other_failures], "refusals": check.refusals}


@checked
def load_results(folder: str | PathLike[str]) -> Result:
    """Read back a design that `write_results` wrote. Raises InputError unless it is whole and unchanged."""
    path = Path(folder, SUMMARY)
    try:
        summary = json.loads(path.read_bytes())
        if summary["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path}: was written by a newer sewerswmm. Upgrade sewerswmm.")
        if "cost" not in summary:
            raise InputError(f"{folder}: holds a check, not a design. Run `sewerswmm design` first.")
        return _from_files(Path(folder), summary)
    except OSError as error:
        mend = "Give the folder that `sewerswmm design --out` wrote."
        raise InputError(f"{error.filename}: cannot be read ({error.strerror}). {mend}") from None
    except (ValueError, LookupError, TypeError, AttributeError):
        raise InputError(f"{path}: is damaged, or is not sewerswmm's. Run `sewerswmm design` again.") from None


def _from_files(folder: Path, summary: dict[str, Any]) -> Result:
    def content(name: str) -> bytes:
        raw = (folder / name).read_bytes()
        # Version control may have changed the line ends.
        if summary["files"][name] not in (digest(raw), digest(raw.replace(b"\r\n", b"\n"))):
            raise InputError(
                f"{folder / name}: has changed since it was written, so the verdict no longer holds for it. "
                "Restore it, or run `sewerswmm design` again."
            )
        return raw

    tables: dict[str, Any] = {
        name: _frame(content(f"{name}.csv")) for name in _TABLES if f"{name}.csv" in summary["files"]
    }
    fields: dict[str, Any] = {name: summary[name] for name in _BASIS} | {name: summary.get(name) for name in _LOADS}
    fields |= {"notes": tuple(summary["notes"]), "settings": tuple(map(tuple, summary["settings"]))}
    redesign = None
    if "existing_cost" in summary:
        # Users carry on working in this one, and no drawing or schedule is taken from it.
        text = InpText(folder / "redesigned.inp", (folder / "redesigned.inp").read_bytes())
        old = {name: summary[name] for name in _COMPARISON}
        old |= {name: tuple(summary[name]) for name in ("turned", "assumed_ground")}
        redesign = Redesign(text.raw, data_files(text)[0], eased=tuple(Eased(**e) for e in summary["eased"]), **old)
    # Users carry on working in this one too.
    storm_model = (
        (folder / "storm.inp").read_bytes().decode(errors="replace") if "storm.inp" in summary["files"] else ""
    )
    return Result(
        **{name: summary[name] for name in _TOTALS},
        lower_bound=summary.get("lower_bound"),
        rounds=tuple(Round(**each) for each in summary["rounds"]),
        **{name: tables[name] for name in ("pipes", "manholes", "quantities")},
        ground=tables.get("ground", pd.DataFrame(columns=GROUND)),
        existing=tables.get("existing", pd.DataFrame(columns=EXISTING)),
        lift_stations=pd.DataFrame(summary["lift_stations"], columns=LIFT_STATIONS),
        force_mains=tables.get("force_mains", pd.DataFrame(columns=FORCE_MAINS)),
        force_main_routes=tables.get("force_main_routes", pd.DataFrame(columns=ROUTES)),
        left_out=tuple(summary.get("left_out", ())),
        unserved=tuple(Unserved(**load) for load in summary.get("unserved", ())),
        pipe_crossings=tables.get("pipe_crossings", pd.DataFrame(columns=CROSSINGS)),
        breaches=tuple(Breach(**each) for each in summary.get("breaches", ())),
        verification=tables.get("verification"),
        model=content("model.inp").decode(),
        basis=DesignBasis(units=display_units(**summary["units"]), map=Map(**summary["map"]), **fields),
        flooded=tuple(summary["flooded"]),
        filling=tuple(summary["filling"]),
        redesign=redesign,
        constraints=tuple(summary.get("constraints", ())),
        earlier_cost=summary.get("earlier_cost"),
        **{name: tables[name] for name in _LATER_TABLES if name in tables},
        storm_model=storm_model,
    )


def _frame(raw: bytes) -> pd.DataFrame:
    """Ids stay text, even those that read as numbers or as NA."""
    kinds = defaultdict(lambda: "float64", dict.fromkeys(_TEXT_COLUMNS, "str") | dict.fromkeys(_FLAG_COLUMNS, "int64"))
    frame = pd.read_csv(io.BytesIO(raw), dtype=kinds, keep_default_na=False, na_values=[""])
    return frame.fillna(dict.fromkeys(_TEXT_COLUMNS, ""))
