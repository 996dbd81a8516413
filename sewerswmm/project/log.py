"""What is found while a project is read."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from sewerswmm.model.project import Finding, Outline, Unserved

if TYPE_CHECKING:
    from sewerswmm.project.gis.dem import Dem


@dataclass
class ReadingLog:
    notes: list[str] = field(default_factory=list)  # for the summary
    findings: list[Finding] = field(default_factory=list)  # each flaw by itself, for findings.csv
    unserved: list[Unserved] = field(default_factory=list)
    outlines: list[Outline] = field(default_factory=list)
    dem: "Dem | None" = None  # as it was used
