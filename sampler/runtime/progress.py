"""How library code tells its caller what is going on. The base class is silent."""


class Progress:
    def note(self, message: str) -> None:
        """Something worth one line, such as the start of compilation."""

    def update(self, label: str, done: float, total: float) -> None:
        """Start or move the bar with this label. The total may be an estimate that changes."""

    def finish(self, label: str) -> None:
        """The work with this label has ended."""


_compilation_listeners: list[Progress] = []


def note_next_compilation(progress: Progress) -> None:
    """Have `progress` told, once, if this process has to compile."""
    _compilation_listeners[:] = [progress]


def announce_compilation() -> None:
    if _compilation_listeners:
        _compilation_listeners.pop().note("Compiling for this machine, for up to a minute. Later runs skip this.")
