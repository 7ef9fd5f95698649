"""The likelihood in double precision with numpy: for checking other programs' numbers and for work off the hot path."""

import numpy as np

from sampler.alignment import Alignment
from sampler.models.components import Components
from sampler.models.model import Model, Substitution
from sampler.models.morphology.pieces import likelihood_pieces
from sampler.models.morphology.uninformative import UninformativeSums, recursion_for
from sampler.models.parameters import ClassParameters
from sampler.models.pruning import MAX_HELD_VALUES, Pruning
from sampler.trees.arrays import Trees

# Below this the chance is lost in rounding. The floor makes such short trees less likely, never more.
SMALLEST_CHANCE_KEPT = 1e-12


def pattern_log_likelihoods(
    patterns: np.ndarray, substitution: Substitution, trees: Trees, parameters: ClassParameters, sample: int = 0
) -> np.ndarray:
    """(patterns,) for the (taxa, patterns) masks of one class, under one sample of the trees and parameters."""
    along, space = substitution.transitions(parameters.at(sample), trees.take([sample])), substitution.states
    components, matrices = along.components, along.matrices
    block = max(64, MAX_HELD_VALUES // matrices[..., 0].size)

    def unconditional(masks: np.ndarray) -> np.ndarray:
        result = np.empty(masks.shape[1])
        for start in range(0, len(result), block):
            part = slice(start, start + block)
            pruning = Pruning(masks[:, part], space, along.parents, matrices, components.base_frequencies)
            result[part] = mixed(components, pruning.by_component)
        return result

    if substitution.condition is None:
        return unconditional(patterns)
    if substitution.condition.informative:
        recursion, (seen, group_of) = recursion_for(substitution), substitution.condition.groups(patterns)
        sums = UninformativeSums(recursion, recursion.tips(seen), trees.parents[sample], matrices, components)
        log_kept = np.log(np.maximum(1 - sums.chance(recursion.weights(seen)), SMALLEST_CHANCE_KEPT))
    else:
        excluded, group_of = substitution.condition.exclusions(patterns, space.n_observed)
        log_kept = log_chance_kept(unconditional(excluded.reshape(len(patterns), -1)).reshape(excluded.shape[1:]))
    return unconditional(patterns) - np.append(log_kept, 0)[group_of]


def mixed(components: Components, by_component: np.ndarray) -> np.ndarray:
    """(patterns,) log-likelihoods from (components, patterns) ones."""
    with np.errstate(divide="ignore"):
        return np.logaddexp.reduce(by_component + np.log(components.weights)[:, None])


def log_chance_kept(excluded: np.ndarray) -> np.ndarray:
    """(groups,) from the (groups, patterns) log-likelihoods of a condition's excluded patterns."""
    return np.log(np.maximum(-np.expm1(np.logaddexp.reduce(excluded, axis=1)), SMALLEST_CHANCE_KEPT))


class Likelihood:
    """An alignment under a model, with its patterns found once: use it to score several samples."""

    def __init__(self, alignment: Alignment, model: Model) -> None:
        self._n_sites = alignment.n_sites
        self._classes = []
        for piece in likelihood_pieces(alignment, model):
            columns = np.ascontiguousarray(piece.substitution.states.read(piece.data.masks()).T)
            keys = columns.view(f"V{columns.itemsize * alignment.n_taxa}").ravel()
            _, first, pattern_of_site = np.unique(keys, return_index=True, return_inverse=True)
            self._classes.append((piece, np.ascontiguousarray(columns[first].T), pattern_of_site))

    def sites(self, trees: Trees, classes: tuple[ClassParameters, ...], sample: int = 0) -> np.ndarray:
        """(sites,) log-likelihoods, in the alignment's order. The columns of a codon or doublet share its value."""
        result = np.zeros(self._n_sites)
        for piece, patterns, pattern_of_site in self._classes:
            values = pattern_log_likelihoods(patterns, piece.substitution, trees, classes[piece.index], sample)
            width = piece.substitution.states.width
            result[piece.sites] += np.repeat(values[pattern_of_site] / width, width)
        return result

    def total(self, trees: Trees, classes: tuple[ClassParameters, ...], sample: int = 0) -> float:
        return float(self.sites(trees, classes, sample).sum())


def log_likelihood(
    alignment: Alignment, model: Model, trees: Trees, classes: tuple[ClassParameters, ...], sample: int = 0
) -> float:
    return Likelihood(alignment, model).total(trees, classes, sample)
