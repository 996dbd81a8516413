"""A form's answers as a project file. Nothing here needs QGIS."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from itertools import count
from pathlib import Path
from typing import Any


def new_folder(out: Path, stem: str) -> Path:
    """A new one for each run, since a user may have gone on working in the last."""
    names = (f"{stem}-{number}" if number > 1 else stem for number in count(1))
    folder = next(out / name for name in names if not (out / name).exists())
    folder.mkdir(parents=True)
    return folder


def project_text(answers: Mapping[str, Any], more: str) -> str:
    """From dotted keys, and `more` TOML. A table can be opened only once, so answers join any that it opens."""
    top, lines = ["format_version = 1"], more.strip().splitlines()
    for key, value in answers.items():
        headers = (re.match(r"\s*\[\s*([\w.]+)\s*\]", line) for line in lines)
        opened = [(found[1], row) for row, found in enumerate(headers) if found and key.startswith(f"{found[1]}.")]
        if opened:
            table, row = max(opened)
            lines.insert(row + 1, f"{key[len(table) + 1 :]} = {_toml(value)}")
        else:
            top.append(f"{key} = {_toml(value)}")
    return "\n".join([*top, *lines, ""])


def _toml(value: Any) -> str:
    # JSON and TOML write strings, numbers, flags and lists alike, but for this one character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def number_or_text(text: str) -> float | str:
    """A box takes a bare number, or one with its unit, or a word."""
    try:
        return float(text)
    except ValueError:
        return text
