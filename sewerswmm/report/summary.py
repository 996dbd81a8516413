"""The short summary of a result, in the project's units."""

import textwrap

from sewerswmm.arguments import checked
from sewerswmm.report.check_summary import check_summary
from sewerswmm.report.design_summary import design_summary
from sewerswmm.results.check import Check
from sewerswmm.results.result import Result


@checked
def summarize(result: Result | Check) -> str:
    """The verdict and what it rests on, as lines of text."""
    heading, rows = summary_parts(result)
    return "\n".join([*filter(None, heading), *(labelled(name, text) for name, text in rows)])


def summary_parts(result: Result | Check) -> tuple[list[str], list[tuple[str, str]]]:
    """The title and the verdict; and then rows of a label and its text."""
    return design_summary(result) if isinstance(result, Result) else check_summary(result)


def labelled(name: str, text: str) -> str:
    indents = {"initial_indent": f"  {name:<13} ", "subsequent_indent": " " * 16}
    return textwrap.fill(" ".join(text.split()), 100, break_long_words=False, break_on_hyphens=False, **indents)  # type: ignore[arg-type]
