"""The titles of columns, sheets and layers, as people write them."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from sewerswmm.model import size_limits
from sewerswmm.model.errors import InputError

_BARE = "mm|cm|m|ft|m[3³]/?[shd]|l/?s|m?l/d|lps|cms|cfs|gp[md]|m[gl]d"  # the units that need no brackets
_UNIT = re.compile(rf"(.+?)(?:\s*[(\[](.*)[)\]]|[_ ]({_BARE}))", re.IGNORECASE)
# These would be misread after any other name, as in flow_min or pop_ha.
_OWN_UNIT = re.compile(
    r"(.*area)[_ ](ha|ac|acres|k?m[2²]|ft2)|(duration|.*time)[_ ](min|h|s)|(intensity)[_ ](\S+)", re.IGNORECASE
)


class Columns(NamedTuple):
    required: tuple[str, ...]
    synonyms: Mapping[str, str]  # every column, with its other names between spaces
    most_rows: int = size_limits.PIPES
    rivals: tuple[str, ...] = ()  # once the user has named one of these, no synonym is taken for another
    unguarded: tuple[str, ...] = ()  # a title that is much like one of these is not taken for a slip

    def names(self, column: str) -> set[str]:
        """A Shapefile cuts names at ten characters."""
        return {squeeze(name) for name in (column[:10], *self.synonyms[column].split())}


def tidy(cell: str) -> str:
    """Without stray spaces, and with each accented letter written one way."""
    return cell.strip() if cell.isascii() else unicodedata.normalize("NFC", cell.strip().strip("\u200b\ufeff")).strip()


def squeeze(title: str) -> str:
    """A title without its letter case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", title.casefold())


def split_unit(title: str) -> tuple[str, str]:
    """The name and the unit in a title such as Ground (ft) or ground_ft."""
    match = _UNIT.fullmatch(title) if len(title) < 100 else None
    if not match and (own := _OWN_UNIT.fullmatch(title[:100])):
        name, unit = filter(None, own.groups())
        return squeeze(name), unit.replace("_", "/")
    return (squeeze(match[1]), (match[2] or match[3] or "").strip()) if match else (squeeze(title), "")


def choose_part(path: Path, names: Sequence[str], wanted: str, key: str, noun: str) -> str:
    """The sheet or layer that is named after #; or else the only one, or the one named for the table."""
    table = key.rpartition(".")[2]
    alike = [name for name in names if squeeze(name) == squeeze(wanted or table)]
    if wanted in names or len(alike) == 1 or (len(names) == 1 and not wanted):
        return wanted if wanted in names else (alike or names)[0]
    example = f'{table} = "{path.name}#{names[0] if names else table}"'
    raise InputError(
        f"{path}: has no {noun} named {wanted or table!r}, only: {', '.join(names)}. Name one, as in {example}."
    )
