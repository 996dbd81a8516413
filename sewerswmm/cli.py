"""The command line: arguments in, exit code out. Heavy imports wait, so that --help answers at once."""

import io
import os
import signal
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import sewerswmm
from sewerswmm.extras import require
from sewerswmm.model.errors import InfeasibleError, InputError, SewerError
from sewerswmm.report.progress import WATCHED, show_progress
from sewerswmm.results.folder import SUMMARY, check_output_folder, keeping, set_aside

EXIT_VIOLATIONS, EXIT_INPUT, EXIT_INFEASIBLE, EXIT_FAULT, EXIT_INTERRUPTED = 1, 2, 3, 70, 130
_LISTED = 30  # problems

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


@contextmanager
def _exit_codes() -> Iterator[None]:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # ids may not fit the terminal's encoding
    try:
        yield
    except SewerError as error:
        problems = error.problems if isinstance(error, InputError) else (str(error),)
        for problem in problems[:_LISTED]:
            print(f"error: {problem}", file=sys.stderr)
        if problems[_LISTED:]:
            print(f"error: and {len(problems) - _LISTED} more.", file=sys.stderr)
        for note in getattr(error, "__notes__", ()):
            print(f"note: {note}", file=sys.stderr)
        raise typer.Exit(EXIT_INFEASIBLE if isinstance(error, InfeasibleError) else EXIT_INPUT) from None
    except (typer.Exit, BrokenPipeError):
        raise
    except Exception:  # Python would exit 1, which scripts take to mean that results were written
        traceback.print_exc()
        print("error: sewerswmm itself failed. Please report this, with the lines above.", file=sys.stderr)
        raise typer.Exit(EXIT_FAULT) from None


def _show_version(asked: bool) -> None:
    if asked:
        print(f"sewerswmm {version('sewerswmm')}")
        raise typer.Exit


