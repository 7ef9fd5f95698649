"""How schemes and their classes are named: the built-in schemes, `(a,b)(c)` for a grouping, and `a+b` for a class."""

import re
from collections.abc import Iterable

from sampler.formats.nexus.syntax import unquote

UNDIVIDED, BY_BLOCK, BY_CODON, BY_BLOCK_AND_CODON = BUILT_IN_SCHEMES = ("none", "blocks", "codon", "blocks+codon")
# The one class of an undivided alignment.
ONLY_CLASS = "all"

_NAME = r"(?:'(?:[^']|'')*+'|[^(),'\s][^(),]*+)"
_GROUP = rf"\(\s*{_NAME}(?:\s*,\s*{_NAME})*+\s*\)"


def joined_name(members: Iterable[str]) -> str:
    return "+".join(members)


def scheme_groups(text: str) -> list[list[str]] | None:
    """The groups of a scheme written as `(a,b)(c)`, in which a name may be quoted; None for any other text."""
    if not re.fullmatch(rf"\s*(?:{_GROUP}[\s,]*)+", text):
        return None
    groups = (re.findall(rf"\s*({_NAME})", group[1:-1]) for group in re.findall(_GROUP, text))
    return [[unquote(name) if name[0] == "'" else name.strip() for name in group] for group in groups]


def grouping_name(groups: Iterable[Iterable[str]]) -> str:
    """The text that `scheme_groups` reads back."""
    return "".join(f"({','.join(map(_quoted, group))})" for group in groups)


def _quoted(name: str) -> str:
    return "'" + name.replace("'", "''") + "'" if re.search(r"[(),']|^\s|\s$|^$", name) else name
