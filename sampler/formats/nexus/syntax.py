"""NEXUS as blocks, commands and words.

The readers of DendroPy and Biopython are not used: between them they fail on cells such as `{C,G}`, on mixed matrices
and on sets given by label, and they pass over active exclusions and mrbayes blocks in silence.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from sampler import limits
from sampler.errors import InputError
from sampler.formats.text import shorten

QUOTED = r"""'(?:[^']++|'')*+'|"[^"\n]*+"|\u2018[^\u2019\n]*+\u2019|\u201c[^\u201d\n]*+\u201d"""
_MARK = re.compile(r"""[\[;'"\u2018\u201c]""")
_QUOTED = re.compile(QUOTED)
_BRACKET = re.compile(r"[\[\]]")
_WORD = re.compile(rf"({QUOTED})|[(){{}},=:*]|(?:[^\s(){{}},=:*'-]++|-(?!')|')++-?|-")
_NAME = re.compile(r"\s*(?:#nexus\b\s*)?([^\s=*(]*)", re.IGNORECASE)
_BEGIN = re.compile(r"(?<![^\s])begin\s+(\S+)\s*\Z", re.IGNORECASE)
_BLOCK_END = re.compile(r"\n[ \t]*end(?:block)?\s*;", re.IGNORECASE)


class Quoted(str):
    """A word that was in quotes, and so is neither punctuation nor a number."""

    __slots__ = ()


def is_mark(word: str, marks: str) -> bool:
    return len(word) == 1 and word in marks and not isinstance(word, Quoted)


def unquote(word: str) -> Quoted:
    return Quoted(word[1:-1].replace("''", "'") if word[0] == "'" else word[1:-1])


def split_words(text: str) -> list[str]:
    """Hyphens, dots and slashes stay inside a word, because real files leave them unquoted in names."""
    return [unquote(found[0]) if found[1] else found[0] for found in _WORD.finditer(text)]


def split_at(words: list[str], mark: str) -> list[list[str]]:
    """The runs of words between each `mark` that stands outside brackets."""
    groups: list[list[str]] = [[]]
    depth = 0
    for word in words:
        depth += is_mark(word, "({") - is_mark(word, ")}")
        if depth == 0 and is_mark(word, mark):
            groups.append([])
        else:
            groups[-1].append(word)
    return groups


@dataclass(frozen=True, eq=False)
class Command:
    """`body` follows the command's name, with comments blanked out; `raw` is the same text with its comments."""

    path: Path
    line: int
    name: str
    body: str
    raw: str

    @property
    def where(self) -> str:
        return f"{self.path}, line {self.line}"

    @cached_property
    def words(self) -> list[str]:
        return split_words(self.body)

    def error(self, message: str) -> InputError:
        return InputError(f"{self.where}: {message}")

    def lines(self) -> Iterator[tuple[int, str]]:
        """The body's lines that are not blank, with their numbers. A comment does not end a line."""
        number, start = self.line, 0
        for line in self.body.split("\n"):
            if stripped := line.lstrip():
                yield number + self.raw.count("\n", start, start + len(line) - len(stripped)), stripped
            number += self.raw.count("\n", start, start + len(line) + 1)
            start += len(line) + 1

    def options(self) -> list[tuple[str, list[str]]]:
        """`a b=c d=e:f(1,2)` as pairs of a lower-case name and the words of its value."""
        words, options, at = self.words, [], 0
        while at < len(words):
            name, start = words[at].lower(), at + 2
            at += 1
            if at < len(words) and is_mark(words[at], "="):
                at = self._end_of_value(start)
            if name != ",":
                options.append((name, words[start:at]))
        return options

    def _end_of_value(self, at: int) -> int:
        depth = 0
        for end in range(at, len(self.words)):
            word, following = self.words[end], self.words[end + 1 : end + 2]
            depth += is_mark(word, "({") - is_mark(word, ")}")
            if depth <= 0 and not is_mark(word, ":") and not (following and is_mark(following[0], "(:")):
                return end + 1
        raise self.error(f"{self.name} has an option without a value, or an unclosed bracket. Complete it.")


@dataclass(eq=False)
class NexusBlock:
    name: str
    line: int
    commands: list[Command]
    closed: bool = False

    def find(self, name: str) -> Command | None:
        return next((command for command in self.commands if command.name == name), None)


def read_blocks(path: Path, text: str) -> list[NexusBlock]:
    """Block and command names are in lower case. Text between blocks is passed over."""
    blocks: list[NexusBlock] = []
    inside = False
    line = 1
    for clean, raw, ended in _statements(path, text):
        found = _NAME.match(clean)
        assert found
        name, start = found[1].lower(), line + raw.count("\n", 0, found.end())
        line += raw.count("\n")
        begin = _BEGIN.search(clean[-200:]) if name == "begin" or not inside else None
        if begin:
            blocks.append(NexusBlock(begin[1].strip("'").lower(), line, []))
            inside = True
        elif name in ("end", "endblock"):
            if inside and (begin := _BEGIN.search(clean[-200:])):
                raise InputError(f"{path}, line {start}: END lacks its semicolon. Add one.")
            if inside:
                blocks[-1].closed = True
            inside = False
        elif inside and name and not ended:
            raise InputError(
                f"{path}, line {start}: the command {shorten(name)} has no closing semicolon. "
                "Add one, and check that the file is complete."
            )
        elif inside and name:
            blocks[-1].commands.append(Command(path, start, name, clean[found.end() :], raw[found.end() :]))
    return blocks


def _statements(path: Path, text: str) -> Iterator[tuple[str, str, bool]]:
    """The text up to each semicolon, without and with its comments, and whether the semicolon was there."""
    parts: list[str] = []
    start = copied = at = 0
    while found := _MARK.search(text, at):
        here, at = found.span()
        if found[0] == ";":
            yield "".join([*parts, text[copied:here]]), text[start:here], True
            parts, start, copied = [], at, at
        elif found[0] == "[":
            at = _end_of_comment(path, text, here)
            parts += [text[copied:here], " " * (at - here)]
            copied = at
        elif here == 0 or text[here - 1].isspace() or text[here - 1] in "=(,:;]-*":
            # An apostrophe within a word, or one that is never closed in its block, opens nothing.
            quoted = _QUOTED.match(text, here)
            if quoted and not _BLOCK_END.search(quoted[0]):
                at = quoted.end()
    yield "".join([*parts, text[copied:]]), text[start:], False


def _end_of_comment(path: Path, text: str, start: int) -> int:
    depth = 0
    for bracket in _BRACKET.finditer(text, start):
        depth += 1 if bracket[0] == "[" else -1
        if depth == 0:
            return bracket.end()
        if depth > limits.MAX_COMMENT_DEPTH:
            break
    line = text.count("\n", 0, start) + 1
    if depth > limits.MAX_COMMENT_DEPTH:
        raise InputError(
            f"{path}, line {line}: comments are nested more than {limits.MAX_COMMENT_DEPTH:,} deep, which is the "
            "limit. Remove the extra brackets."
        )
    raise InputError(f"{path}, line {line}: the comment that opens here is never closed. Add the missing ].")
