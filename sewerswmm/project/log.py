"""What is found while a project is read."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from sewerswmm.model.mains import ExistingMain
from sewerswmm.model.project import Backdrop, Finding, Outline, Unserved

if TYPE_CHECKING:
    from sewerswmm.project.gis.dem import Dem


@dataclass
class ReadingLog:
    notes: list[str] = field(default_factory=list)  # for the summary
    findings: list[Finding] = field(default_factory=list)  # each flaw by itself, for findings.csv
    unserved: list[Unserved] = field(default_factory=list)
    outlines: list[Outline] = field(default_factory=list)
    backdrop: Backdrop = field(default_factory=Backdrop)
    existing_mains: list[ExistingMain] = field(default_factory=list)
    published: int = 0  # see `Project`
    as_given: bool = False  # it is read to be checked, so every street with a diameter has that pipe
    dem: "Dem | None" = None  # as it was used
