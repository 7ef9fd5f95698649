"""The files that state a version or a dependency agree."""

import re
import tomllib

from command_line import ROOT
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import cladecheck


def test_every_dependency_has_a_plain_pin_that_satisfies_it():
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    assert [line for line in lines if not re.fullmatch(r"[\w.-]+==[\w.]+", line)] == []
    pins = {canonicalize_name(name): version for name, version in (line.split("==") for line in lines)}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for group in project["dependencies"], *project["optional-dependencies"].values():
        for needed in map(Requirement, group):
            if not needed.marker or needed.marker.evaluate({"python_version": "3.11"}):
                assert pins[canonicalize_name(needed.name)] in needed.specifier, needed


def test_the_version_to_cite_is_the_latest_release():
    released = re.search(r"^## (\d\S*)", (ROOT / "CHANGELOG.md").read_text(), re.M)[1]
    assert f"\nversion: {released}\n" in (ROOT / "CITATION.cff").read_text()
    assert released == cladecheck.__version__ or "dev" in cladecheck.__version__
