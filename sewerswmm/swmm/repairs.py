"""What the engine refuses in a file's form though its meaning is plain, and the file without it."""

import codecs
import re
import textwrap

from sewerswmm.model.errors import some
from sewerswmm.swmm.text import LINE_BYTES, InpText


def hides_first_section(text: InpText) -> bool:
    """The engine takes a heading after a byte-order mark, and all the rows below it, for the title."""
    return text.raw.startswith(codecs.BOM_UTF8) and text.headings.get(0, "TITLE") != "TITLE"


def repair(text: InpText) -> tuple[InpText, list[str]]:
    """The text in a form that the engine takes, and each fault with its mend."""
    faults, content = [], "".join(text.lines)
    if wide := text.encoding.startswith(("utf-16", "utf-32")):
        faults.append(f"It is in {text.encoding[:6].upper()}. Save it as UTF-8, with no byte-order mark.")
    elif hides_first_section(text):
        faults.append(f"A byte-order mark hides [{text.headings[0]}]. Save it as UTF-8 without one.")
    if "\n" not in content.rstrip() and "\r" in content.rstrip():
        faults.append("Its lines end in carriage returns alone. Save it with line feeds.")
        content = content.replace("\r", "\n")
    lines = re.findall(r"[^\n]*\n|[^\n]+", text.encode(content.rstrip("\0") if wide else content).decode("latin-1"))
    if long := [str(number) for number, line in enumerate(lines, 1) if _overruns(line)]:
        faults.append(f"It reads the end of a long comment as data. Break the comment on line {some(long)}.")
        lines = [_wrapped(line) if _overruns(line) else line for line in lines]
    text = InpText(text.path, "".join(lines).encode("latin-1")) if faults else text
    if text.foreign:
        faults.append(f"It has sections that SWMM does not know. Delete {some(dict.fromkeys(text.foreign))}.")
        text = text.with_lines({line: f";{text.lines[line]}" for line in text.foreign_lines})
    return text, faults


def _overruns(line: str) -> bool:
    return ";" in line[:LINE_BYTES] and bool(line[LINE_BYTES:].strip(" \t\r\n"))


def _wrapped(line: str) -> str:
    data, _, comment = line.rstrip("\r\n").partition(";")
    end = "\r\n" if line.endswith("\r\n") else "\n"
    return end.join([data, *(f";{part}" for part in textwrap.wrap(comment, LINE_BYTES // 2))]) + end
