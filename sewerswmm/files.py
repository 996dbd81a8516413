"""Users' files as bytes and as text."""

import codecs
import os
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sewerswmm.model import size_limits
from sewerswmm.model.errors import InputError
from sewerswmm.scratch import scratch_folder

STAGING = ".sewerswmm-writing"
LEGACY = "cp1252"  # any other code page survives a trip through this one
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


def read_bytes(path: Path, mend: str, limit: int = size_limits.FILE_BYTES) -> bytes:
    """`mend` says what to do if the file cannot be opened."""
    try:
        with path.open("rb") as file:
            raw = file.read(limit + 1) if path.stat().st_size <= limit else None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({getattr(error, 'strerror', error)}). {mend}") from None
    if raw is None or len(raw) > limit:
        raise InputError(
            f"{path}: is over the limit of {limit // 10**6:,} MB. Check that it is the right file, or split it."
        )
    if max(raw.count(b"\n"), raw.count(b"\r")) > size_limits.ROWS:
        raise InputError(
            f"{path}: is over the limit of {size_limits.ROWS:,} lines. Check that it is the right file, or split it."
        )
    return raw


def decode(path: Path, raw: bytes, encoding: str | None = None) -> tuple[bytes, str, str]:
    """The byte-order mark, the encoding and the text. A byte that is no character becomes a surrogate."""
    mark = next((mark for mark in _MARKS if raw.startswith(mark)), b"")
    body, even, odd = raw[len(mark) :], raw[:400:2], raw[1:400:2]
    if mark:
        encoding = _MARKS[mark]
    elif 2 * max(even.count(0), odd.count(0)) > len(even) > 0:  # UTF-16 without its mark
        encoding = "utf-16-le" if odd.count(0) > even.count(0) else "utf-16-be"
    elif encoding and not body.isascii() and _is_utf8(body):  # the code page is named for another file's sake
        encoding = None
    try:
        text = body.decode(encoding or "utf-8", "surrogateescape" if mark == codecs.BOM_UTF8 else "strict")
    except UnicodeDecodeError as error:
        if encoding:
            line = body.count(b"\n", 0, error.start) + 1
            raise InputError(f"{path}, line {line}: is not {encoding} text. Save the file as UTF-8.") from None
        encoding, text = LEGACY, body.decode(LEGACY, "surrogateescape")
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{path}: is not a text file. Check that it is the right one, and save it as UTF-8.")
    return mark, encoding or "utf-8", text


def _is_utf8(raw: bytes) -> bool:
    return raw.decode(errors="ignore").encode() == raw


def printable(text: str) -> str:
    """Decoded text in which a byte that is no character appears as its code."""
    return re.sub("[\udc80-\udcff]", lambda byte: f"\\x{ord(byte[0]) - 0xDC00:02x}", text)


def locate(folder: Path, name: str) -> Path:
    """A file as it was named on Windows or a Mac, where slashes, letter case and accents are looser."""

    def loose(part: str) -> str:
        return unicodedata.normalize("NFC", part).casefold()

    try:
        if (folder / name).exists():
            return folder / name
        path = folder
        for part in Path(name.strip().replace("\\", "/")).parts:
            alike = [each for each in path.iterdir() if loose(each.name) == loose(part)]
            path = alike[0] if len(alike) == 1 else path / part
    except (OSError, ValueError):
        return folder / name
    return path


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be written ({error.strerror}). Make room, or choose another folder."
        ) from None


@contextmanager
def new_file(path: Path) -> Iterator[Path]:
    """A place to write a file, from which it moves to `path` once it is whole."""
    with writing(path), scratch_folder(path.parent, STAGING) as staging:
        yield staging / path.name
        os.replace(staging / path.name, path)
