"""Run the sewerswmm command, and pass on what it says. Nothing here needs QGIS."""

from __future__ import annotations

import os
import re
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from queue import Empty, Queue
from typing import IO, Any

_WRITTEN = "Results are in "  # as they are with violations, and for a model that was judged as a mended copy
# QGIS sets these for its own Python and GDAL, and they would break another's.
_OWN = re.compile("PYTHON(HOME|PATH)|PROJ_(LIB|DATA)|GDAL_(DATA|DRIVER_PATH)")
_PATIENCE = 120.0  # seconds for a cancelled run to write what it has


class CommandError(Exception):
    pass


def find_command(given: str) -> str:
    if found := shutil.which(os.path.expanduser(given) or "sewerswmm"):
        return found
    raise CommandError(
        f"The command {given or 'sewerswmm'} was not found. Install sewerswmm with its extra gis, and give the path "
        "of its command under Settings > Options > Processing > Providers > sewerswmm."
    )


def run(command: str, arguments: Sequence[str], feedback: Any) -> int | None:
    """The exit code of a run that has results, or None if it was cancelled. `feedback` is a QgsProcessingFeedback."""
    environment = {name: value for name, value in os.environ.items() if not _OWN.fullmatch(name)}
    environment |= {"PYTHONIOENCODING": "utf-8", "SEWERSWMM_WATCHED": "1", "TTY_COMPATIBLE": "0"}
    feedback.pushCommandInfo(subprocess.list2cmdline([command, *arguments]))
    try:
        process = subprocess.Popen(
            [command, *arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            env=environment,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        raise CommandError(f"{command} cannot be run ({error.strerror}). Install sewerswmm again.") from None
    with process:
        try:
            said = _follow(process, feedback)
        finally:
            _stop(process)
    if feedback.isCanceled():
        return None
    if process.returncode and not any(line.startswith(_WRITTEN) for line in said):
        first = next((number for number, line in enumerate(said) if line.startswith("error: ")), -10)
        problems = "\n".join(line.removeprefix("error: ") for line in said[first:])
        raise CommandError(problems or f"sewerswmm stopped with the exit code {process.returncode}.")
    return process.returncode


def _follow(process: subprocess.Popen[str], feedback: Any) -> list[str]:
    """Until it ends or is cancelled. A thread reads, since the command may be silent for a long time."""
    lines, said = Queue[Any](), []

    def read(stream: IO[str]) -> None:
        with suppress(ValueError):  # closed, after a cancel
            for line in stream:
                lines.put(line.rstrip())
        lines.put(None)

    threading.Thread(target=read, args=[process.stdout], daemon=True).start()
    while not feedback.isCanceled():
        try:
            line = lines.get(timeout=0.2)
        except Empty:
            continue
        if line is None:
            process.wait()
            break
        if done := re.fullmatch(r" +(\d+)%", line):
            feedback.setProgress(int(done[1]))
        else:
            said.append(line)
            feedback.setProgress(0)
            feedback.pushConsoleInfo(line)
    return said


def _stop(process: subprocess.Popen[str]) -> None:
    """By Ctrl-C where there is one, after which a design's best so far is written."""
    if process.poll() is not None:
        return
    if sys.platform == "win32":  # the command is a launcher, whose children would live on
        subprocess.run(["taskkill", "/T", "/F", "/PID", str(process.pid)], capture_output=True, check=False)
    else:
        process.send_signal(signal.SIGINT)
    try:
        process.wait(_PATIENCE)
    except subprocess.TimeoutExpired:
        process.kill()
