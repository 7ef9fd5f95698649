"""How library code tells its caller what is going on. The base class is silent."""

import logging
import time
from collections.abc import Callable
from typing import NamedTuple


class Forecast(NamedTuple):
    """The likely seconds on `cores` idle cores. `caveat` is a sentence on what they leave out."""

    seconds: float
    cores: int
    caveat: str = ""


class Progress:
    def note(self, message: str) -> None:
        """Something worth one line, such as the start of compilation."""

    def expect(self, forecast: Callable[[], Forecast | None]) -> None:
        """Long work may be about to start. The forecast takes a moment, so it is made only for whoever shows it."""

    def update(self, label: str, done: float, total: float) -> None:
        """Start or move the bar with this label. The total may be an estimate that changes."""

    def finish(self, label: str) -> None:
        """The work with this label has ended."""


class OutOfTimeError(Exception):
    """Work was stopped by a `Deadline`. Whatever it had finished is stored."""


class Deadline(Progress):
    """Passes everything on, and stops any work that reports itself unfinished after this many seconds."""

    def __init__(self, inner: Progress, seconds: float) -> None:
        self._inner, self._end = inner, time.monotonic() + seconds

    @property
    def seconds_left(self) -> float:
        return self._end - time.monotonic()

    def note(self, message: str) -> None:
        self._inner.note(message)

    def update(self, label: str, done: float, total: float) -> None:
        if done < total and self.seconds_left <= 0:
            raise OutOfTimeError
        self._inner.update(label, done, total)

    def finish(self, label: str) -> None:
        self._inner.finish(label)


_compilation_listeners: list[Progress] = []
_waiting_listeners: list[Progress] = []


def note_next_compilation(progress: Progress) -> None:
    """Have `progress` told, once, if this process has to compile, and whenever it waits long for another that does."""
    _compilation_listeners[:] = _waiting_listeners[:] = [progress]


def announce_compilation() -> None:
    if _compilation_listeners:
        _compilation_listeners.pop().note("Compiling for this machine, for up to a minute. Later runs skip this.")


def note_of_waiting() -> tuple[Callable[[str], None], float]:
    """Whom to tell of a wait for the compile cache, and after how many seconds.

    A worker has only its log, and as a rule it is waiting for its neighbour, which is no news for a minute or two.
    """
    return (_waiting_listeners[0].note, 5) if _waiting_listeners else (logging.getLogger(__name__).warning, 120)
