"""Every example, through the command line and the real engine."""

import json
import math

import pandas as pd
import pytest
from pyswmm import Links, Nodes, Simulation
from typer.testing import CliRunner

from sewerswmm import load_project, load_results
from sewerswmm.cli import app
from tests import reference
from tests.helpers import MODELS

# The best costs known before this tool: in uniform flow, and verified.
TO_BEAT = {"thesis": (86_606_000, 95_164_000), "thesis-layout": (87_577_000, 96_622_000)}


@pytest.mark.parametrize(
    "folder", sorted(file.parent for file in MODELS.glob("*/project.toml")), ids=lambda folder: folder.name
)
def test_an_example_is_designed_and_verified(folder, tmp_path):
    run = CliRunner().invoke(app, ["design", str(folder), "--out", str(tmp_path)])
    summary = json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))
    pipes = pd.read_csv(tmp_path / "pipes.csv", dtype={"id": str, "from": str, "to": str})
    verification = pd.read_csv(tmp_path / "verification.csv")
    manholes, lifts = pd.read_csv(tmp_path / "manholes.csv"), summary["lift_stations"]
    assert (run.exit_code, summary["status"]) == (0, "verified")
    mains = load_results(tmp_path).force_mains
    assert reference.broken_rules(load_project(folder), pipes, {lift["pipe"] for lift in lifts}, mains) == []
    others = manholes["manhole_cost"].sum() + manholes["drop_cost"].sum() + sum(lift["cost"] for lift in lifts)
    assert pipes["cost"].sum() + mains["cost"].sum() + others == pytest.approx(summary["cost"])
    assert summary["uniform_flow_cost"] <= (summary["baseline_cost"] or math.inf)
    features = {
        "flat-town": len(lifts),
        "ridge-village": len(lifts) == len(mains) == 1 and summary["left_out"],
        "hillside": manholes["drop_cost"].sum(),
        "new-estate": set(load_results(tmp_path).pipe_crossings["passes"]) == {"over", "under"},
        "extension": "keep" in set(pipes["work"]),
        "old-town": "replace" in set(pipes["work"]),
        "storm-estate": (tmp_path / "storm.inp").exists(),
    }
    assert features.get(folder.name, True)
    if folder.name in TO_BEAT:
        assert summary["uniform_flow_cost"] <= TO_BEAT[folder.name][0]
        assert summary["cost"] <= TO_BEAT[folder.name][1]

    # The file that was written, run as a user would, ends as verification.csv says.
    with Simulation(str(tmp_path / "model.inp")) as simulation:
        links, nodes = Links(simulation), Nodes(simulation)
        for _ in simulation:
            pass
        for pipe, row in zip(pipes.itertuples(), verification[: len(pipes)].itertuples(), strict=True):
            link = links[pipe.swmm_name]
            assert link.flow / 1000 == pytest.approx(pipe.flow_m3s, rel=0.005)
            assert link.depth / pipe.diameter_m == pytest.approx(row.swmm_fill, abs=1e-9)
            assert row.swmm_fill <= row.max_fill + 0.01
            assert nodes[link.outlet_node].head < pipe.invert_down_m + pipe.diameter_m
