"""The parts that all reports share, and what their buttons do in a browser."""

import base64
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from browser import CHROMIUM, open_browser

from cladecheck._commands.reporting import CommandReporter
from cladecheck._output.result import Result
from cladecheck._output.tables import display_column
from cladecheck._report import Finding, Plot, Report, Section, Step, Table, option_words
from cladecheck._report.drawing import inline_svg
from cladecheck._report.methods import describe_model
from cladecheck._report.tree import tree_plot
from sampler.models.model import Model, SiteClass
from sampler.models.syntax import parse_model
from sampler.trees.consensus import majority_rule
from sampler.trees.newick import from_newick
from sampler.trees.splits import count_splits

TAG = "<img src=x onerror=alert(1)>"
TAXA = [TAG, r"$\frac{a$", "</svg>&amp;", '<g id="x"', "日本"]
TREES = from_newick("(a:1,b:1,(c:1,(d:1,e:1):0.001):1)", "abcde")


def texts(svg):
    return [element.text for element in ElementTree.fromstring(svg).iterfind(".//{*}text")]


def test_a_tree_shows_names_as_they_are_and_marks_splits():
    plot = tree_plot(majority_rule(TREES, TAXA), marked={count_splits(TREES).keys[0]: "doubtful"})
    assert set(texts(inline_svg(plot, 0))) >= {*TAXA, "doubtful", "1.00"}


def test_a_log_axis_has_plain_labels():
    plot = Plot("log", "", lambda figure: figure.subplots().loglog([0.01, 100], [2, 6]))
    labels = texts(inline_svg(plot, 0))
    assert "0.01" in labels
    assert not any("$" in label for label in labels)


def test_a_column_has_the_same_decimals_unless_its_numbers_differ_widely():
    assert display_column(pd.Series([1, 0.25, np.nan])) == ["1.00", "0.25", "-"]
    assert display_column(pd.Series([-5723.666, 0.48, 3.112e-5])) == ["-5723.67", "0.48", "0.000031"]


def test_a_step_repeats_the_users_options():
    words = option_words(
        model="HKY{4}", prior={"brlens": "exp(10)"}, unlink=["rate", "shape"], scheme=None, prior_only=True
    )
    assert Step("", ["run", "my data.nex", *words]).command_line == (
        "cladecheck run 'my data.nex' --model 'HKY{4}' --prior 'brlens=exp(10)' --unlink rate,shape --prior-only"
    )


def test_methods_name_only_the_priors_and_links_that_apply():
    classes = tuple(SiteClass(name, np.array([site]), parse_model("K80+G")) for site, name in enumerate("ab"))
    assert describe_model(Model(classes, links={"revmat": (0, 0), "rate": (0, 0)})) == (
        "The substitution model was K80+G in 2 classes (a, b), with separate gamma shape. The priors were: topology "
        "uniform; branch lengths gammadir(1,0.1,1,1); transition/transversion ratio beta(1,1); gamma shape exp(1)."
    )


class Everything(CommandReporter):
    def report(self, result):
        frame = pd.DataFrame({TAG: [TAG, *(f"gene{n}" for n in range(29))], "p": [np.nan, 1e-7, *range(28, 0, -1)]})
        items = [TAG, Table(frame, TAG), tree_plot(majority_rule(TREES, TAXA), caption=TAG)]
        return Report(TAG, TAG, [Finding("bad", TAG, TAG)], [Step(TAG, [TAG])], [Section(TAG, items)], TAG)


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    if not CHROMIUM:
        pytest.skip("needs Chromium")
    folder = tmp_path_factory.mktemp("report")
    Result(warnings=[TAG], settings={TAG: [TAG]}, _reporter=Everything("any")).write_report(folder / "report.html")
    with open_browser(folder / "profile") as page:
        page.visit(folder / "report.html")
        yield page
        assert page.errors() == []


def test_text_stays_text_everywhere(page):
    assert page.evaluate("document.querySelectorAll('img').length") == 0
    assert page.evaluate("document.body.textContent").count(TAG) == 17


def test_tables_sort_by_value_and_can_be_searched(page):
    shown = "[...document.querySelectorAll('tbody tr:not([hidden]) .number')].map(cell => cell.textContent)"
    for first in (["1e-07", "1", "2"], ["28", "27", "26"]):
        page.evaluate("document.querySelector('th.number button').click()")
        cells = page.evaluate(shown)
        assert (cells[:3], cells[-1]) == (first, "-")
    page.evaluate("document.querySelector('input').focus()")
    page.call("Input.insertText", text="GENE28")
    assert page.evaluate(shown) == ["1"]


def test_a_figure_is_saved_as_svg(page):
    saved = page.evaluate("""new Promise(resolve => {
        HTMLAnchorElement.prototype.click = () => {};
        const createObjectURL = URL.createObjectURL;
        URL.createObjectURL = blob => { resolve(blob.text()); return createObjectURL(blob); };
        document.querySelector('[data-save=svg]').click();
    })""")
    assert set(texts(saved)) >= set(TAXA)


def test_a_figure_is_printed_alone_on_a_page_of_its_size(page):
    page.evaluate("print = () => {}; document.querySelector('[data-save=pdf]').click()")
    pdf = base64.b64decode(page.call("Page.printToPDF", preferCSSPageSize=True)["data"])
    [(width, height)] = re.findall(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)\]", pdf)
    assert (float(width), float(height)) == pytest.approx((9 * 72, 0.22 * 8 * 72), abs=2)
    assert page.evaluate("document.querySelectorAll('figure svg').length") == 1
