"""What sort a message is, and which remedies it may offer."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

FLAG = re.compile(r"--[a-z][a-z-]*")

_CONDITIONS: ContextVar[tuple[Callable[[str], bool], ...]] = ContextVar("conditions_on_flags", default=())


class Note(str):
    """A remark that asks nothing of the user. Remarks travel in one list, where any other text is a warning."""


class EmptyTaxaWarning(str):
    """That some taxa have no data. It does not hold for a command that drops such taxa."""


REMARK_KINDS: dict[str, type[str]] = {"warning": str, "note": Note, "empty taxa": EmptyTaxaWarning}


def kind_of(remark: str) -> str:
    """The key in `REMARK_KINDS`, under which a remark can be stored."""
    return next((name for name, kind in REMARK_KINDS.items() if type(remark) is kind), "warning")


def warnings_and_notes(remarks: Iterable[str]) -> tuple[list[str], list[str]]:
    remarks = list(remarks)
    notes = [str(remark) for remark in remarks if isinstance(remark, Note)]
    return [str(remark) for remark in remarks if not isinstance(remark, Note)], notes


@contextmanager
def _restricted(is_usable: Callable[[str], bool]) -> Iterator[None]:
    token = _CONDITIONS.set((*_CONDITIONS.get(), is_usable))
    try:
        yield
    finally:
        _CONDITIONS.reset(token)


def only_flags(flags: Collection[str]) -> AbstractContextManager[None]:
    """Within this, an `offer` names no other flags: these are the command's own."""
    return _restricted(lambda flag: flag in flags)


def without_flags(*flags: str) -> AbstractContextManager[None]:
    """Within this, no `offer` names these flags: they cannot help with this input."""
    return _restricted(lambda flag: flag not in flags)


def offer(*remedies: str) -> str:
    """The first of these that names only flags that can be used here, or else nothing."""
    for text in remedies:
        if all(is_usable(flag) for flag in FLAG.findall(text) for is_usable in _CONDITIONS.get()):
            return text
    return ""
