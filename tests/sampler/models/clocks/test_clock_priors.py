"""The plain densities and simulators of clock trees, against each other and against what is known exactly."""

from dataclasses import replace

import numpy as np
import pytest
from sampler_cases import Z_LIMIT
from scipy import stats
from scipy.special import expit

from cladecheck._output.json_values import fingerprint, plain
from sampler.models.clocks import densities
from sampler.models.clocks.clock import Clock
from sampler.models.clocks.dates import TipDates
from sampler.models.clocks.simulation import draw_clock_prior
from sampler.models.model import unpartitioned
from sampler.models.priors import Prior
from sampler.models.syntax import parse_model
from sampler.posterior.serialise import model_from_record, model_to_record
from sampler.trees.time_trees import TimeTrees

DATES = TipDates(tuple("abcde"), (0.0, 0.6, 0.2, 0.2, 0.9), (0.0, 0.6, 0.2, 0.2, 0.9), 2020.0)
STEP = stats.expon(scale=0.45)
VAGUE = replace(DATES, oldest=(0.0, 1.3, 0.2, 0.2, 1.1))


def prior(family, *arguments):
    return Prior(family, tuple(map(float, arguments)))


def clock_of(tree, dates=None, law="strict", **priors):
    return Clock(law, tree, dates).with_priors(priors)


def stacked_trees(clock, count, rng):
    """Five taxa whose lineages join at random, each node an exponential step above its older child."""
    tips = rng.uniform(clock.dates.youngest, clock.dates.oldest, (count, 5)) if clock.dates else np.zeros((count, 5))
    parents, ages, rows = np.full((count, 9), -1, np.int32), np.pad(tips, ((0, 0), (0, 4))), np.arange(count)[:, None]
    lineages = np.tile(np.arange(5), (count, 1))
    for node in range(5, 9):
        lineages = rng.permuted(lineages, axis=1)
        parents[rows, lineages[:, :2]] = node
        ages[:, node] = ages[rows, lineages[:, :2]].max(axis=1) + STEP.rvs(count, random_state=rng)
        lineages = np.column_stack([lineages[:, 2:], np.full(count, node)])
    return TimeTrees(parents, ages, np.ones((count, 8)))


def log_stacked_density(clock, trees):
    inner, total = np.zeros(trees.ages.shape), np.zeros(len(trees))
    for node in range(5, 9):
        is_child = trees.parents == node
        inner[:, node] = 1 + (inner * is_child).sum(axis=1)
        total += STEP.logpdf(trees.ages[:, node] - (trees.ages * is_child).max(axis=1))
    widths = np.subtract(clock.dates.oldest, clock.dates.youngest) if clock.dates else np.zeros(5)
    # 180 ranked histories are equally likely, and the hook formula counts those of this topology.
    return total + np.log(24 / inner[:, 5:].prod(axis=1) / 180 / widths[widths > 0].prod())


def features(trees, values):
    are_sisters = trees.parents[:, 0] == trees.parents[:, 1]
    logs = [np.log(one) for _, one in sorted(values.items())]
    ages = trees.ages[:, -1], trees.ages[:, 5:].sum(axis=1), trees.ages[:, 1]
    return np.column_stack([np.ones(len(trees)), *np.sqrt(ages), are_sisters, *logs])


ROOT, GROWTH = prior("gamma", 8, 5), prior("gamma", 6, 4)
RATE, THIRD = prior("lognormal", 0.5, 0.2), prior("fixed", 0.35)
CASES = {
    "uniform": clock_of("uniform", treeage=ROOT),
    "uniform, dated": clock_of("uniform", DATES, clockrate=RATE),
    "uniform, root among vague dates": clock_of("uniform", VAGUE, clockrate=RATE, treeage=prior("+gamma", 0.3, 4, 3)),
    "birth-death": clock_of("birthdeath", treeage=ROOT, speciation=GROWTH, sampleprob=THIRD),
    "birth-death, dated": clock_of("birthdeath", VAGUE, clockrate=RATE, speciation=GROWTH),
    "birth-death, counting": replace(clock_of("birthdeath", treeage=ROOT, speciation=GROWTH), counts_species=True),
    "coalescent": clock_of("coalescent", popsize=prior("normal", 1, 0.2)),
    "coalescent, dated": clock_of("coalescent", VAGUE, clockrate=RATE, popsize=prior("uniform", 0.5, 1)),
}


