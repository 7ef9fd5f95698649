"""Which package may import which, and who may print."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
FORBIDDEN = {
    "sampler": {"cladecheck", "ppc", "modelchoice"},
    "ppc": {"cladecheck", "modelchoice"},
    "modelchoice": {"cladecheck", "ppc"},
}
PRESENTATION = {"typer", "rich", "jinja2", "matplotlib"}


def nodes(package):
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            yield str(path.relative_to(ROOT)), node


def imports(package):
    for path, node in nodes(package):
        if isinstance(node, ast.Import):
            yield from ((path, alias.name.partition(".")[0]) for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield path, node.module.partition(".")[0]


@pytest.mark.parametrize("package", FORBIDDEN)
def test_imports_point_one_way(package):
    found = list(imports(package))
    assert found
    assert [(path, name) for path, name in found if name in FORBIDDEN[package] | PRESENTATION] == []


@pytest.mark.parametrize("package", FORBIDDEN)
def test_only_the_front_prints(package):
    assert [path for path, node in nodes(package) if isinstance(node, ast.Name) and node.id == "print"] == []
