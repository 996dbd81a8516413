"""The command line: arguments in, exit code out. Heavy imports wait, so that --help answers at once."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Literal

import typer

from sewerswmm.model.errors import InfeasibleError, InputError, SewerError

EXIT_VIOLATIONS, EXIT_INPUT, EXIT_INFEASIBLE = 1, 2, 3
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
        raise typer.Exit(EXIT_INFEASIBLE if isinstance(error, InfeasibleError) else EXIT_INPUT) from None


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


@app.command()
def design(
    source: Annotated[Path, typer.Argument(metavar="INPUT", help="A project.toml, or a folder holding one.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")],
    no_verify: Annotated[bool, typer.Option("--no-verify", help="Design in uniform flow, without SWMM.")] = False,
    layout: Annotated[Literal["optimize", "keep"] | None, typer.Option(help="In place of layout.mode.")] = None,
    rules: Annotated[
        str | None,
        typer.Option(metavar="PRESET|FILE", help="In place of the project's rules: general, ras2000 or a file."),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="The same seed gives the same design.")] = 0,
    max_rounds: Annotated[int, typer.Option(min=1, metavar="N", help="The most designs to try in SWMM.")] = 25,
) -> None:
    """Design a network, and verify it in SWMM.

    Exit codes: 0 done, 1 violations remain, 2 bad input, 3 no design meets the rules.
    """
    from sewerswmm.io.folder import check_output_folder, write_results
    from sewerswmm.io.project import load_project

    with _exit_codes():
        project = load_project(source, layout=layout, rules=rules)
        check_output_folder(project, out)

        from sewerswmm import pipeline
        from sewerswmm.report.progress import show_progress
        from sewerswmm.report.summary import summarize

        with show_progress() as progress:
            result = pipeline.design(project, verify=not no_verify, seed=seed, max_rounds=max_rounds, progress=progress)
        write_results(result, out)
    print(summarize(result))
    print(f"Results are in {out}")
    raise typer.Exit(EXIT_VIOLATIONS if result.status == "violations" else 0)


@app.command()
def init(folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder for the new project.")]) -> None:
    """Write a commented starter project that runs."""
    from sewerswmm.io.folder import init_project

    with _exit_codes():
        file = init_project(folder)
    print(f'Wrote {file} and its two tables. Design it with:\n  sewerswmm design "{folder}" --out "{folder / "out"}"')
