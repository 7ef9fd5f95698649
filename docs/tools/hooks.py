"""MkDocs hooks: pages from outside docs/, and the two references that are made from the program itself."""

import inspect
import os
import re
from functools import cached_property
from pathlib import Path

import typer.main
from mkdocs.structure.files import File

import cladecheck
from cladecheck._cli import build_app

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
# Pages of the site that live elsewhere in the repository.
BORROWED = {
    ROOT / "CHANGELOG.md": "changelog.md",
    ROOT / "CONTRIBUTING.md": "contributing.md",
    ROOT / "examples" / "README.md": "examples.md",
}
# The search lists these after the pages for users.
BACKGROUND = ("methods/", "architecture.md", "changelog.md", "contributing.md")


def on_files(files, config):
    for source, name in BORROWED.items():
        files.append(File.generated(config, name, abs_src_path=str(source)))
    return files


def on_page_markdown(markdown, page, **_):
    if page.file.src_uri.startswith(BACKGROUND):
        page.meta["search"] = {"boost": 0.3}
    references = {"options": options_reference, "api": api_reference}
    markdown = re.sub(r"(?s)<!-- generated: (\w+) -->.*?<!-- end -->", lambda found: references[found[1]](), markdown)
    source_folder, site_folder = Path(page.file.abs_src_path).parent, (DOCS / page.file.src_uri).parent

    def as_in_the_site(link):
        target = (source_folder / link[1]).resolve()
        target = DOCS / BORROWED[target] if target in BORROWED else target
        return f"]({Path(os.path.relpath(target, site_folder)).as_posix()}"

    return re.sub(r"\]\((?!https?:)([^)#\s]+)", as_in_the_site, markdown)


def table(headings, rows):
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(' '.join(cell.split()) for cell in line)} |" for line in lines)


def options_reference():
    parts = []
    for name, command in typer.main.get_command(build_app()).commands.items():
        rows = map(option_row, command.params)
        parts += [f"## {name}", inspect.cleandoc(command.help), table(["Option", "Default", "Meaning"], rows)]
    return "\n\n".join(parts)


def option_row(option):
    meaning, _, stated_default = option.help.removesuffix("]").partition("[default: ")
    flags = [", ".join(option.opts)] if option.param_type_name == "option" else []
    usage = " ".join([*flags, option.metavar or ""]).strip()
    default = "" if option.default is None or option.default is False else f"`{option.default}`"
    # In a code span, a dash or a backslash stays as it must be typed.
    meaning = re.sub(r"(?<!\w)'[^']+'|--[a-z][a-z-]*", r"`\g<0>`", meaning)
    return [f"`{usage}`", stated_default or default, meaning]


def api_reference():
    """In the order of the package's own list, where each function is followed by its result."""
    parts = []
    for name in cladecheck._MODULE_OF:
        value = getattr(cladecheck, name)
        parts += [f"## `{name}`", *(class_entry(value) if inspect.isclass(value) else function_entry(name, value))]
    return "\n\n".join(parts)


def function_entry(name, function):
    description, _, listed = inspect.getdoc(function).partition("\nArgs:\n")
    meanings = dict(re.findall(r"(?m)^    (\w+): (.*(?:\n        .*)*)", listed))
    signature = inspect.signature(function)
    arguments = [one for one in signature.parameters.values() if one.name != "self"]
    words = [one.name for one in arguments if one.kind != one.KEYWORD_ONLY]
    words += ["**keywords"] * (len(words) < len(arguments))
    rows = [
        [f"`{one.name}`", "required" if one.default is one.empty else f"`{one.default!r}`", meanings[one.name]]
        for one in arguments
    ]
    call = f"```python\n{name}({', '.join(words)}) -> {type_name(signature.return_annotation)}\n```"
    return [call, description, table(["Argument", "Default", "Meaning"], rows) if rows else ""]


def class_entry(kind):
    """Its own members. Those that every result has are in python.md."""
    parts = [inspect.getdoc(kind)]
    if issubclass(kind, Exception):
        return [*parts, f"It is a kind of {' and of '.join(f'`{base.__name__}`' for base in kind.__bases__)}."]
    fields = inspect.get_annotations(kind).items()
    rows = [[f"`{name}`", f"`{type_name(annotation)}`", ""] for name, annotation in fields if not name.startswith("_")]
    methods = []
    for name, member in vars(kind).items():
        if name.startswith("_"):
            continue
        if isinstance(member, property | cached_property):
            getter = getattr(member, "fget", None) or member.func
            returned = inspect.signature(getter).return_annotation
            rows.append([f"`{name}`", f"`{type_name(returned)}`", inspect.getdoc(getter) or ""])
        elif inspect.isfunction(member) and member.__doc__:
            methods += function_entry(f"{kind.__name__}.{name}", member)
    width = 3 if any(row[2] for row in rows) else 2
    attributes = table(["Attribute", "Type", "Meaning"][:width], [row[:width] for row in rows]) if rows else ""
    return [*parts, attributes, *methods]


def type_name(annotation):
    """Without the modules, most of which are private."""
    return re.sub(r"(?:\w+\.)+(?=\w)", "", inspect.formatannotation(annotation)).strip("'")
