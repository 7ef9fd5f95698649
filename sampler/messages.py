"""What sort a message is, and which remedies it may offer."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

FLAG = re.compile(r"--[a-z][a-z-]*")

_UNUSABLE: ContextVar[frozenset[str]] = ContextVar("unusable_flags", default=frozenset())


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
def without_flags(*flags: str) -> Iterator[None]:
    """Within this, no `offer` names these flags: the command lacks them, or they cannot help with its input."""
    token = _UNUSABLE.set(_UNUSABLE.get().union(flags))
    try:
        yield
    finally:
        _UNUSABLE.reset(token)


def offer(*remedies: str) -> str:
    """The first of these that names only flags that can be used here, or else nothing."""
    return next((text for text in remedies if _UNUSABLE.get().isdisjoint(FLAG.findall(text))), "")
