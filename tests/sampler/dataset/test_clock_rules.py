"""The clock that a mrbayes block and the options give."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from input_files import nexus, refusal, save

from cladecheck._inputs.sources import open_source
from sampler.dataset.loading import load_dataset
from sampler.dataset.scheme_files import write_scheme
from sampler.formats.dates.sources import ListedDates
from sampler.formats.selection import molecules_only
from sampler.models.clocks.clock import Clock
from sampler.models.clocks.densities import log_clock_prior
from sampler.models.priors import Prior

RUNS = Path(__file__).parents[2] / "data" / "clock_priors"
DATES = ListedDates((("one", "2000"), ("two", "2010"), ("three", "2005"), ("four", "2010")))


def load(folder, commands="", **options):
    return load_dataset(save(folder, nexus(after=f"begin mrbayes; {commands} end;")), **options)


@pytest.mark.parametrize("name", ["dated", "birthdeath", "coalescent"])
def test_a_blocks_prior_is_the_one_that_mrbayes_logged(name):
    """It drops constants from the birth-death density, and its population is half of ours."""
    path = RUNS / f"{name}.nex"
    clock, run = load_dataset(path).model.clock, open_source(path, path, burnin=0).finished
    free = [one for one in clock.parameters().values() if not one.is_fixed and one.name != "treeage"]
    values = {one.name: run.columns[one.column] * (2 if one.name == "popsize" else 1) for one in free}
    gaps = (log_clock_prior(clock, run.clock.trees, values) - run.columns["LnPr"])[1:]
    assert np.ptp(run.columns["LnPr"][1:]) > 1
    assert gaps == pytest.approx({"dated": 0, "birthdeath": gaps[0], "coalescent": -np.log(2)}[name], abs=1e-4)


@pytest.mark.parametrize("name", ["dated", "birthdeath", "coalescent"])
def test_a_blocks_clock_is_written_back(tmp_path, name):
    dataset = load_dataset(RUNS / f"{name}.nex")
    write_scheme(tmp_path, dataset, dataset.model)
    before, after = dataset.model.clock, load_dataset(tmp_path / "best_scheme.nex").model.clock
    assert replace(before, chosen=()) == replace(after, chosen=())
    for ours, theirs in zip(before.parameters().values(), after.parameters().values(), strict=True):
        assert (theirs.offset, *theirs.prior.arguments) == pytest.approx((ours.offset, *ours.prior.arguments))


def test_what_mrbayes_lacks_is_told_when_a_clock_is_written(tmp_path):
    dataset = load(tmp_path, clock="relaxed", dates=DATES)
    notes = " ".join(write_scheme(tmp_path, dataset, dataset.model))
    assert all(words in notes for words in ("no lognormal clock", "given the uniform one", "our prior on treeage"))
    written = load_dataset(tmp_path / "best_scheme.nex").model.clock
    assert (written.law, written.dates.oldest) == ("white_noise", (10, 0, 5, 0))


@pytest.mark.parametrize(
    "commands",
    [
        "prset brlenspr=clock:fossilization;",
        "constraint c = 1 2; calibrate c=offsetexp(10,20); prset brlenspr=clock:uniform nodeagepr=calibrated;",
        "calibrate one=offsetexp(10,20); prset brlenspr=clock:uniform nodeagepr=calibrated;",
        "prset brlenspr=clock:uniform clockvarpr=tk02;",
        "prset brlenspr=clock:birthdeath samplestrat=diversity;",
        "prset brlenspr=clock:coalescence growthpr=exp(1);",
    ],
)
def test_a_clock_that_we_lack_leaves_the_tree_unrooted_with_a_warning(tmp_path, commands):
    dataset = load(tmp_path, commands)
    assert dataset.model.clock is None
    assert any("Trees are unrooted here" in note and "because" in note for note in dataset.notes)
    assert load(tmp_path, commands, clock="strict").model.clock == Clock()


def test_an_option_overrides_just_what_it_names(tmp_path):
    block = "prset brlenspr=clock:birthdeath clockvarpr=igr treeagepr=gamma(2,1) extinctionpr=fixed(0);"
    own = load(tmp_path, block)
    assert not any("not applied" in note for note in own.notes)
    assert dict(own.model.clock.chosen)["treeage"] == Prior("gamma", (4, 2))
    assert load(tmp_path, block, clock="relaxed").model.clock == own.model.clock
    assert load(tmp_path, block, clock="strict").model.clock == replace(own.model.clock, law="strict").with_priors({})
    assert load(tmp_path, block, clock="none").model.clock is None
    assert load(tmp_path, block, priors="brlens=exp(10)").model.clock is None
    # The block's ages were in substitutions, so they cannot hold for dates in years.
    dated = load(tmp_path, block, dates=DATES)
    assert (dated.model.clock.tree, list(dict(dated.model.clock.chosen))) == ("birthdeath", ["extinction"])
    assert any("prior on treeage is not applied" in note for note in dated.notes)


def test_calibrated_tips_apply_when_mrbayes_applies_them(tmp_path):
    block = "calibrate one=fixed(2); prset brlenspr=clock:coalescence"
    with_rate, without = load(tmp_path, f"{block} clockratepr=exp(10);"), load(tmp_path, f"{block};")
    assert with_rate.model.clock.dates.oldest == (2, 0, 0, 0)
    assert any("draws a free clock rate below its prior" in note for note in with_rate.notes)
    assert without.model.clock.dates is None
    assert any("calibrations are not applied" in note for note in without.notes)


def test_a_fixed_tree_keeps_its_root_under_a_clock(tmp_path):
    def fixed(newick, **options):
        commands = "prset brlenspr=clock:uniform topologypr=fixed(t);"
        text = nexus(after=f"begin trees; tree t = {newick}; end; begin mrbayes; {commands} end;")
        return load_dataset(save(tmp_path, text), **options).model

    model = fixed("[&R] (((one,three),two),four)")
    assert [one.taxa for one in model.priors.constraints] == [("one", "three"), ("one", "three", "two")]
    assert (model.clock.law, model.fixed_tree) == ("strict", None)
    assert fixed("(((one,three),two),four)", clock="none").fixed_tree is not None
    assert fixed("((one,three),two,four)").clock is None
    assert "has no root" in refusal(fixed, "((one,three),two,four)", clock="strict")


def test_a_folder_of_the_first_release_does_not_follow_the_block(tmp_path):
    with molecules_only(True):
        dataset = load(tmp_path, "prset brlenspr=clock:uniform;")
    assert dataset.model.clock is None
    assert any("Trees are unrooted here" in note for note in dataset.notes)


def test_the_defaults_and_the_priors_of_the_options(tmp_path):
    assert load(tmp_path, priors="brlens=clock:coalescence").model.clock == Clock(tree="coalescent")
    clock = load(tmp_path, dates=DATES).model.clock
    assert (clock.law, clock.tree, clock.dates.oldest) == ("strict", "coalescent", (10, 0, 5, 0))
    root = load(tmp_path, dates=DATES, priors=["tree=uniform", "treeage=10+exp(0.1)"]).model.clock.parameters()[
        "treeage"
    ]
    assert (root.offset, root.prior, root.rate_power) == (10, Prior("exp", (0.1,)), 0)
    assert any("popsize" in note for note in load(tmp_path, clock="strict", priors="popsize=exp(1)").notes)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"clock": "none", "dates": DATES}, "--dates needs a clock"),
        ({"clock": "strict", "priors": "topology=polytomy(1)"}, "clock tree is binary"),
        ({"dates": DATES, "priors": ["tree=uniform", "treeage=uniform(0,8)"]}, "younger than the oldest tip"),
        ({"dates": DATES, "priors": ["tree=uniform", "treeage=fixed(8)"]}, "younger than the oldest tip"),
        ({"priors": "treeagepr=gamma(10,2)"}, "not a mean as in MrBayes"),
        ({"priors": "extinction=fixed(1)"}, "below 1"),
        ({"dates": "dates.csv"}, "no such file"),
    ],
)
def test_what_has_no_meaning_is_refused(tmp_path, options, words):
    assert words in refusal(load, tmp_path, **options)
