import pytest

from sewerswmm import init_project


class Starter:
    """The starter project in a scratch folder."""

    def __init__(self, folder):
        self.folder = folder
        init_project(folder)

    def edit(self, name, old, new):
        text = (self.folder / name).read_text(encoding="utf-8")
        assert old in text
        (self.folder / name).write_text(text.replace(old, new), encoding="utf-8")


@pytest.fixture
def starter(tmp_path):
    return Starter(tmp_path / "project")
