"""The parts of the plugin that need no QGIS, and the layers that it loads. scripts/check_qgis.py tries the rest."""

import configparser
import signal
import sqlite3
import sys
import tomllib
from contextlib import closing
from pathlib import Path
from xml.etree import ElementTree
from zipfile import ZipFile

import pytest

from scripts.build_plugin import build
from sewerswmm import InputError, export, verify_model
from sewerswmm_qgis.command import CommandError, find_command, run
from sewerswmm_qgis.project_file import new_folder, number_or_text, project_text
from tests.helpers import HIGH_STREET, MODELS
from tests.test_cli import run as run_here


class Feedback:
    def __init__(self, cancel_at="never"):
        self.lines, self.cancel_at = [], cancel_at
        self.pushConsoleInfo = self.pushCommandInfo = self.setProgress = self.lines.append

    def isCanceled(self):  # noqa: N802
        return self.cancel_at in self.lines


def command(feedback, *words):
    return run(sys.executable, ["-m", "sewerswmm", *map(str, words)], feedback)


def matching(file, layer):
    """By the label of each rule in a layer's style, the ids that it draws. Its filters are also SQL."""
    with closing(sqlite3.connect(file)) as database:
        query = "SELECT styleQML FROM layer_styles WHERE f_table_name = ? AND useAsDefault"
        [(style,)] = database.execute(query, [layer])
        return {
            rule.get("label"): {
                row[0] for row in database.execute(f"SELECT id FROM {layer} WHERE {rule.get('filter', 1)}")
            }
            for rule in ElementTree.fromstring(style).iter("rule")
        }


def test_violations_are_a_result_and_their_layers_show_them(tmp_path, monkeypatch):
    with monkeypatch.context() as in_qgis:
        in_qgis.setenv("PYTHONHOME", "/of/qgis")
        assert command(Feedback(), "verify", HIGH_STREET, "--out", tmp_path, "--gpkg") == 1
    found = verify_model(HIGH_STREET)
    rules = matching(tmp_path / "check.gpkg", "pipes")
    assert rules["Fails"] == set(found.verification.query("passed == 0")["id"])
    assert rules["Ø300 mm"] == set(found.existing.query("0.29 < diameter_m < 0.31")["id"]) != set()
    assert matching(tmp_path / "check.gpkg", "manholes")["Outfall"] == {"Works"}
    with pytest.raises(InputError, match=r"should end in \.gpkg"):
        export(found, tmp_path / "check.xlsx")


def test_a_prepared_site_and_a_design_have_styled_layers(tmp_path):
    assert run_here("prepare", MODELS / "from-gis", "--out", tmp_path / "site", "--gpkg").exit_code == 0
    assert all(matching(tmp_path / "site/site.gpkg", "streets").values())
    assert run_here("design", MODELS / "extension", "--out", tmp_path, "--gpkg", "--effort", "quick").exit_code == 0
    rules = matching(tmp_path / "design.gpkg", "pipes")
    assert rules["Existing, kept"]
    assert sorted(name for label in rules.keys() - {"Direction of flow"} for name in rules[label]) == sorted(
        rules["Direction of flow"]
    )


def test_the_commands_own_errors_come_through(tmp_path):
    with pytest.raises(CommandError, match=r"(?s)^[^\n]*nowhere.*`sewerswmm init DIR`"):
        command(Feedback(), "design", tmp_path / "nowhere", "--out", tmp_path)
    with pytest.raises(CommandError, match="No module named"):
        run(sys.executable, ["-m", "no_such_program"], Feedback())
    with pytest.raises(CommandError, match="Settings > Options"):
        find_command(str(tmp_path / "sewerswmm"))


def test_a_run_can_be_cancelled(tmp_path):
    feedback, usual = Feedback("Optimizing in uniform flow"), signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:  # as if QGIS had been started in the background
        assert command(feedback, "design", MODELS / "thesis", "--out", tmp_path) is None
    finally:
        signal.signal(signal.SIGINT, usual)
    assert not (tmp_path / "verification.csv").exists()


def test_answers_stay_as_they_were_typed_and_earlier_input_is_kept(tmp_path):
    title, path = 'a "b" \\ ñ\n\x7f 😀', "C:\\maps\\new.tif"
    answers = {"title": title, "gis.dem": path, "gis.outfalls": [1.5, 2], "loads.peaking": number_or_text("2.5")}
    assert tomllib.loads(project_text(answers, '[gis]\nsnap = "2 m"')) == {
        "format_version": 1,
        "title": title,
        "gis": {"dem": path, "outfalls": [1.5, 2], "snap": "2 m"},
        "loads": {"peaking": 2.5},
    }
    assert [new_folder(tmp_path, "input").name for _ in range(2)] == ["input", "input-2"]


def test_the_zip_is_one_plugin_folder_that_imports_nothing_of_ours(tmp_path):
    with ZipFile(build(tmp_path / "plugin.zip")) as archive:
        files = {Path(name): archive.read(name).decode() for name in archive.namelist()}
    assert {path.parent.name for path in files} == {"sewerswmm_qgis"}
    assert not [path for path, text in files.items() if "import sewerswmm" in text or "from sewerswmm" in text]
    (metadata := configparser.ConfigParser()).read_string(files[Path("sewerswmm_qgis/metadata.txt")])
    assert {"name", "version", "qgisminimumversion", "hasprocessingprovider"} <= set(metadata["general"])
