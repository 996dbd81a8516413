"""Scratch files in a folder that may not be ours to write.

Not by `tempfile`: on Windows it takes a refusal for a name in use, and tries billions of others. And its folders are
for their owner alone, which a file that is moved out of one stays.
"""

import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def probe(folder: Path) -> None:
    """Raises OSError unless a file can be made here."""
    path = folder / f".sewerswmm-{secrets.token_hex(6)}"
    path.touch(exist_ok=False)
    path.unlink()


@contextmanager
def scratch_folder(parent: Path, prefix: str) -> Iterator[Path]:
    """It has the permissions of any new folder there."""
    folder = parent / f"{prefix}-{secrets.token_hex(6)}"
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