@pytest.mark.statistical
@pytest.mark.parametrize("case", CASES)
def test_the_density_integrates_to_one_and_is_what_the_simulator_draws(case):
    """With p the density and q another, draws from p weighted by q / (p + q) match those from q by p / (p + q)."""
    clock, rng, count = CASES[case], np.random.default_rng(1), 2000
    free = [one for one in clock.parameters().values() if not one.is_fixed and one.name != "treeage"]
    laws = {one.name: densities.distribution(one.prior) for one in free}

    def weighted(trees, values, sign):
        log_other = log_stacked_density(clock, trees) + sum(law.logpdf(values[name]) for name, law in laws.items())
        weights = expit(sign * (densities.log_clock_prior(clock, trees, values) - log_other))
        return weights[:, None] * features(trees, {name: values[name] for name in laws})

    drawn = weighted(*draw_clock_prior(clock, 5, count, rng), -1)
    values = {name: law.rvs(count, random_state=rng) for name, law in laws.items()}
    other = weighted(stacked_trees(clock, count, rng), values, 1)
    allowed = Z_LIMIT * np.hypot(stats.sem(drawn), stats.sem(other))
    assert (abs(drawn.mean(axis=0) - other.mean(axis=0)) <= allowed).all()
    assert allowed[0] < 0.25 * drawn[:, 0].mean()


@pytest.mark.parametrize("law", ["lognormal", "white_noise"])
def test_the_density_of_the_rate_factors_is_scipys(law):
    clock = clock_of("uniform", DATES, law, clockrate=RATE, igrvar=prior("fixed", 0.01))
    trees, values = draw_clock_prior(clock, 5, 4, np.random.default_rng(0))
    rate = values["clockrate"][:, None]
    if law == "lognormal":
        factor = stats.lognorm(values["clocksd"][:, None], scale=np.exp(-(values["clocksd"][:, None] ** 2) / 2))
    else:
        factor = stats.gamma(trees.durations() * rate / 0.01, scale=0.01 / (trees.durations() * rate))
    assert factor.mean() == pytest.approx(1)
    assert densities.log_factor_density(clock, trees, values) == pytest.approx(factor.logpdf(trees.rates / rate).sum(1))


@pytest.mark.parametrize("tree", ["uniform", "birthdeath", "coalescent"])
def test_the_defaults_do_not_depend_on_the_unit_of_time(tree):
    in_days = replace(VAGUE, youngest=tuple(365 * np.array(VAGUE.youngest)), oldest=tuple(365 * np.array(VAGUE.oldest)))
    years, days = (
        draw_clock_prior(Clock("lognormal", tree, dates), 5, 20, np.random.default_rng(0))[0]
        for dates in (VAGUE, in_days)
    )
    assert days.ages == pytest.approx(365 * years.ages)
    assert days.unrooted().lengths == pytest.approx(years.unrooted().lengths, rel=1e-5)


def test_a_clock_is_stored_and_only_a_clock_changes_a_models_identity():
    plain_model = unpartitioned(parse_model("HKY+G"), 10)
    model = replace(plain_model, clock=CASES["uniform, root among vague dates"])
    assert model_from_record(model_to_record(model)).clock == model.clock
    assert "clock" not in plain(plain_model)
    assert model_to_record(plain_model)["model"].keys() == {"version", "classes", "links", "priors", "fixed_lengths"}
    others = (plain_model, replace(model, clock=Clock()), replace(model, clock=replace(model.clock, dates=DATES)))
    assert len(set(map(fingerprint, (model, *others)))) == 4
