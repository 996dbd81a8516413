import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from typer.testing import CliRunner

from sewerswmm import InputError, Interrupted, design, load_project, make_project
from sewerswmm.cli import app
from sewerswmm.layout import effort
from tests import reference
from tests.helpers import HIGH_STREET, MODELS, grid


@pytest.fixture(scope="module")
def project():
    settings = {"layout": {"split": "free"}, "rules": {"junction": "invert"}}
    return make_project(*grid(3, 3, np.random.default_rng(2)), settings)


@pytest.fixture(scope="module")
def alone(project):
    return design(project, jobs=1, seed=3)


@pytest.mark.long
def test_the_design_does_not_depend_on_jobs_or_processes(project, alone):
    assert len(alone.rounds) > 1
    assert design(project, jobs=3, seed=3).model == alone.model
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert design(project, executor=pool, seed=3).model == alone.model


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
@pytest.mark.long
def test_a_dask_cluster_can_serve(project, alone):
    from distributed import Client, LocalCluster

    local = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(**local, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}) as cluster,
        Client(cluster) as client,
    ):
        assert design(project, executor=client.get_executor(), seed=3).model == alone.model


def test_a_large_network_is_searched_in_parts_on_rounded_flows_and_sized_on_true_ones(project, alone, monkeypatch):
    for name in ("_SMALL", "_TINY"):
        monkeypatch.setattr(effort, name, 5)
    assert effort.plan_search(project, "refine", "normal", 12).parts == 2
    result = design(project, jobs=1)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert design(project, executor=pool).model == design(project, jobs=3).model == result.model
    assert (result.status, reference.broken_rules(project, result.pipes)) == ("verified", [])
    assert result.cost < 1.03 * alone.cost


@pytest.mark.parametrize("method", ["search", "milp"])
def test_with_no_time_the_starting_layout_is_sized_and_verified(project, alone, method):
    result = design(project, time_limit=1e-6, method=method, bound=True)
    assert result.status == "verified"
    assert result.lower_bound < alone.uniform_flow_cost < result.uniform_flow_cost
    assert "time limit cut the search short" in result.notes[-1]


@pytest.mark.parametrize(
    "options", [{"jobs": 0}, {"time_limit": 0}, {"time_limit": float("nan")}, {"method": "ga"}, {"effort": "hard"}]
)
def test_bad_options_are_refused(project, options):
    with pytest.raises(InputError):
        design(project, **options)


@pytest.mark.parametrize("when", ["Optimizing", "Round 1: running", "Round 1: 2", "Round 2: running"])
def test_ctrl_c_keeps_the_best_design_unverified(when):
    def press(stage, done):
        if stage.startswith(when) and (done > 0 or "running" in stage):
            raise KeyboardInterrupt

    project = load_project(MODELS / ("thesis-layout" if "running" in when else "thesis"))
    with pytest.raises(Interrupted) as caught:
        design(project, progress=press, jobs=1)
    result = caught.value.result
    assert (result.status, result.verification) == ("unverified", None)
    assert reference.broken_rules(project, result.pipes) == []


def test_ctrl_c_on_the_command_line_writes_the_design(tmp_path, monkeypatch):
    def press(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("sewerswmm.existing.redesigner.check_model", press)
    done = CliRunner().invoke(app, ["design", str(HIGH_STREET), "--out", str(tmp_path)])
    assert (done.exit_code, json.loads((tmp_path / "summary.json").read_text())["status"]) == (130, "unverified")
    assert "Ctrl-C" in done.stdout
