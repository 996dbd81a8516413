"""The errors that sewerswmm raises. Each message is written for the user."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any


def some(names: Iterable[str], shown: int = 5) -> str:
    """A list for a message: the first few names, and how many more."""
    listed = list(names)
    return ", ".join(listed[:shown]) + (f" and {len(listed) - shown:,} more" if listed[shown:] else "")


class SewerError(Exception):
    """The base of every error below."""


@contextmanager
def noting(*notes: Iterable[str]) -> Iterator[None]:
    """What had been read and assumed goes with a refusal, as its notes, since it may be the cause."""
    try:
        yield
    except SewerError as error:
        for note in dict.fromkeys(note for each in notes for note in each):
            if note not in getattr(error, "__notes__", ()) and note not in str(error):
                error.add_note(note)
        raise


class InputError(SewerError):
    """Bad input. Each of `problems` names a place and its mend."""

    def __init__(self, *problems: str) -> None:
        super().__init__("\n".join(problems))
        self.problems = problems


class InfeasibleError(SewerError):
    """No design meets the rules. The message names the place and the rules in conflict."""


class EngineError(SewerError):
    """SWMM could not run a model."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a design. `result` is the `Result` with the best design so far."""

    def __init__(self, result: Any) -> None:
        super().__init__()
        self.result = result
