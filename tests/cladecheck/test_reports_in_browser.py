"""Each command's report, on data whose names are HTML."""

import pytest
from browser import CHROMIUM, open_browser
from command_line import cli

import cladecheck

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")]

TAXON = "<img src=x onerror=alert(1)>$a$"
BLOCK = "<i>$b$"
COMMANDS = {
    "run": ("--samples 100", TAXON),
    "check": ("--samples 100 --replicates 2", TAXON),
    "repair": ("--samples 100 --replicates 19", BLOCK),
    "support": ("--samples 100", TAXON),
    "evidence": ("--scheme none --scheme blocks --min-ess 30 --target-error 2", BLOCK),
    "partition": ("--min-ess 30 --target-error 2", BLOCK),
    "genes": ("--samples 100 --statistics data", BLOCK),
}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    sequences = cladecheck.simulate(taxa=5, model="JC", sites=120, seed=1).sequences().values()
    rows = "\n".join(f"'{name}' {row}" for name, row in zip([TAXON, *"bcde"], sequences, strict=True))
    path = tmp_path_factory.mktemp("data") / f"{BLOCK}.nex"
    path.write_text(
        f"#NEXUS\nbegin data; dimensions ntax=5 nchar=120; format datatype=dna; matrix\n{rows}\n; end;\n"
        f"begin sets; charset '{BLOCK}' = 1-60; charset other = 61-120; end;\n"
    )
    return path


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    with open_browser(tmp_path_factory.mktemp("profile")) as page:
        yield page


@pytest.mark.parametrize("command", COMMANDS)
def test_a_report_is_whole_silent_and_offline(command, data, page, tmp_path):
    options, name = COMMANDS[command]
    cli(command, data, *options.split(), "--model", "JC", "--seed", 1, "--jobs", 1, "-o", tmp_path)
    page.visit(tmp_path / "report.html")
    assert page.errors() == []
    assert page.requests() == [(tmp_path / "report.html").as_uri()]
    assert name in page.evaluate("document.querySelector('main').textContent")
    assert page.evaluate("document.querySelectorAll('img, i').length") == 0
    headings = page.evaluate("[...document.querySelectorAll('h2')].map(heading => heading.textContent)")
    assert [*headings[:2], headings[-1]] == ["What was found", "What to do next", "Methods"]
    assert page.evaluate("document.querySelectorAll('.references li').length") > 0
    page.evaluate("document.querySelectorAll('details').forEach(details => details.open = true)")
    assert min(page.evaluate("[...document.querySelectorAll('figure svg')].map(svg => svg.getBBox().height)")) > 30
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