@app.callback()
def main(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Design gravity sewer networks at least cost, and prove them in EPA SWMM."""
    if os.environ.get(WATCHED):  # that program cancels by Ctrl-C, which one started in the background would ignore
        signal.signal(signal.SIGINT, signal.default_int_handler)


Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
ModelPath = Annotated[Path, typer.Argument(metavar="MODEL.inp", help="A SWMM model.")]
RulesOption = Annotated[
    str | None, typer.Option(metavar="PRESET|FILE", help="The rules to use. `sewerswmm preset` lists the presets.")
]
FlowsOption = Annotated[
    Literal["dwf", "peak"] | None,
    typer.Option(help="For a SWMM model: its peak dry-weather flow (the default), or the peaks of its own event."),
]
FactorOption = Annotated[float | None, typer.Option(metavar="F", help="For a SWMM model: multiplies those flows.")]


def _can_write_layers(asked: bool) -> bool:
    """Before the work, rather than after it."""
    if asked:
        with _exit_codes():
            require("gis", "--gpkg")
    return asked


GpkgOption = Annotated[
    bool, typer.Option("--gpkg", callback=_can_write_layers, help="Also write styled layers for QGIS, as a GeoPackage.")
]


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _finish(result: "sewerswmm.Result | sewerswmm.Check", out: Path, gpkg: bool, code: int = 0) -> None:
    sewerswmm.write_results(result, out)
    if gpkg:
        sewerswmm.export(result, out / ("check.gpkg" if isinstance(result, sewerswmm.Check) else "design.gpkg"))
    print(sewerswmm.summarize(result))
    print(f"Results are in {out}; start with report.html")
    if isinstance(result, sewerswmm.Check) and result.refusals:
        print("error: SWMM refuses this file.", *result.refusals, file=sys.stderr)
        raise typer.Exit(EXIT_INPUT)
    raise typer.Exit(EXIT_VIOLATIONS if result.status == "violations" else code)


@contextmanager
def _minding_earlier_results(out: Path) -> Iterator[None]:
    """They must not pass for those of a run that failed. Bad input starts no run, and so moves nothing."""
    try:
        yield
    except (typer.Exit, BrokenPipeError):
        raise
    except Exception as error:
        if isinstance(error, InputError) and os.path.isfile(out / SUMMARY):
            print(f"note: {out} still holds the results of an earlier run.", file=sys.stderr)
        elif not isinstance(error, InputError) and (earlier := set_aside(out)):
            print(f"note: this run has no results. Those of an earlier run were moved to {earlier}.", file=sys.stderr)
        raise


@contextmanager
def _keeping_the_best(out: Path, gpkg: bool) -> Iterator[None]:
    try:
        yield
    except sewerswmm.Interrupted as stop:
        _finish(stop.result, out, gpkg, EXIT_INTERRUPTED)


@app.command()
def design(
    source: Annotated[Path, typer.Argument(metavar="INPUT", help="A project.toml, its folder, or a SWMM .inp.")],
    out: Out,
    no_verify: Annotated[bool, typer.Option("--no-verify", help="Design in uniform flow, without SWMM.")] = False,
    layout: Annotated[
        Literal["optimize", "keep"] | None, typer.Option(help="In place of layout.mode. A SWMM model's is kept.")
    ] = None,
    upgrade: Annotated[
        bool, typer.Option("--upgrade", help="For a SWMM model: replace only the pipes that must be replaced.")
    ] = False,
    method: Annotated[Literal["search", "milp"], typer.Option(help="milp is the method of Duque (2015).")] = "search",
    effort: Annotated[
        Literal["quick", "normal", "thorough"],
        typer.Option(help="quick is for trying options, and thorough for the final design."),
    ] = "normal",
    rules: RulesOption = None,
    flows: FlowsOption = None,
    peak_factor: FactorOption = None,
    bound: Annotated[bool, typer.Option("--bound", help="Also prove a lower bound on the cost.")] = False,
    jobs: Annotated[int | None, typer.Option(min=1, metavar="N", help="Cores to search on; by default all.")] = None,
    time_limit: Annotated[float | None, typer.Option(metavar="SECONDS", help="Hurry the search to fit this.")] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="The same seed gives the same design.")] = 0,
    max_rounds: Annotated[int, typer.Option(min=1, metavar="N", help="The most designs to try in SWMM.")] = 25,
    start: Annotated[
        Path | None, typer.Option("--from", metavar="DIR", help="Keep the design there wherever it still holds.")
    ] = None,
    gpkg: GpkgOption = False,
) -> None:
    """Design a network, and verify it in SWMM.

    Exit codes: 0 done, 1 violations remain, 2 bad input, 3 no design meets the rules.
    """
    choices, loads = _given(layout=layout, rules=rules), _given(flows=flows, peak_factor=peak_factor)
    loads |= {"upgrade": True} if upgrade else {}
    with _exit_codes(), _minding_earlier_results(out):
        with _keeping_the_best(out, gpkg), show_progress() as progress:
            search = _given(effort=effort, verify=not no_verify, seed=seed, max_rounds=max_rounds, progress=progress)
            search |= _given(method=method, bound=bound, jobs=jobs, time_limit=time_limit)
            if source.suffix.lower() == ".inp":
                if start:
                    raise InputError(f"{source}: --from is for a project. To keep a model's own pipes, use --upgrade.")
                check_output_folder(out, [source])
                result = sewerswmm.redesign_model(source, **choices, **loads, **search)
            elif loads:
                mend = "Leave them out. In a project, mark existing pipes as reuse to upgrade them."
                raise InputError(f"{source}: --flows, --peak-factor and --upgrade are for a SWMM .inp. {mend}")
            else:
                project = sewerswmm.load_project(source, **choices)
                earlier = None if start is None else sewerswmm.load_results(start)
                names = {"storm.inp": project.rain, "findings.csv": project.findings, "changes.csv": earlier}
                check_output_folder(out, project.sources, needed=[name for name in names if names[name]])
                result = sewerswmm.design(project, earlier=earlier, **search)
        _finish(result, out, gpkg)


@app.command()
def check(
    project: Annotated[Path, typer.Argument(metavar="PROJECT", help="A project.toml, or its folder.")],
    out: Out,
    rules: RulesOption = None,
    saving: Annotated[bool, typer.Option("--saving", help="Also say what an optimized design would save.")] = False,
    gpkg: GpkgOption = False,
) -> None:
    """Judge a project's pipes as they are given, against every rule and in SWMM.

    Exit codes: 0 every pipe passes, 1 violations, 2 bad input.
    """
    with _exit_codes(), _minding_earlier_results(out):
        with show_progress() as progress:
            check_output_folder(out, [project], design=False, needed=["findings.csv"])
            found = sewerswmm.check_project(project, rules=rules, saving=saving, progress=progress)
        _finish(found, out, gpkg)


@app.command()
def verify(
    model: ModelPath,
    out: Out,
    rules: RulesOption = None,
    flows: Annotated[
        Literal["dwf", "peak", "event"] | None,
        typer.Option(
            help="Steady dry-weather flow (the default), its event's peaks held steady, or that event itself."
        ),
    ] = None,
    peak_factor: FactorOption = None,
    geometry: Annotated[
        bool, typer.Option("--geometry", help="Also check cover, depth, slope, shear and junctions.")
    ] = False,
    against: Annotated[Path | None, typer.Option(metavar="DIR", help="Also compare it with the design there.")] = None,
    accept: Annotated[
        Path | None, typer.Option(metavar="FILE", help="An earlier verification.csv. Only new or worse failures count.")
    ] = None,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the results as JUnit XML.")] = None,
    gpkg: GpkgOption = False,
) -> None:
    """Check a SWMM model's full flow, fill and velocity.

    Exit codes: 0 every conduit passes or is accepted, 1 violations, 2 SWMM cannot run the file.
    """
    options = _given(rules=rules, flows=flows, peak_factor=peak_factor, against=against, accept=accept)
    with _exit_codes(), _minding_earlier_results(out):
        with _reporting_errors(junit, model), show_progress() as progress:
            check_output_folder(out, filter(None, [model, accept]), design=False)
            check = sewerswmm.verify_model(model, geometry=geometry, progress=progress, **options)
        if junit:
            sewerswmm.write_junit(check, junit)
        _finish(check, out, gpkg)


@contextmanager
def _reporting_errors(junit: Path | None, model: Path) -> Iterator[None]:
    from sewerswmm.report.junit import check_junit_path, write_junit_error

    if junit:
        check_junit_path(junit)
    try:
        yield
    except Exception as error:
        if junit:
            write_junit_error(junit, model, error)
        raise


@app.command("import")
def import_(
    model: Annotated[Path, typer.Argument(metavar="FILE", help="A SWMM .inp, or a LandXML .xml.")],
    out: Out,
    flows: FlowsOption = None,
    peak_factor: FactorOption = None,
) -> None:
    """Write a SWMM model, or a LandXML pipe network, as an editable project."""
    from sewerswmm.report.summary import labelled

    with _exit_codes(), show_progress() as progress:
        notes = sewerswmm.import_model(model, out, **_given(flows=flows, peak_factor=peak_factor, progress=progress))
    print(f"Wrote {out / 'project.toml'} and its two tables.", *(labelled("Note", note) for note in notes), sep="\n")


@app.command()
def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a finished design.")],
    to: Annotated[
        Literal["xlsx", "gpkg", "dxf", "landxml"],
        typer.Option(help="A workbook, a GeoPackage, a drawing, or pipes for Civil 3D."),
    ],
) -> None:
    """Write a finished design as DIR/design.xlsx, .gpkg, .dxf or .xml."""
    with _exit_codes():
        result = sewerswmm.load_results(folder)
        with keeping(path := folder / f"design.{to.removeprefix('land')}") as earlier:
            sewerswmm.export(result, path)
    print(f"Wrote {path}. The design's status is {result.status}.")
    if earlier:
        print(f"The {path.name} that was there is now in {earlier}.")


@app.command()
def preset(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Leave it out to list them.")] = None,
) -> None:
    """Print a preset, to save and edit as a rules file."""
    from sewerswmm.project.rules import preset_names

    with _exit_codes():
        print(sewerswmm.preset_text(name).rstrip() if name else "\n".join(preset_names()))


@app.command()
def prepare(
    project: Annotated[Path, typer.Argument(metavar="PROJECT", help="A project.toml, or its folder.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the new project.")],
    gpkg: GpkgOption = False,
) -> None:
    """Write the manholes and streets that design would use, as a project to look at and correct."""
    from sewerswmm.report.summary import labelled

    with _exit_codes():
        notes = sewerswmm.prepare_project(project, out, gpkg=gpkg)
    print(*(labelled("Note", note) for note in notes), sep="\n", end="\n" * bool(notes))
    print(f"Wrote {out / 'project.toml'} and its tables. Look at site.svg and findings.csv.", _design_it(out))


def _design_it(folder: Path) -> str:
    return f'Design it with:\n  sewerswmm design "{folder}" --out "{folder / "out"}"'


def _numbers_or_file(text: str | None) -> list[float] | str | None:
    try:
        return text and [float(part) for part in text.split(",")]
    except ValueError:
        return text


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder for the new project.")],
    streets: Annotated[str | None, typer.Option(metavar="FILE", help="Your street centre lines.")] = None,
    dem: Annotated[str | None, typer.Option(metavar="FILE", help="Your ground levels, as a raster.")] = None,
    buildings: Annotated[str | None, typer.Option(metavar="FILE", help="Your buildings.")] = None,
    outfall: Annotated[str | None, typer.Option(metavar="X,Y|FILE", help="Where the network discharges.")] = None,
    boundary: Annotated[str | None, typer.Option(metavar="BOX|FILE", help="XMIN,YMIN,XMAX,YMAX, or polygons.")] = None,
    crs: Annotated[str | None, typer.Option(metavar="CODE", help="For files that name no coordinate system.")] = None,
) -> None:
    """Write a commented starter project that runs: a small example, or one for your own streets and DEM."""
    from sewerswmm.project.starter import STAND_IN

    places = _given(outfall=_numbers_or_file(outfall), boundary=_numbers_or_file(boundary))
    with _exit_codes():
        file = sewerswmm.init_project(folder, streets=streets, dem=dem, buildings=buildings, crs=crs, **places)
    if stand_ins := [f"  {line}" for line in file.read_text(encoding="utf-8").splitlines() if STAND_IN in line]:
        print(f"Wrote {file}. Put your own values in place of these:", *stand_ins, _design_it(folder), sep="\n")
    else:
        print(f"Wrote {file} and its two tables.", _design_it(folder))
