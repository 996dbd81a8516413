"""What Windows does otherwise, as far as it can be brought about on any system."""

import errno
import os
import stat
import sys
from pathlib import Path

import pytest

from sewerswmm import EngineError, InputError, init_project, verify_model
from sewerswmm.files import new_file
from sewerswmm.results.folder import check_output_folder
from sewerswmm.swmm.data_files import data_files
from sewerswmm.swmm.process import stop_idle_workers
from sewerswmm.swmm.text import InpText
from tests.helpers import HIGH_STREET


@pytest.mark.parametrize(("name", "code_page"), [("marée.dat", "cp1252"), ("прилив.dat", "cp1251")])
def test_a_data_file_is_found_by_its_name_in_the_users_code_page(name, code_page, tmp_path, monkeypatch):
    (tmp_path / name).write_text("0 1")
    text = InpText(tmp_path / "m.inp", f"[TIMESERIES]\nTide FILE {name}\n".encode(code_page))
    monkeypatch.setattr(os, "fsdecode", lambda raw: raw.decode("utf-8", "surrogatepass"))
    monkeypatch.setattr("locale.getencoding", lambda: code_page)
    assert list(data_files(text)[0].values()) == [tmp_path / name]


@pytest.mark.parametrize("write", [lambda folder: check_output_folder(folder, []), init_project])
def test_a_folder_that_denies_access_is_tried_once(write, tmp_path, monkeypatch):
    tries = []

    def denying(call):
        def attempt(path, *given, **options):
            if Path(path).parent != tmp_path:
                return call(path, *given, **options)
            tries.append(path)
            if len(tries) > 1:
                pytest.fail("It tried again.")
            raise PermissionError(errno.EACCES, "Access is denied")

        return attempt

    monkeypatch.setattr("tempfile._os", type("Windows", (), vars(os) | {"name": "nt"}))
    for module in (os, sys.modules["tempfile"]._os):
        for name in ("open", "mkdir"):
            monkeypatch.setattr(module, name, denying(getattr(module, name)))
    with pytest.raises(InputError, match=r"cannot be written \(Access is denied\)"):
        write(tmp_path)


def test_a_file_is_staged_with_the_permissions_of_its_folder(tmp_path):
    (tmp_path / "plain").mkdir()
    with new_file(tmp_path / "file") as draft:
        draft.touch()
        assert stat.filemode(draft.parent.stat().st_mode) == stat.filemode((tmp_path / "plain").stat().st_mode)


def test_a_missing_library_is_not_blamed_on_the_model(tmp_path, monkeypatch):
    (tmp_path / "pyswmm.py").write_text("raise ImportError('DLL load failed while importing _solver')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    stop_idle_workers()
    with pytest.raises(EngineError, match=r"DLL load failed.*The model is not at fault.*VCOMP140"):
        verify_model(HIGH_STREET)
