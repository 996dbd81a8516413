"""A form's answers as a project file. Nothing here needs QGIS."""

from __future__ import annotations

import json
from collections.abc import Mapping
from itertools import count
from pathlib import Path
from typing import Any


def new_input_folder(out: Path) -> Path:
    """A new one for each run, since a user may have gone on working in the last."""
    names = (f"input-{number}" if number > 1 else "input" for number in count(1))
    folder = next(out / name for name in names if not (out / name).exists())
    folder.mkdir(parents=True)
    return folder


def project_text(answers: Mapping[str, Any], more: str) -> str:
    """From dotted keys, and `more` lines of the same kind."""
    lines = [f"{key} = {_toml(value)}" for key, value in answers.items()]
    return "\n".join(["format_version = 1", *lines, more.strip()]).strip() + "\n"


def _toml(value: Any) -> str:
    # JSON and TOML write strings, numbers, flags and lists alike, but for this one character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def number_or_text(text: str) -> float | str:
    """A box takes a bare number, or one with its unit, or a word."""
    try:
        return float(text)
    except ValueError:
        return text
