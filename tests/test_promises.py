"""Programs keep working, and stored data keeps opening. All that is compared with was written by a release."""

import json
import shutil

import pandas as pd
import pytest

from sewerswmm import export, load_project, load_results, summarize, write_results
from tests.helpers import HIGH_STREET, ROOT
from tests.promises import public_face
from tests.test_cli import run

RELEASED = ROOT / "tests/data/released"
FACES = [json.loads(path.read_bytes()) for path in sorted(RELEASED.glob("api-*.json"))]
RESULTS = sorted(path.name for path in (RELEASED / "results").iterdir() if (path / "pipes.csv").exists())


@pytest.fixture(scope="module")
def now():
    return public_face()


@pytest.mark.parametrize("then", FACES)
def test_a_released_call_still_works(then, now):
    for name, old in then["python"].items():
        new = now["python"][name]
        assert all(set(old[part]) <= set(new[part]) for part in old.keys() - {"parameters"}), name
        if parameters := old.get("parameters"):
            by_place = [each for each in parameters if each[1] != "KEYWORD_ONLY"]
            assert new["parameters"][: len(by_place)] == by_place, name
            assert all(each in new["parameters"] for each in parameters), name
            assert all("empty" not in each[2] for each in new["parameters"] if each not in parameters), name


@pytest.mark.parametrize("then", FACES)
def test_a_released_command_still_works(then, now):
    assert then["exit codes"].items() <= now["exit codes"].items()
    for command, old in then["commands"].items():
        new = now["commands"][command]
        for flag, (required, default, choices) in old.items():
            assert (new[flag][:2], set(choices) - set(new[flag][2])) == ([required, default], set()), (command, flag)
        assert not any(new[flag][0] for flag in new.keys() - old.keys()), command


@pytest.mark.parametrize("then", FACES)
def test_a_released_key_or_column_is_still_read(then, now):
    assert then["settings"].items() <= now["settings"].items()
    for table, old in then["columns"].items():
        assert all(set(names) <= set(now["columns"][table][column]) for column, names in old.items()), table


@pytest.mark.parametrize("name", sorted(path.name for path in (RELEASED / "projects").iterdir()))
def test_a_released_project_opens_whole(name):
    then = json.loads((RELEASED / "projects.json").read_bytes())[name]
    project = load_project(RELEASED / "projects" / name)
    manholes, streets, rules = project.network.manholes, project.network.streets, project.rules
    loads = [manholes.inflow.sum() + streets.inflow.sum(), manholes.population.sum() + streets.population.sum()]
    assert loads == pytest.approx(then["loads"])
    assert streets.length.sum() == pytest.approx(then["length"], rel=0.01 if name == "from-gis" else 1e-9)
    assert [list(rules.diameters), rules.min_cover, rules.max_depth, len(rules.limits)] == then["rules"]


@pytest.mark.parametrize("name", RESULTS)
def test_a_released_result_opens_whole_and_is_written_again_without_loss(name, tmp_path):
    old = RELEASED / "results" / name
    result, then = load_results(old), json.loads((old / "summary.json").read_bytes())
    write_results(result, tmp_path)
    again = json.loads((tmp_path / "summary.json").read_bytes())
    assert {key: again[key] for key in then.keys() - {"files"}} == {key: then[key] for key in then.keys() - {"files"}}
    for file in set(then["files"]) - {"report.html"}:
        assert (tmp_path / file).read_bytes() == (old / file).read_bytes(), file
    assert f"{then['cost']:,.0f}" in summarize(result)
    for suffix in ("xlsx", "gpkg"):
        export(result, tmp_path / f"design.{suffix}")


@pytest.mark.parametrize(
    ("name", "command", "code"),
    [
        ("flat-town", ["design", RELEASED / "projects/flat-town"], 0),
        ("hillside", ["design", RELEASED / "projects/hillside", "--no-verify"], 0),
        ("thesis-layout", ["design", RELEASED / "projects/thesis-layout", "--max-rounds", "1", "--bound"], 1),
        ("upgrade", ["design", HIGH_STREET, "--upgrade"], 0),
        ("check", ["verify", HIGH_STREET], 1),
    ],
)
def test_a_new_run_replaces_a_released_folder_with_the_same_columns_and_keys(name, command, code, tmp_path):
    old = RELEASED / "results" / name
    shutil.copytree(old, tmp_path / "out")
    assert run(*command, "--out", tmp_path / "out").exit_code == code
    then, now = (json.loads((folder / "summary.json").read_bytes()) for folder in (old, tmp_path / "out"))
    assert (then.keys() - now.keys(), now["status"]) == (set(), then["status"])
    if "cost" in then:  # less the terminal structures, which that release left unpriced
        bill = pd.read_csv(tmp_path / "out/quantities.csv")
        assert bill["cost"][bill["item"] != "terminal"].sum() <= then["cost"] * (1 + 1e-9)
    for file in old.glob("*.csv"):
        titles = list(pd.read_csv(file))
        assert list(pd.read_csv(tmp_path / "out" / file.name))[: len(titles)] == titles
