"""Progress on standard error."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

_QUIET_SECONDS = 10.0  # between lines about one stage, in a log
WATCHED = "SEWERSWMM_WATCHED"  # set by a program that shows a bar of its own, and so wants them often


@contextmanager
def show_progress() -> Iterator[Callable[[str, float], None]]:
    """A line for each stage; and a bar on a terminal, or a line now and then in a log."""
    console = Console(stderr=True, highlight=False, soft_wrap=True)
    quiet = 0.5 if os.environ.get(WATCHED) else _QUIET_SECONDS
    columns = TextColumn("{task.percentage:3.0f}%"), BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task, last_stage, last_time = bar.add_task("", total=1), "", 0.0

        def show(stage: str, done: float) -> None:
            nonlocal last_stage, last_time
            bar.update(task, completed=min(done, 0.999))
            if stage != last_stage or (not console.is_terminal and time.monotonic() - last_time > quiet):
                console.print(stage if stage != last_stage else f"  {done:.0%}", markup=False)
                last_stage, last_time = stage, time.monotonic()

        yield show
