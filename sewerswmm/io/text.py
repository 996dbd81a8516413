"""Users' files as text, and hints about what they meant."""

import codecs
import difflib
from collections.abc import Iterable
from pathlib import Path

from sewerswmm.model.errors import InputError


def read_text(path: Path, mend: str) -> str:
    """A file in UTF-8, or in UTF-16 with its byte-order mark. `mend` says what to do if it cannot be opened."""
    try:
        raw = path.read_bytes()
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({getattr(error, 'strerror', error)}). {mend}") from None
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}: is a workbook or an archive, not a text file. Save it as CSV UTF-8.")
    try:
        text = raw.decode("utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: is not UTF-8 text. Save the file with UTF-8 encoding.") from None
    if "\0" in text:
        raise InputError(f"{path}: is not UTF-8 text. Save the file with UTF-8 encoding.")
    return text


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known word that `word` may be a slip for."""
    by_lower = {name.lower(): name for name in known}
    matches = difflib.get_close_matches(word.lower(), by_lower, n=1, cutoff=cutoff)
    return by_lower[matches[0]] if matches else None
