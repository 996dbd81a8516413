"""Folders that sewerswmm writes. What it puts there appears whole, and never in place of a user's own work."""

import filecmp
import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

from filelock import FileLock

from sewerswmm.files import STAGING, new_file, writing
from sewerswmm.model.errors import InputError
from sewerswmm.scratch import probe
from sewerswmm.swmm.data_files import saved_folders
from sewerswmm.swmm.text import InpText

SUMMARY = "summary.json"
# Users have files of their own by these names, which are left alone unless a result needs the name.
COMMON_NAMES = ("storm.inp", "findings.csv", "changes.csv")
# The summary comes last: a folder that holds one holds a whole result.
RESULT_FILES = (
    *("pipes.csv", "manholes.csv", "quantities.csv", "ground.csv", "existing.csv", "verification.csv"),
    *("force_mains.csv", "force_main_routes.csv", "pipe_crossings.csv", "peak_levels.csv"),
    *("catchment_areas.csv", "catchment_outlines.csv", "storm_peaks.csv", "backdrop.csv", *COMMON_NAMES),
    *("model.inp", "redesigned.inp", "report.html", SUMMARY),
)
EXPORTS = ("design.xlsx", "design.dxf", "design.gpkg", "design.xml", "check.gpkg")


def _ours(folder: Path) -> dict[str, set[str]]:
    """By name, the checksums of the result files written here, even by a run that was killed half way."""
    known: dict[str, set[str]] = {name: set() for name in RESULT_FILES}
    for path in (folder / SUMMARY, folder / STAGING / SUMMARY, folder / STAGING / f"old-{SUMMARY}"):
        with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
            summary = json.loads(path.read_bytes())
            for name, written in summary["files"].items():
                known.setdefault(name, set()).add(written)
            if "sewerswmm" in summary["versions"]:
                known[SUMMARY].add(checksum(path))
    return known


def _in_play(folder: Path, needed: Collection[str] = ()) -> tuple[str, ...]:
    ours = _ours(folder)
    return tuple(name for name in RESULT_FILES if name not in COMMON_NAMES or name in needed or ours[name])


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def check_output_folder(
    folder: Path, sources: Iterable[Path], design: bool = True, needed: Collection[str] = ()
) -> None:
    """Refuse a folder that cannot be written, or in which results would replace anything but earlier results."""
    with writing(folder), _locked(folder):
        _check(folder, sources, design, needed)


def _check(folder: Path, sources: Iterable[Path], design: bool, needed: Collection[str]) -> None:
    ours, inputs = _ours(folder), [source for source in sources if source.exists()]
    for path in (folder / name for name in (*_in_play(folder, needed), *EXPORTS) if (folder / name).exists()):
        if path.is_dir():
            raise InputError(f"{path}: is a folder, where a result must go. Choose another output folder.")
        if any(map(path.samefile, inputs)) or (path.name in ours and checksum(path) not in ours[path.name]):
            raise InputError(
                f"{path}: is an input or your own file, or has been edited, and results would replace it. "
                "Move it, or choose another folder."
            )
        if not design and path.name == "pipes.csv":
            raise InputError(f"{folder}: holds a design, which this check would replace. Choose another folder.")
    probe(next(path for path in (folder, *folder.absolute().parents) if path.exists()))


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Runs take turns at a folder. Where it cannot be locked, `load_results` still tells a mixture by its checksums."""
    # The lock is kept elsewhere, so that the folder holds nothing but results.
    name = digest(os.path.normcase(os.path.realpath(folder)).encode(errors="replace"))[:24]
    with ExitStack() as held:
        with suppress(OSError, NotImplementedError):
            held.enter_context(FileLock(Path(tempfile.gettempdir(), f"sewerswmm-{name}.lock"), mode=0o666))
        yield


def replace_results(
    folder: Path, files: Mapping[str, bytes], sources: Iterable[Path], data: Mapping[str, Path]
) -> None:
    """Put these files in place of an earlier result, with copies of the `data` files beside them."""
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with _locked(folder):
            _check(folder, sources, "pipes.csv" in files, files)
            _copy_data_files(folder, data)
            if "redesigned.inp" in files:
                _make_its_folders(InpText(folder / "redesigned.inp", files["redesigned.inp"]))
            staging = folder / STAGING
            if staging.exists():  # a run was killed here
                _remove_remains(folder)
            staging.mkdir()
            try:
                for name, content in files.items():
                    _write(staging / name, content)
                _swap(folder, staging, files)
            finally:
                shutil.rmtree(staging, ignore_errors=True)


def _remove_remains(folder: Path) -> None:
    if not (folder / SUMMARY).exists():
        for name in _in_play(folder):
            (folder / name).unlink(missing_ok=True)
    shutil.rmtree(folder / STAGING)


def _write(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())  # a full disk may say so only now


def _swap(folder: Path, staging: Path, files: Mapping[str, bytes]) -> None:
    """The old files go aside first, so that they can be put back if anything stops the swap: a file that a
    spreadsheet holds open, say. Exports may hold a user's own work, so they are kept."""
    moves = [(folder / name, staging / f"old-{name}") for name in _in_play(folder)[::-1] if (folder / name).exists()]
    if exports := [name for name in EXPORTS if (folder / name).exists()]:
        earlier = _new_earlier_folder(folder)
        moves += [(folder / name, earlier / name) for name in exports]
    _move_all_or_none(moves + [(staging / name, folder / name) for name in RESULT_FILES if name in files])


