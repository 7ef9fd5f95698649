"""Partition files that are not NEXUS: those of RAxML, RAxML-NG, ExaBayes and IQ-TREE, and PartitionFinder's."""

import re
from pathlib import Path

from sampler.errors import InputError
from sampler.formats.definitions import Definitions, NamedModel, Partition
from sampler.formats.nexus.syntax import Quoted, split_words
from sampler.formats.scheme_names import scheme_groups
from sampler.formats.text import numbered_lines, shorten

PARTITIONFINDER = re.compile(r"^\s*\[data_blocks\]", re.IGNORECASE | re.MULTILINE)
_RAXML_LINE = re.compile(r"(?:((?:[^,={]|\{[^}]*\})*+),)?([^=]*)=(.*)")
# A tab or semicolon in place of the comma would otherwise make the model part of the name.
_SPREADSHEET_SEPARATOR = re.compile(r"(?i)^(?!charset\s)((?:[^\s;,={]|\{[^}]*\})++) *[\t;](?=\s*[^\s=,][^=,]*=)")


def read_raxml(path: Path, text: str, definitions: Definitions) -> None:
    """Lines of `MODEL, name = ranges`, in which the model may be missing."""
    for number, line in numbered_lines(text):
        line = re.sub(r"(^|\s)#.*", "", line).strip().rstrip(";")
        if not line:
            continue
        where = f"{path}, line {number}"
        found = _RAXML_LINE.fullmatch(_SPREADSHEET_SEPARATOR.sub(r"\1,", line))
        if not found or not found[2].strip():
            raise InputError(
                f"{where}: {shorten(line)} is not a data block. Write lines such as `DNA, gene1 = 1-300`, or give "
                "a NEXUS sets block or a PartitionFinder file."
            )
        name = _define_block(
            found[2] if found[1] else re.sub(r"(?i)^charset\s", "", found[2]), found[3], where, definitions
        )
        if found[1] and found[1].strip():
            definitions.models.append(NamedModel(found[1].strip(), definitions.sites.sets[name], where))


def read_partitionfinder(path: Path, text: str, definitions: Definitions) -> None:
    """The data blocks and the user's schemes. The list of models is one of candidates, and so sets none."""
    text = re.sub(r"#.*", "", text)
    section, line = "", 1
    for statement in re.findall(r"\s*\[\w+\]|[^;]+;?", text):
        number = line + statement.count("\n", 0, len(statement) - len(statement.lstrip()))
        where, line = f"{path}, line {number}", line + statement.count("\n")
        name, equals, value = (part.strip() for part in statement.rstrip(";").partition("="))
        if name.startswith("[") and not equals:
            section = name.lower()
        elif (name and not equals) or "=" in value:
            raise InputError(f"{where}: {shorten(statement)} is not of the form `name = value;`. Check the semicolons.")
        elif name.lower() == "branchlengths" and value.lower() == "unlinked":
            definitions.notes.append(f"{where}: branch lengths are shared here, with a rate multiplier for each class.")
        elif name and section == "[data_blocks]":
            _define_block(re.sub(r"(?i)^charset\s", "", name), value, where, definitions)
        elif section == "[schemes]" and (groups := scheme_groups(value)):
            parts = (definitions.part(list(map(Quoted, group)), where) for group in groups)
            definitions.add_partition(Partition(name, tuple(parts), where))


def _define_block(name: str, sites: str, where: str, definitions: Definitions) -> str:
    name = name.strip().strip("'\"")
    if name in definitions.sites.sets:
        raise InputError(f"{where}: the block {name} is defined twice. Give each block a name of its own.")
    members = definitions.sites.select(split_words(sites), where)
    if not len(members):
        raise InputError(f"{where}: the block {name} has no sites. List them, as in 1-300.")
    definitions.sites.define(name, members, exact=True)
    return name
