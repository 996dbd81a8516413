"""The processes that run the engine. See `worker.py`."""

import atexit
import json
import os
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from sewerswmm.model.progress import Stage

_COMMAND = (sys.executable, "-P", str(Path(__file__).with_name("worker.py")))
SILENCE = 300.0  # seconds without a single time step, after which the engine is taken to hang
_ENDED = "ended with "
_idle: list["_Worker"] = []


class _Worker:
    def __init__(self) -> None:
        self.owner, self.lines = os.getpid(), queue.Queue[bytes]()
        pipe = subprocess.PIPE
        # In a group of its own, so that it can be stopped together with the run that it has forked.
        self.process = subprocess.Popen(
            _COMMAND, stdin=pipe, stdout=pipe, stderr=subprocess.STDOUT, start_new_session=True
        )
        self.reader = threading.Thread(target=self._forward, daemon=True)
        self.reader.start()

    def _forward(self) -> None:
        for line in self.process.stdout or ():
            self.lines.put(line)
        self.lines.put(b"")

    def run(self, folder: Path, arguments: Sequence[str], progress: Stage | None) -> tuple[str, bool]:
        """How the run ended, and whether this worker can take another."""
        assert self.process.stdin
        with suppress(OSError):  # if it has died, its output says why
            self.process.stdin.write(json.dumps([str(folder), *arguments]).encode() + b"\n")
            self.process.stdin.flush()
        said = ""
        while line := self.lines.get(timeout=SILENCE):
            text = line.decode(errors="replace").strip()
            if text.startswith(_ENDED):
                return text.removeprefix(_ENDED) + said, True
            try:
                done = float(text)
            except ValueError:
                said = f": {text}" if text else said
            else:
                if progress:
                    progress(done)
        return f"exit code {self.process.wait()}{said}", False

    def stop(self) -> None:
        with suppress(OSError), self.process:
            if sys.platform != "win32" and self.process.poll() is None:
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.kill()
            self.reader.join(timeout=5)


def run_worker(folder: Path, arguments: Sequence[str], progress: Stage | None) -> str:
    """Run the model in this folder, and say how that ended. Raises queue.Empty if the engine falls silent."""
    worker, reusable = _take(), False
    try:
        ending, reusable = worker.run(folder, arguments, progress)
        return ending
    finally:
        if reusable:
            _idle.append(worker)
        else:
            worker.stop()


def _take() -> _Worker:
    with suppress(IndexError):
        while True:
            if (worker := _idle.pop()).owner == os.getpid():  # and not a process that this one was forked from
                if worker.process.poll() is None:
                    return worker
                worker.stop()
    return _Worker()


@atexit.register
def stop_idle_workers() -> None:
    while _idle:
        if (worker := _idle.pop()).owner == os.getpid():
            worker.stop()
