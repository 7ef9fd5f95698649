"""Marginal likelihoods from the sampler's paths, against numerical integration and exact identities."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from marginal_oracle import integrate, likelihoods
from sampler_cases import Z_LIMIT
from scipy.stats import dirichlet

from modelchoice.evidence.integration import PATH_METHODS
from modelchoice.evidence.marginal import Effort, estimate_marginals
from sampler.alignment import Alignment
from sampler.models.model import Model, SiteClass
from sampler.models.prior_syntax import parse_priors
from sampler.models.syntax import parse_model
from sampler.runtime.jobs import Context
from sampler.trees.arrays import random_trees

pytestmark = [pytest.mark.slow, pytest.mark.statistical]

SEQUENCES = ("ACGTACGTAAGCTA", "ACGTACATAAGCTG", "ACGTATATCAGTTA", "ACGTGTATAAGTCA")
CUT = 5
TARGET = 0.067


def alignment_of(sequences):
    cells = [[15 if letter == "?" else 1 << "ACGT".index(letter) for letter in row] for row in sequences]
    return Alignment(tuple(f"t{row}" for row in range(len(cells))), np.array(cells, np.uint32), "dna")


def model_of(names, priors=(), **fields):
    """One class, or two that meet at CUT."""
    tree_priors, process_priors = parse_priors(list(priors))
    sites = np.split(np.arange(len(SEQUENCES[0])), [CUT] if len(names) > 1 else [])
    classes = [
        SiteClass("ab"[place] if len(names) > 1 else "all", sites[place], parse_model(name), process_priors)
        for place, name in enumerate(names)
    ]
    return Model(tuple(classes), priors=tree_priors, **fields)


def estimates(alignment, model, path="reference", target=TARGET):
    effort = Effort(path=path, target_error=target, min_ess=100)
    marginal = estimate_marginals(alignment, {"m": model}, effort, seed=1, context=Context())["m"]
    assert not marginal.problems
    assert all(marginal.estimates[method].std_error <= target for method in PATH_METHODS)
    return [marginal.estimates[method] for method in PATH_METHODS]


def kappa_rates(kappa):
    return np.where([0, 1, 0, 0, 1, 0], kappa[:, None], 1.0)


def jukes_cantor(cube):
    return likelihoods(SEQUENCES, cube.exponentials(5, 10)).mean(axis=1)


def every_process_parameter(cube):
    lengths = cube.gamma(4, 6)[:, None] * cube.dirichlet(2, 2, 2, 2, 1)
    # The prior seldom draws the high transition rates that these data need, so rates are drawn nearer and reweighed.
    nearer = [3, 5, 2, 2, 5, 2]
    process = {"frequencies": cube.dirichlet(*[5] * 4), "rates": cube.dirichlet(*nearer)}
    weights = dirichlet.pdf(process["rates"].T, [2] * 6) / dirichlet.pdf(process["rates"].T, nearer)
    return weights * likelihoods(SEQUENCES, lengths, shape=cube.gamma(1), pinvar=cube.uniform(), **process).mean(axis=1)


def two_classes(cube):
    lengths, shares, shape = cube.exponentials(5, 10), cube.dirichlet(1, 1), cube.gamma(1)
    product = 1.0
    for share, part in zip(shares.T, (slice(CUT), slice(CUT, None)), strict=True):
        columns = [sequence[part] for sequence in SEQUENCES]
        rate, odds = share * len(SEQUENCES[0]) / len(columns[0]), 1 / cube.uniform() - 1
        product = product * likelihoods(columns, lengths * rate[:, None], rates=kappa_rates(odds), shape=shape)
    return product.mean(axis=1)


def polytomy_and_hyperprior(cube):
    lengths = cube.exponentials(5, 1) / cube.gamma(3, 0.2)[:, None]
    star = likelihoods(SEQUENCES, lengths * [1, 1, 1, 1, 0])[:, 0]
    return (likelihoods(SEQUENCES, lengths).sum(axis=1) + 4 * star) / 7


def averaged_over_submodels(cube):
    groupings = np.array(
        [g for g in itertools.product(range(6), repeat=6) if all(g[i] <= max(g[:i], default=-1) + 1 for i in range(6))]
    )
    assert len(groupings) == 203
    lengths = cube.exponentials(5, 10)
    groups = groupings[(cube.uniform() * 203).astype(int)]
    tied = groups[:, :, None] == groups[:, None, :]
    rates = (tied @ cube.dirichlet(*[1] * 6)[:, :, None])[:, :, 0] / tied.sum(axis=2)
    return likelihoods(SEQUENCES, lengths, rates=rates).mean(axis=1)


def mixed_with_equal_frequencies():
    model = model_of(["MIXED"], ["brlens=exp(10)"])
    (only,) = model.classes
    return replace(model, classes=(replace(only, substitution=replace(only.substitution, frequencies=(0.25,) * 4)),))


MODELS = {
    jukes_cantor: model_of(["JC"], ["brlens=exp(10)"]),
    every_process_parameter: model_of(
        ["GTR+I+G"], ["brlens=gammadir(4,6,2,0.5)", "statefreq=dirichlet(5)", "revmat=dirichlet(2)"]
    ),
    two_classes: model_of(["K80+G", "K80+G"], ["brlens=exp(10)"], links={"shape": (0, 0)}),
    polytomy_and_hyperprior: model_of(["JC"], ["brlens=hierarchical(3,0.2)", "topology=polytomy(4)"]),
    averaged_over_submodels: mixed_with_equal_frequencies(),
}


@pytest.fixture(scope="module", params=MODELS, ids=lambda case: case.__name__)
def integrated(request):
    return MODELS[request.param], *integrate(request.param)


@pytest.mark.parametrize("path", ["reference", "prior"])
def test_path_estimators_match_numerical_integration(integrated, path):
    model, truth, error = integrated
    assert error < TARGET
    for estimate in estimates(alignment_of(SEQUENCES), model, path):
        assert abs(estimate.value - truth) < Z_LIMIT * np.hypot(estimate.std_error, error)


@pytest.mark.parametrize(
    "model",
    [
        model_of(["GTR+I+G", "HKY+G"]),
        model_of(["TN93"], ["topology=geometric(0.5)", "brlens=twoexp(100,10)"]),
        model_of(["MIXED"], ["topology=polytomy(2)", "brlens=uniform(0,1)"]),
    ],
    ids=["two classes", "geometric", "polytomy"],
)
def test_without_data_the_log_marginal_is_zero(model):
    """Only the reference path can fail this, and it does if any prior or the reference is not normalised."""
    for estimate in estimates(alignment_of(["?" * len(SEQUENCES[0])] * 7), model, target=0.084):
        assert abs(estimate.value) < Z_LIMIT * estimate.std_error


def test_independent_classes_add_on_a_fixed_tree():
    alignment, tree = alignment_of(SEQUENCES), random_trees(4, 1, np.random.default_rng(1))
    whole = model_of(["HKY+G", "GTR"], fixed_tree=tree, fixed_lengths=True, links={"rate": (0, 0)})
    parts = [
        estimates(
            alignment.take_sites(part.sites),
            replace(whole, classes=(replace(part, name="all", sites=np.arange(len(part.sites))),), links={}),
        )
        for part in whole.classes
    ]
    for together, first, second in zip(estimates(alignment, whole), *parts, strict=True):
        error = np.linalg.norm([together.std_error, first.std_error, second.std_error])
        assert abs(together.value - first.value - second.value) < Z_LIMIT * error
