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
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", ROOT / "CHANGELOG.md", *sorted(DOCS.rglob("*.md"))]
SOURCE_FOLDERS = ("benchmarks", "cladecheck", "modelchoice", "ppc", "remedy", "sampler", "tests", "validation")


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


def flags(command):
    return {option.opts[0] for option in options(command)}


def flags_in(pages):
    return set(re.findall(FLAG, " ".join(map(text, pages))))


@pytest.mark.parametrize("command", COMMANDS)
def test_every_option_is_explained_beyond_its_line_of_help(command):
    """An option of one command alone belongs on its page, and a shared one on any page for users."""
    own = flags(command).difference(*(flags(other) for other in COMMANDS if other != command))
    home = DOCS / ("reference/input-files.md" if command == "inspect" else f"commands/{command}.md")
    assert own - flags_in([home]) == set()
    for_users = [page for folder in ("commands", "models", "programs") for page in (DOCS / folder).glob("*.md")]
    assert flags(command) - own - flags_in(for_users) - {"--output"} == set()


@pytest.mark.parametrize("command", COMMANDS)
def test_the_manuals_examples_use_only_options_of_their_command(command):
    examples = re.findall(rf"\bcladecheck {command} [^`#\n]*", "\n".join(map(text, PAGES)))
    assert examples
    assert set(re.findall(FLAG, " ".join(examples))) - flags(command) - {"--help"} == set()


def test_pages_that_the_code_names_exist():
    sources = (path for folder in SOURCE_FOLDERS for path in (ROOT / folder).rglob("*.py"))
    named = {name for path in sources for name in re.findall(r"\bdocs/[\w/-]+\.md", text(path))}
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []


def anchors(page):
    return set(map(anchor_of, re.findall(r"^#+ (.*)", text(page), re.M)))


def test_links_lead_somewhere():
    broken = []
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text(page)):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.relative_to(ROOT)}: {path}#{anchor}")
    assert broken == []
