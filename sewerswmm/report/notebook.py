"""A result in a notebook: its summary and its plan. It has no scripts, so it shows wherever a notebook does."""

from base64 import b64encode
from html import escape

from sewerswmm.report.plan_sheets import overview
from sewerswmm.report.summary import summary_parts
from sewerswmm.report.svg import to_file
from sewerswmm.report.view import make_view
from sewerswmm.results.check import Check
from sewerswmm.results.result import Result

_CELL = 'style="text-align:left;vertical-align:top"'


def to_html(result: Result | Check) -> str:
    heading, rows = summary_parts(result)
    lines = "<br>".join(escape(line) for part in heading for line in part.splitlines())
    table = "".join(f"<tr><th {_CELL}>{escape(label)}</th><td {_CELL}>{escape(text)}</td></tr>" for label, text in rows)
    # As a picture, so that its styles stay out of the notebook's.
    plan = b64encode(to_file(overview(make_view(result)), "Plan").encode(errors="replace")).decode()
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{lines}</b></p><table>{table}</table>'
        f'<img alt="Plan" style="max-width:100%" src="data:image/svg+xml;base64,{plan}"></div>'
    )
