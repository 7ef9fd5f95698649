"""The command line, the Python functions and the manual describe one interface."""

import inspect
import re

import pytest
import typer
from command_line import ROOT, cli

import cladecheck
from cladecheck._cli import COMMANDS, build_app

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def text(page):
    return page.read_text(encoding="utf-8")


def options(command):
    parameters = typer.main.get_command(build_app()).commands[command].params
    return [one for one in parameters if one.param_type_name == "option"]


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


@pytest.mark.parametrize("command", COMMANDS)
def test_every_option_is_in_the_manual(command):
    mentioned = set(re.findall(r"--[a-z-]+", " ".join(map(text, PAGES))))
    assert [option.opts[0] for option in options(command) if option.opts[0] not in mentioned] == []


def test_every_public_name_is_in_the_manual():
    page = text(ROOT / "docs" / "python.md")
    assert [name for name in cladecheck.__all__ if f"`{name}`" not in page or not getattr(cladecheck, name)] == []


def anchors(page):
    return {
        re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in re.findall(r"^#+ (.*)", text(page), re.M)
    }


def test_links_lead_somewhere():
    broken = []
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text(page)):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []
