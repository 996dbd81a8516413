import pytest

from tests.helpers import HIGH_STREET


@pytest.fixture
def model(tmp_path):
    """Writes the example model, with some text replaced and some added, alone in a folder."""

    def write(*edits, extra="", text=None, encode=str.encode, name="old.inp"):
        text = text or HIGH_STREET.read_text(encoding="utf-8")
        for old, new in edits:
            assert old in text
            text = text.replace(old, new)
        path = tmp_path / "user" / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(encode(f"{text}\n{extra}"))
        return path

    return write
