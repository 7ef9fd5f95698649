"""Who may import whom, who may print, and how large a package may grow: the rules of docs/architecture.md.

Every import counts, wherever it stands: inside a function and under TYPE_CHECKING too.
"""

import ast
from collections import Counter, defaultdict
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
FORBIDDEN = {
    "sampler": {"cladecheck", "ppc", "modelchoice", "remedy"},
    "ppc": {"cladecheck", "modelchoice", "remedy"},
    "modelchoice": {"cladecheck", "ppc", "remedy"},
    "remedy": {"cladecheck"},
}
PRESENTATION = {"typer", "rich", "jinja2", "matplotlib"}
LOOSE = "*"
# Each imports only from those before it. LOOSE stands for the package's own modules that are not named.
LAYERS = {
    "sampler": [LOOSE, "runtime", "trees", "models", "posterior", "formats", "dataset", "imports", "kernels", "mcmc"],
    "ppc": ["kernels", "statistics", LOOSE, "clock", "sequential", "loci", "genes"],
    "modelchoice": [LOOSE, "evidence", "prediction", "partition", "support"],
    "remedy": [LOOSE],
    "cladecheck": ["_version", "_inputs", "_output", "_report", "_commands", LOOSE, "_cli", "__main__"],
}
MOST_LOOSE_MODULES = 13

PATHS = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in LAYERS
    for path in (ROOT / package).rglob("*.py")
}
NODES = {module: list(ast.walk(ast.parse(path.read_text(encoding="utf-8")))) for module, path in PATHS.items()}


def imported_by(module):
    for node in NODES[module]:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            for alias in node.names:
                yield name if (name := f"{node.module}.{alias.name}") in PATHS else node.module


IMPORTS = sorted({(module, target) for module in PATHS for target in imported_by(module)})
OWN_IMPORTS = [(module, target) for module, target in IMPORTS if target in PATHS]
REPORTS = [module for module in PATHS if module.startswith("cladecheck._commands.") and module.endswith(".report")]


def package_of(module):
    return module.partition(".")[0]


def folder_of(module):
    return PATHS[module].parent.relative_to(ROOT)


def height(module):
    package, inner = [*module.split("."), LOOSE][:2]
    return LAYERS[package].index(inner if inner in LAYERS[package] else LOOSE)


def cycle_in(edges):
    graph = defaultdict(set)
    for source, target in edges:
        graph[source] |= {target} - {source}
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1][::-1]
    return None


def private_attributes(nodes):
    """Those read from anything but `self`."""
    read = (node for node in nodes if isinstance(node, ast.Attribute) and ast.unparse(node.value) != "self")
    return [node.attr for node in read if node.attr.startswith("_") and not node.attr.endswith("__")]


def test_the_checks_can_fail():
    assert cycle_in([("a", "b"), ("b", "c"), ("c", "a")])
    assert private_attributes(ast.walk(ast.parse("result._basis.check"))) == ["_basis"]
    assert ("cladecheck._commands.run.command", "sampler.mcmc") in OWN_IMPORTS  # inside a function
    assert ("cladecheck._cli.execution", "cladecheck._output.result") in OWN_IMPORTS  # for a type alone
    assert "cladecheck._commands.run.report" in REPORTS


@pytest.mark.parametrize("package", FORBIDDEN)
def test_imports_point_one_way(package):
    found = [(module, package_of(target)) for module, target in IMPORTS if package_of(module) == package]
    assert found
    assert [(module, name) for module, name in found if name in FORBIDDEN[package] | PRESENTATION] == []


@pytest.mark.parametrize("package", FORBIDDEN)
def test_only_the_front_prints(package):
    names = [(module, node.id) for module in NODES for node in NODES[module] if isinstance(node, ast.Name)]
    assert [module for module, name in names if name == "print" and package_of(module) == package] == []


@pytest.mark.parametrize("package", LAYERS)
def test_inner_layers_import_only_from_below(package):
    assert {path.parent.name for path in (ROOT / package).glob("*/__init__.py")} <= set(LAYERS[package])
    inner = [pair for pair in OWN_IMPORTS if {package} == set(map(package_of, pair))]
    assert {(module, target) for module, target in inner if height(target) > height(module)} == set()


def test_no_modules_import_each_other():
    assert cycle_in(OWN_IMPORTS) is None


def test_no_folders_import_each_other():
    """At any depth. A folder and one inside it may, since loose modules both serve and gather their subfolders."""
    edges = []
    for pair in OWN_IMPORTS:
        ours, theirs = (folder_of(module).parts for module in pair)
        if parting := [depth for depth, (a, b) in enumerate(zip(ours, theirs, strict=False), 1) if a != b]:
            edges.append((ours[: parting[0]], theirs[: parting[0]]))
    assert cycle_in(edges) is None


def test_commands_do_not_import_each_other():
    folders = [tuple(map(folder_of, pair)) for pair in OWN_IMPORTS]
    commands = Path("cladecheck/_commands")
    assert [(a, b) for a, b in folders if a != b and a.parent == b.parent == commands] == []


def test_a_report_is_made_from_a_result_and_imported_by_nothing():
    assert [(module, target) for module, target in OWN_IMPORTS if target in REPORTS] == []
    for report in REPORTS:
        assert (report, report.removesuffix("report") + "result") in OWN_IMPORTS
        assert (report, report.removesuffix("report") + "command") not in OWN_IMPORTS


def test_reports_read_no_private_fields():
    parts = [
        module
        for module in PATHS
        if module.startswith("cladecheck._report")
        or (module.startswith("cladecheck._commands.") and module.endswith((".report", ".findings", ".plots")))
    ]
    assert {module: found for module in parts if (found := private_attributes(NODES[module]))} == {}
    assert "result._" not in (ROOT / "cladecheck/_report/templates/report.html").read_text(encoding="utf-8")


def test_no_package_has_many_loose_modules():
    paths = [*PATHS.values(), *(ROOT / "tests").rglob("*.py")]
    sizes = Counter(str(path.parent.relative_to(ROOT)) for path in paths if path.name != "__init__.py")
    assert {folder: size for folder, size in sizes.items() if size > MOST_LOOSE_MODULES} == {}


def test_no_two_classes_share_a_name():
    names = Counter(node.name for nodes in NODES.values() for node in nodes if isinstance(node, ast.ClassDef))
    assert {name for name, count in names.items() if count > 1} == set()
