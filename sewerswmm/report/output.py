"""Write a result with its report, export a design, and write a site to look at."""

import os
from importlib import import_module
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir

from sewerswmm.arguments import checked
from sewerswmm.extras import require
from sewerswmm.files import new_file, writing
from sewerswmm.model.errors import InputError
from sewerswmm.project.editable import editable_files
from sewerswmm.project.project import read_project
from sewerswmm.project.starter import refuse_existing_project, write_project
from sewerswmm.report.page import report_page
from sewerswmm.report.site_plan import site_plan
from sewerswmm.results.check import Check
from sewerswmm.results.folder import checksum, replace_results
from sewerswmm.results.result import Result
from sewerswmm.results.stored import result_files

_WRITERS = {
    ".xlsx": ("workbook", None),
    ".dxf": ("dxf", "cad"),
    ".gpkg": ("geopackage", "gis"),
    ".xml": ("landxml", None),
}


@checked
def write_results(result: Result | Check, folder: str | PathLike[str]) -> None:
    """Write a result's files, replacing an earlier result only once all of them are ready. Raises InputError."""
    files = result_files(result, {"report.html": report_page(result).encode(errors="replace")})
    data = result.redesign.files if isinstance(result, Result) and result.redesign else {}
    replace_results(Path(folder), files, result.basis.sources, data)


@checked
def export(result: Result | Check, path: str | PathLike[str]) -> None:
    """Write a design as a workbook (.xlsx), a drawing (.dxf), a GeoPackage (.gpkg) or LandXML (.xml); or a check as a
    GeoPackage. Raises InputError.
    """
    path = Path(path)
    if path.suffix.lower() not in (kinds := [".gpkg"] if isinstance(result, Check) else list(_WRITERS)):
        raise InputError(f"{path}: should end in {'one of ' * bool(kinds[1:])}{', '.join(kinds)}.")
    # A reloaded result knows its inputs only by name and checksum.
    if os.path.isfile(path) and (path.name in result.basis.inputs or checksum(path) in result.basis.inputs.values()):
        raise InputError(f"{path}: is an input of this design. Choose another name.")
    module, extra = _WRITERS[path.suffix.lower()]
    if extra:
        require(extra, f"Writing {path.name}")
    with new_file(path) as draft:
        import_module(f"sewerswmm.report.{module}").write(result, draft)


@checked
def prepare_project(path: str | PathLike[str], folder: str | PathLike[str], *, gpkg: bool = False) -> list[str]:
    """Write the manholes and streets that `design` would use as an editable project, with findings.csv and site.svg;
    and if `gpkg`, as the layers of site.gpkg.

    Returns notes on what was read and assumed. Raises InputError if the project is refused, or rather than replace
    a file.
    """
    refuse_existing_project(Path(folder))
    reading = read_project(Path(path))
    files = {"site.svg": site_plan(reading.project).encode()}
    if gpkg:
        require("gis", "Writing site.gpkg")
        with writing(Path(gettempdir())), TemporaryDirectory() as scratch:
            import_module("sewerswmm.report.geopackage").write_site(reading.project, Path(scratch, "site.gpkg"))
            files["site.gpkg"] = Path(scratch, "site.gpkg").read_bytes()
    write_project(Path(folder), files | editable_files(reading))
    return list(reading.project.notes)
