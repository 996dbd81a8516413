"""What was assumed in reading a project, for the results that rest on it."""

from collections.abc import Iterator

import pandas as pd

from sewerswmm.model.network import Layout
from sewerswmm.model.project import LEFT_OUT, Finding, Project

FINDINGS = list(Finding._fields)


def finding_table(project: Project) -> pd.DataFrame:
    return pd.DataFrame(project.findings, columns=FINDINGS)


def assumed_by_pipe(project: Project, layout: Layout) -> list[str]:
    """The names of its own assumed values, and of those of its two manholes."""
    by_manhole, rows = (
        project.network.manholes.assumed,
        zip(project.network.streets.assumed, layout.up, layout.down, strict=True),
    )
    return [" ".join(dict.fromkeys(f"{own} {by_manhole[up]} {by_manhole[down]}".split())) for own, up, down in rows]


def reading_notes(project: Project) -> Iterator[str]:
    if project.published and project.findings:
        lost = len({each.id for each in project.findings if each.action == LEFT_OUT})
        yield (
            f"Of {project.published:,} mains in the data, {lost:,} could not be used. findings.csv says why, and "
            "lists all that was mended or assumed. Survey those values before you rely on them."
        )