def set_aside(folder: Path) -> Path | None:
    """Move an earlier result out of the way of a run that has none. Returns where it went, if there was one."""
    with writing(folder), _locked(folder):
        if not (folder / SUMMARY).is_file() or not _ours(folder)[SUMMARY]:
            return None
        earlier, names = _new_earlier_folder(folder), (*_in_play(folder)[::-1], *EXPORTS)
        _move_all_or_none([(folder / name, earlier / name) for name in names if (folder / name).exists()])
        return earlier


@contextmanager
def keeping(path: Path) -> Iterator[Path | None]:
    """While a file is written anew, keep the old one, which may hold a user's own work. Yields where."""
    if not os.path.isfile(path):
        yield None
        return
    with writing(path.parent):
        earlier = _new_earlier_folder(path.parent)
    try:
        with writing(earlier):
            shutil.copy2(path, earlier)
        yield earlier
    except BaseException:
        shutil.rmtree(earlier, ignore_errors=True)
        raise


def _new_earlier_folder(folder: Path) -> Path:
    earlier = next(path for number in count(1) if not (path := folder / f"earlier-{number}").exists())
    earlier.mkdir()
    return earlier


def _move_all_or_none(moves: list[tuple[Path, Path]]) -> None:
    for number, (source, target) in enumerate(moves):
        try:
            os.replace(source, target)
        except BaseException as error:
            for before, after in reversed(moves[: number + (not source.exists())]):
                os.replace(after, before)
            if isinstance(error, OSError):
                mend = "Close it in any program that has it open."
                raise InputError(f"{source.name}: cannot be replaced ({error.strerror}). {mend}") from None
            raise


def _make_its_folders(model: InpText) -> None:
    """The engine will not run a model that saves a file in a folder that is not there."""
    for name in saved_folders(model):
        if name.split("/")[0] not in RESULT_FILES:
            (model.path.parent / name).mkdir(parents=True, exist_ok=True)


def _copy_data_files(folder: Path, data: Mapping[str, Path]) -> None:
    """So that redesigned.inp runs where it lies."""
    for name, source in data.items():
        if name in RESULT_FILES or ((folder / name).exists() and not filecmp.cmp(source, folder / name, False)):
            raise InputError(
                f"{folder / name}: is in the way of a copy of {source}. Remove it, or choose another folder."
            )
        if not (folder / name).exists():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            with new_file(folder / name) as draft:
                shutil.copyfile(source, draft)
