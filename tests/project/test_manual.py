"""The command line, the Python functions and the manual describe one interface."""

import inspect
import re
from functools import cache

import pytest
import typer
from command_line import ROOT, cli

import cladecheck
from cladecheck._cli import COMMANDS, build_app

FLAG = r"--[a-z][a-z-]*"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]


def text(page):
    return page.read_text(encoding="utf-8")


def anchor_of(title):
    return re.sub(r"[^\w -]", "", title).lower().replace(" ", "-")


@cache
def options(command):
    parameters = typer.main.get_command(build_app()).commands[command].params
    return [one for one in parameters if one.param_type_name == "option"]


@pytest.mark.slow
@pytest.mark.parametrize("command", COMMANDS)
def test_every_option_reaches_the_function_with_its_default(command, monkeypatch):
    function = getattr(cladecheck, command)
    keywords = {one.name: one.default for one in list(inspect.signature(function).parameters.values())[1:]}
    passed = {}

    def record(*_, **given):
        passed.clear()
        passed.update(given)
        raise typer.Exit

    monkeypatch.setattr(inspect.getmodule(function), command, record)

    def call(*words):
        cli(command, "input", *words)
        return dict(passed)

    plain = call()
    assert plain.keys() >= keywords.keys()
    assert {name for name in keywords if (plain[name] or None) != (keywords[name] or None)} <= {"output", "progress"}
    for option in options(command):
        flag = option.opts[0]
        if flag != "--json":
            changed = {
                name for name, value in call(flag, *([] if option.is_flag else [7])).items() if value != plain[name]
            }
            expected = {"--quiet": "progress"}.get(flag, flag[2:].replace("-", "_"))
            assert changed == {"further_alignment" if (command, flag) == ("evidence", "--alignment") else expected}


def sections(name):
    """A page's text by the anchors of its main sections."""
    parts = re.split(r"^## ", text(ROOT / "docs" / name), flags=re.M)
    return {anchor_of(part.partition("\n")[0]): part for part in parts}


def documentation(command):
    """Where the table of commands sends a reader, and the sections on options that this command shares."""
    rows = re.findall(r"^\| `(\w+).*\]\(([\w.-]*)#?(.*)\) \|$", text(ROOT / "docs/commands.md"), re.M)
    homes = {name: (page or "commands.md", anchor) for name, page, anchor in rows}

    def unclaimed(page):
        return [part for anchor, part in sections(page).items() if (page, anchor) not in homes.values()]

    page, anchor = homes[command]
    parts = ([sections(page)[anchor]] if anchor else unclaimed(page)) + unclaimed("commands.md")
    if "--posterior" in flags(command):
        parts += unclaimed("finished-analyses.md")
    if command == "partition":
        parts.append(sections("evidence.md")["options"])
    return " ".join(parts)


def flags(command):
    return {option.opts[0] for option in options(command)}


@pytest.mark.parametrize("command", COMMANDS)
def test_every_option_is_on_its_commands_page(command):
    assert flags(command) - set(re.findall(FLAG, documentation(command))) == set()


@pytest.mark.parametrize("command", COMMANDS)
def test_the_manuals_examples_use_only_options_of_their_command(command):
    examples = re.findall(rf"\bcladecheck {command} [^`#\n]*", "\n".join(map(text, PAGES)))
    assert examples
    assert set(re.findall(FLAG, " ".join(examples))) - flags(command) - {"--help"} == set()


def test_every_public_name_is_in_the_manual():
    page = text(ROOT / "docs" / "python.md")
    assert [name for name in cladecheck.__all__ if f"`{name}`" not in page or not getattr(cladecheck, name)] == []


def anchors(page):
    return set(map(anchor_of, re.findall(r"^#+ (.*)", text(page), re.M)))


def test_links_lead_somewhere():
    broken = []
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text(page)):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []
