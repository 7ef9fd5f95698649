"""Progress on standard error: bars in a terminal or notebook, and an occasional line in a log."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from rich import progress as bars
from rich.console import Console

from sampler.runtime.progress import Forecast, Progress, note_next_compilation
from sampler.words import counted, duration

SECONDS_BETWEEN_LOG_LINES = 30
SECONDS_WORTH_A_FORECAST = 10
# Most analyses take between these multiples of the forecast.
SOONEST, LATEST = 0.5, 3


def make_progress(wanted: bool | Progress) -> Progress:
    """What a public function's `progress` argument asks for."""
    progress = wanted if isinstance(wanted, Progress) else ConsoleProgress() if wanted else Progress()
    note_next_compilation(progress)
    return progress


@dataclass
class _Work:
    """Work that was resumed starts part of the way along, which must not count towards its speed."""

    started: float
    done_at_start: float
    logged: float
    bar: bars.TaskID

    def remaining(self, done: float, total: float) -> str:
        if not self.done_at_start < done < total:
            return ""
        return (
            f"about {duration((time.monotonic() - self.started) * (total - done) / (done - self.done_at_start))} left"
        )


class ConsoleProgress(Progress):
    def __init__(self, console: Console | None = None) -> None:
        self._console = console or Console(stderr=True, markup=False, highlight=False, emoji=False)
        self._animated = self._console.is_interactive or self._console.is_jupyter
        self._bars = bars.Progress(
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(),
            bars.TaskProgressColumn(),
            bars.TimeElapsedColumn(),
            bars.TextColumn("{task.fields[remaining]}"),
            console=self._console,
            transient=True,
            refresh_per_second=4,
            redirect_stdout=False,
        )
        self._work: dict[str, _Work] = {}
        self._lock = threading.Lock()

    def note(self, message: str) -> None:
        self._console.print(message, soft_wrap=True)

    def expect(self, forecast: Callable[[], Forecast | None]) -> None:
        if (found := forecast()) and found.seconds >= SECONDS_WORTH_A_FORECAST:
            likely, soonest, latest = (duration(found.seconds * factor) for factor in (1, SOONEST, LATEST))
            text = f"This should take about {likely} on {counted(found.cores, 'core')} ({soonest} to {latest})."
            self.note(f"{text} {found.caveat}".strip())

    def update(self, label: str, done: float, total: float) -> None:
        with self._lock:
            now = time.monotonic()
            if label not in self._work:
                self._work[label] = _Work(now, done, now, self._bars.add_task(label, remaining=""))
                if self._animated:
                    self._bars.start()
                else:
                    self.note(f"{label} ...")
            work = self._work[label]
            remaining = work.remaining(done, total)
            self._bars.update(work.bar, completed=done, total=total, remaining=remaining)
            if not self._animated and remaining and now - work.logged >= SECONDS_BETWEEN_LOG_LINES:
                work.logged = now
                self.note(f"{label}: {done / total:.0%}, {remaining}")

    def finish(self, label: str) -> None:
        with self._lock:
            if work := self._work.pop(label, None):
                self._bars.remove_task(work.bar)
                self.note(f"{label}: done in {duration(time.monotonic() - work.started)}")
            if not self._work:
                self.close()

    def close(self) -> None:
        """Take down any bars and give the terminal its cursor back."""
        if self._bars.live.is_started:
            self._bars.stop()
