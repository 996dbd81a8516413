"""A SWMM input file as rows of words, read as the engine reads it, and edited without touching any other byte."""

import difflib
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from sewerswmm.files import LEGACY, decode, printable, read_bytes
from sewerswmm.model.errors import InputError

# The engine knows a section by its first letters, which are the capitals here.
_HEADINGS = """
    TITLE OPTIONs FILEs RAINGAGEs TEMPERATURE EVAPoration SUBCATCHMENTs SUBAREAs INFILtration AQUIFERs GROUNDWATER
    SNOWPACKs JUNCtions OUTFALLs STORAGE DIVIDERs CONDUITs PUMPs ORIFICEs WEIRs OUTLETs XSECTions TRANSECTs LOSSes
    CONTROLs POLLUTants LANDUSEs BUILDUP WASHOFF COVERAGEs INFLOWs DWF PATTERNs RDII HYDROGRAPHs LOADINGs TREATMENT
    CURVEs TIMESERIES REPORT COORDINATEs VERTICES POLYGONs LABELs SYMBOLs BACKDROP TAGs PROFILEs MAP LID_CONTROLs
    LID_USAGE GWF ADJUSTMENTs EVENTs STREETs INLET_USAGE INLETs
"""
_SECTIONS = {re.sub("[a-z]", "", heading): heading.upper() for heading in _HEADINGS.split()}
LINE_BYTES = 1023  # the engine takes what is left of a longer line as the next line
_MOST_WORDS = 40  # and passes over the rest
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_WORD = re.compile(r'"[^"\n]*"?|[^ \t\r\n]+')
_UPPER = {code: code - 32 for code in range(ord("a"), ord("z") + 1)}


def fold(word: str) -> str:
    """The form in which SWMM compares names and keywords: it ignores the case of ASCII letters only."""
    return word.translate(_UPPER)


class Row(NamedTuple):
    line: int  # counted from 0
    section: str
    words: tuple[str, ...]  # without their quotes

    def word(self, column: int) -> str:
        return self.words[column] if column < len(self.words) else ""

    def has(self, column: int, keyword: str) -> bool:
        """SWMM takes any word that begins with a keyword."""
        return fold(self.word(column)).startswith(keyword)


class InpText:
    def __init__(self, path: Path, raw: bytes) -> None:
        """`path` names the file in messages, and places the files that it refers to."""
        self.path, self.raw = path, raw
        self._mark, self.encoding, text = decode(path, raw)
        self.lines: list[str] = [part for line in _LINE.findall(text) for part in self._as_read(line)]
        self.headings: dict[int, str] = {}  # by line
        self.foreign: list[str] = []  # sections that the engine does not know
        self.foreign_lines: list[int] = []
        self._rows: dict[str, list[Row]] = defaultdict(list)
        section = "TITLE"
        for line, content in enumerate(self.lines):
            words = _WORD.findall(content.partition(";")[0].rstrip("\0"))[:_MOST_WORDS]
            if words and words[0].startswith("["):
                section = self._section(line, words[0])
            elif words and section:
                bare = tuple(word.strip('"') if word.startswith('"') else word for word in words)
                self._rows[section].append(Row(line, section, bare))
            if words and not section:
                self.foreign_lines.append(line)

    def _as_read(self, line: str) -> Iterator[str]:
        if 4 * len(line) <= LINE_BYTES or self.encoding not in ("utf-8", LEGACY):
            yield line
            return
        raw = self.encode(line)
        for start in range(0, len(raw), LINE_BYTES):
            yield raw[start : start + LINE_BYTES].decode(self.encoding, "surrogateescape")

    def line_number(self, line: int) -> int:
        """As an editor counts."""
        return 1 + sum(each.endswith("\n") for each in self.lines[:line])

    def _section(self, line: int, heading: str) -> str:
        name = fold(heading[1:])
        if known := next((full for start, full in _SECTIONS.items() if name.startswith(start)), None):
            self.headings[line] = known
            return known
        heading = "".join(self.lines[line].partition(";")[0].split())
        if slip := _mistyped(fold(heading).strip("[]")):
            place = f"{self.path}, line {self.line_number(line)}"
            raise InputError(f"{place}: SWMM has no such section. Did you mean [{slip}]?")
        self.foreign.append(printable(heading))
        return ""

    def rows(self, *sections: str) -> list[Row]:
        """The rows of these sections, or of all, in the file's order."""
        return sorted(row for section in sections or list(self._rows) for row in self._rows.get(section, ()))

    def option(self, name: str, default: str) -> str:
        given = [row.words[1] for row in self.rows("OPTIONS") if row.has(0, name) and row.words[1:]]
        return fold(given[-1]) if given else default

    def error(self, row: Row, text: str) -> InputError:
        return InputError(f"{self.path}, line {self.line_number(row.line)}, in [{row.section}]: {printable(text)}")

    def encode(self, text: str) -> bytes:
        """Text for the engine, which cannot read UTF-16."""
        return text.encode(LEGACY if self.encoding == LEGACY else "utf-8", "surrogateescape")

    def edited(self, words: Mapping[int, Mapping[int, str]], added: Mapping[int, Sequence[str]]) -> "InpText":
        """A copy with some words replaced, by line and column, and with new lines after some lines."""
        lines = {line: _replace_words(self.lines[line], changes) for line, changes in words.items()}
        usual_end = "\r\n" if self.lines[:1] and self.lines[0].endswith("\r\n") else "\n"
        for line, new in added.items():
            body = (old := lines.get(line, self.lines[line])).rstrip("\r\n")
            lines[line] = usual_end.join([body, *new]) + old[len(body) :]
        return self.with_lines(lines)

    def with_lines(self, changed: Mapping[int, str]) -> "InpText":
        lines = (changed.get(number, line) for number, line in enumerate(self.lines))
        return InpText(self.path, self._mark + "".join(lines).encode(self.encoding, "surrogateescape"))


def _mistyped(name: str) -> str | None:
    """The section that a foreign name is a slip for. Passing over that one would lose its loads or its pipes."""
    for known in _SECTIONS.values():
        one_wrong = len(name) == len(known) and sum(a != b for a, b in zip(name, known, strict=True)) == 1
        if one_wrong or sorted(name) == sorted(known) or difflib.SequenceMatcher(None, name, known).ratio() >= 0.8:
            return known
    return None


def read_inp(path: Path) -> InpText:
    return InpText(path, read_bytes(path, "Give a SWMM .inp file."))


def _replace_words(line: str, changes: Mapping[int, str]) -> str:
    """Keeps the later columns in place where the spaces between allow."""
    spans = [match.span() for match in _WORD.finditer(line.partition(";")[0])]
    for column, word in sorted(changes.items(), reverse=True):
        if column >= len(spans):
            line = f"{line[: spans[-1][1]]} {word}{line[spans[-1][1] :]}"
            continue
        start, end = spans[column]
        spaces = len(line[end:]) - len(line[end:].lstrip(" "))
        if spaces > 1 and column + 1 < len(spans):
            word, end = word.ljust(end - start + spaces - 1), end + spaces - 1
        line = line[:start] + word + line[end:]
    return line
