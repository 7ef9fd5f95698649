"""The manual builds strictly, its references are whole, and it can be read and searched from files."""

import re
import subprocess
import sys

import pytest
import typer
from browser import CHROMIUM, open_browser
from command_line import ROOT

import cladecheck
from cladecheck._cli import build_app

pytestmark = pytest.mark.slow

SEARCH = """new Promise((resolve, reject) => {
    const field = document.querySelector("[data-md-component=search-query]");
    setTimeout(() => reject("The search found nothing."), 60000);
    setInterval(() => {
        const found = [...document.querySelectorAll(".md-search-result__link")];
        if (found.length) return resolve(found.map((link) => link.href));
        field.focus();
        field.value = "--subset-sites";
        field.dispatchEvent(new KeyboardEvent("keyup"));
    }, 100);
})"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    pytest.importorskip("material", reason="needs the extra `docs`")
    folder = tmp_path_factory.mktemp("site")
    built = subprocess.run(
        [sys.executable, "-m", "mkdocs", "build", "-d", folder], cwd=ROOT, capture_output=True, text=True
    )
    assert built.returncode == 0, built.stderr
    return folder


def sections(page):
    return dict(re.findall(r'(?s)<h2 id="([^"]+)">(.*?)(?=<h2 |</article>)', page.read_text(encoding="utf-8")))


def test_the_site(site, tmp_path):
    """One test, so that one worker builds it."""
    assert_every_option_is_listed(sections(site / "reference" / "options.html"))
    assert_every_public_name_is_listed(sections(site / "reference" / "api.html"))
    pages = [page.read_text(encoding="utf-8") for page in site.rglob("*.html")]
    assert [tag for page in pages for tag in re.findall(r'<(?!a |svg )\w+ [^>]*="(?:https?:)?//[^>]*>', page)] == []
    if not CHROMIUM:
        pytest.skip("the search needs Chromium")
    with open_browser(tmp_path) as page:
        page.visit(site / "commands" / "repair.html")
        assert any("commands/check.html" in link for link in page.evaluate(SEARCH))
        assert page.evaluate("[...document.images].map((image) => image.naturalWidth > 0)") == [True]
        assert [url for url in page.requests() if not url.startswith(site.as_uri())] == []
        assert page.errors() == []


def assert_every_option_is_listed(listed):
    for name, command in typer.main.get_command(build_app()).commands.items():
        flags = {one.opts[0] for one in command.params if one.param_type_name == "option"}
        assert set(re.findall(r"<tr>\s*<td><code>(--[a-z-]+)", listed[name])) == flags
    assert re.search(r"--replicates N</code></td>\s*<td><code>100<", listed["check"])


def assert_every_public_name_is_listed(listed):
    assert listed.keys() == {name.lower() for name in cladecheck.__all__}
    assert "The random seed." in listed["check"]
    assert "<code>by_locus</code>" in listed["lociresult"]
    assert "<code>rf_histogram</code>" in listed["treesample"]
