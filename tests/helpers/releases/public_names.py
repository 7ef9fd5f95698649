"""Every name that a user's script may rely on, as one line each. It works on any release."""

import inspect
import json

import typer.main

import cladecheck
from cladecheck._cli import build_app


def python_names():
    for name in cladecheck.__all__:
        value = getattr(cladecheck, name)
        yield f"python {name}"
        if not inspect.isclass(value):
            yield from _arguments(name, value)
            continue
        yield from (f"python {name} is a {base.__name__}" for base in value.__mro__[1:-1] if _is_public(base))
        ours = [base for base in value.__mro__ if base.__module__ != "builtins"]
        for member in {member for base in ours for member in (*vars(base), *inspect.get_annotations(base))}:
            if not member.startswith("_"):
                yield f"python {name}.{member}"
                if inspect.isfunction(method := getattr(value, member, None)):
                    yield from _arguments(f"{name}.{member}", method)


def _is_public(base):
    return base.__module__ == "builtins" or base.__name__ in cladecheck.__all__


def _arguments(name, function):
    for place, argument in enumerate(inspect.signature(function).parameters.values(), 1):
        default = "" if argument.default is argument.empty else f"={argument.default!r}"
        yield f"python {name}({argument.name}{default})"
        if argument.kind != argument.KEYWORD_ONLY:
            yield f"python {name}({argument.name}) is argument {place}"


def command_line_names():
    program = typer.main.get_command(build_app())
    for name, command in {"cladecheck": program, **program.commands}.items():
        for option in command.params:
            for flag in (*option.opts, *option.secondary_opts):
                yield f"flag {name} {flag} default={json.dumps(option.default, default=str)}"
                if option.multiple:
                    yield f"flag {name} {flag} repeats"


def output_names(folder):
    """The files of a finished folder, the columns of its tables and the keys of its result.json."""
    result = json.loads((folder / "result.json").read_text())
    yield from (f"output {folder.name} result.json {key}" for key in json_keys(result))
    for path in folder.rglob("*"):
        name = path.relative_to(folder).as_posix()
        if path.is_file() and not name.startswith("."):
            yield f"output {folder.name} {name}"
            if path.suffix in (".tsv", ".p"):
                headings = path.read_text().splitlines()[path.suffix == ".p"]
                yield from (f"output {folder.name} {name} {column}" for column in headings.split("\t"))


def json_keys(value, prefix=""):
    if isinstance(value, dict):
        for key, item in value.items():
            yield prefix + key
            yield from json_keys(item, f"{prefix}{key}/")
    elif isinstance(value, list):
        for item in value:
            yield from json_keys(item, prefix)


def inspect_names(printed):
    return (f"inspect --json {key}" for key in json_keys(json.loads(printed)))
