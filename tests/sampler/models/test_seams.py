"""The plain likelihood, its derivatives and the simulator honour conditions, and modifiers that the product lacks."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
import oracle
import pytest
from scipy import linalg, stats

from sampler.alignment import Alignment
from sampler.models.components import Components
from sampler.models.derivatives import Gradient, class_data
from sampler.models.likelihood import Likelihood
from sampler.models.model import unpartitioned
from sampler.models.parameters import ClassParameters
from sampler.models.parts.modifier import Modifier, Stage
from sampler.models.parts.variable_sites import VariableSites
from sampler.models.simulation import simulate_alignment
from sampler.models.syntax import parse_model
from sampler.trees.arrays import random_trees

TAXA = tuple("abcd")
TREE = random_trees(4, 1, np.random.default_rng(0), mean_length=0.3)
COLUMNS = np.array(list(itertools.product(range(2), repeat=4))).T
EVERY_PATTERN = Alignment(TAXA, (1 << COLUMNS).astype(np.uint32), "binary")
VALUES = {"exchangeabilities": np.ones(1), "frequencies": np.array([0.3, 0.7]), "rate": 1.2, "pinvar": 0.2}
VALUES |= {"rate_weights": np.array([0.6, 0.4]), "free_rates": np.array([0.1, 0.9])}
OTHER_PROFILE = np.array([0.9, 0.1])
# Among 0 and 1 switched on, and 0 and 1 switched off.
SWITCHING = np.array([1, 0.4, 0, 0, 0.4, 0])


class Unnamed:
    @classmethod
    def parse(cls, word, values):
        return None

    def __str__(self):
        return type(self).__name__


@dataclass(frozen=True)
class TwoProfiles(Unnamed, Modifier):
    stage = Stage.MATRICES

    def apply(self, components, values):
        frequencies = np.array([components.frequencies[0], OTHER_PROFILE])
        return Components(np.array([0.25, 0.75]), components.rates[[0, 0]], np.arange(2), np.ones((2, 1)), frequencies)


@dataclass(frozen=True)
class Switching(Unnamed, Modifier):
    stage = Stage.MATRICES

    def states(self, space):
        return replace(space, n_hidden=2)

    def apply(self, components, values):
        return replace(
            components, exchangeabilities=SWITCHING[None], frequencies=np.tile(components.frequencies, 2) / 2
        )


def enumerated(substitution, values=VALUES, lengths=TREE.lengths[0]):
    """The chance of each pattern, by summing over the state of every node."""
    processes = [(1.0, np.ones(1), values["frequencies"])]
    if substitution.find(TwoProfiles):
        processes = [(0.25, np.ones(1), values["frequencies"]), (0.75, np.ones(1), OTHER_PROFILE)]
    if substitution.find(Switching):
        processes = [(1.0, SWITCHING, np.tile(values["frequencies"], 2) / 2)]
    known = replace(
        substitution, modifiers=tuple(one for one in substitution.modifiers if not isinstance(one, Unnamed))
    )
    chances = np.zeros(16)
    for share, rates, frequencies in processes:
        states = np.array(list(itertools.product(range(len(frequencies)), repeat=6))).T
        for rate, weight in oracle.rates_and_weights(known, ClassParameters.of(**values), 0):
            generator = oracle.rate_matrix(rates, frequencies) * rate * values["rate"]
            chance = share * weight * frequencies[states[-1]]
            for node, parent in enumerate(TREE.parents[0, :-1]):
                chance = chance * linalg.expm(generator * lengths[node])[states[parent], states[node]]
            chances += np.bincount([8, 4, 2, 1] @ (states[:4] % 2), chance)
    if substitution.condition:
        chances[[0, -1]] = 0
    return chances / chances.sum()


@pytest.fixture(
    params=[(), (TwoProfiles(),), (Switching(),), (VariableSites(),), (Switching(), VariableSites())], ids=str
)
def substitution(request):
    model = parse_model("GTR2+I+R2")
    for modifier in request.param:
        model = model.with_modifier(modifier)
    return model


def test_likelihood(substitution):
    found = Likelihood(EVERY_PATTERN, unpartitioned(substitution, 16)).sites(TREE, (ClassParameters.of(**VALUES),))
    expected = enumerated(substitution)
    np.testing.assert_allclose(np.exp(found)[expected > 0], expected[expected > 0], rtol=1e-9)


def test_derivatives(substitution):
    sites = np.array([1, 1, 2, 3, 3, 3, 6, 11, 14])
    (data,) = class_data(EVERY_PATTERN.take_sites(sites), unpartitioned(substitution, len(sites)))
    gradient = Gradient(data, VALUES, TREE.parents[0], TREE.lengths[0, :-1])

    def exact(**changed):
        return np.log(enumerated(substitution, **changed)[sites]).sum()

    assert gradient.log_likelihood == pytest.approx(exact(), rel=1e-10)
    step = 1e-7 * np.array([1, -2, 3, 1, 2, 0])
    assert gradient.by_length() @ step[:-1] == pytest.approx(exact(lengths=TREE.lengths[0] + step) - exact(), rel=1e-4)
    for field, move in {"frequencies": [1, -1], "pinvar": 1, "rate_weights": [1, -1], "free_rates": [1, 0]}.items():
        nearby = VALUES | {field: VALUES[field] + 1e-7 * np.array(move)}
        assert gradient.change_to(nearby) == pytest.approx(exact(values=nearby) - exact(), rel=1e-3, abs=1e-13)


def test_simulator(substitution):
    n_sites, expected = 40_000, enumerated(substitution)
    classes, rng = (ClassParameters.of(**VALUES),), np.random.default_rng(1)
    simulated = simulate_alignment(TAXA, unpartitioned(substitution, n_sites), TREE, classes, rng)
    counts = np.bincount([8, 4, 2, 1] @ simulated.states(), minlength=16)
    assert not counts[expected == 0].any()
    assert stats.chisquare(counts[expected > 0], n_sites * expected[expected > 0]).pvalue > 1e-6
