"""A check as JUnit XML, which CI services show as tests."""

import re
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from sewerswmm.arguments import checked
from sewerswmm.files import new_file, writing
from sewerswmm.model.errors import InputError
from sewerswmm.results.check import Check

_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


class _Case(NamedTuple):
    name: str
    outcome: str = ""  # failure, error or skipped; blank if it passes
    kind: str = ""
    message: str = ""


@checked
def write_junit(check: Check, path: str | PathLike[str]) -> None:
    """Write one test case for each conduit, and one for each other failure. Accepted failures are skipped tests.

    Raises InputError rather than replace anything but an earlier JUnit file.
    """
    _write(Path(path), check.basis.title, list(_cases(check)))


def write_junit_error(path: Path, model: Path, error: Exception) -> None:
    """So that the results of an earlier run cannot pass for those of one that had none."""
    _write(path, model.name, [_Case("the model", "error", type(error).__name__, str(error))])


def check_junit_path(path: Path) -> None:
    with writing(path):
        if path.suffix.lower() in (".inp", ".csv", ".json", ".html", ".toml") or (
            path.exists() and not _is_junit(path)
        ):
            raise InputError(f"{path}: is not the place for JUnit results. Name a new file that ends in .xml.")


def _is_junit(path: Path) -> bool:
    with path.open("rb") as file:
        return b"<testsuite" in (start := file.read(300)) or not start


def _cases(check: Check) -> Iterator[_Case]:
    if check.refusals:
        yield _Case("the file", "error", "refused", f"SWMM refuses this file. {' '.join(check.refusals)}")
    for row in check.verification.to_dict("records"):
        outcome = "" if row["passed"] else "skipped" if row.get("change") == "accepted" else "failure"
        yield _Case(row["id"], outcome, row["failed"], f"{row['id']} {row['explanation']}")
    for each in check.other_failures:
        outcome = "skipped" if each.accepted else "failure"
        yield _Case(f"{each.id} ({each.check})", outcome, each.check, f"{each.id} {each.explanation}")


def _write(path: Path, title: str, cases: list[_Case]) -> None:
    def element(parent: ElementTree.Element, tag: str, **values: str) -> ElementTree.Element:
        legal = {key: _NOT_XML.sub(lambda found: ascii(found[0])[1:-1], value) for key, value in values.items()}
        return ElementTree.SubElement(parent, tag, legal)

    outcomes = [case.outcome for case in cases]
    totals = {"tests": len(cases), "failures": outcomes.count("failure"), "errors": outcomes.count("error")}
    counts = {name: str(count) for name, count in (totals | {"skipped": outcomes.count("skipped")}).items()}
    root = ElementTree.Element("testsuites", {name: counts[name] for name in totals})
    suite = element(root, "testsuite", name=title, **counts)
    for case in cases:
        test = element(suite, "testcase", classname=title, name=case.name)
        if case.outcome:
            found = element(test, case.outcome, type=case.kind, message=case.message)
            found.text = found.get("message")
    ElementTree.indent(root)
    check_junit_path(path)
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    with new_file(path) as draft:
        ElementTree.ElementTree(root).write(draft, "utf-8", xml_declaration=True)
