"""Causes of a mismatch that are peculiar to RevBayes, and that its files can show."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from sampler.imports.reading import Reading, Reproduces
from sampler.models.components import eigensystem, rate_matrix
from sampler.models.likelihood import mixed
from sampler.models.protein import MATRICES
from sampler.names import TaxonIndex
from sampler.trees.newick import Nodes

_OLD_JONES = (
    "a bug in RevBayes. Until July 2018, `fnJones` left the frequencies out of the rate matrix, and the log matches "
    "that faulty formula. The run therefore did not sample the JTT posterior. Run it again with a later RevBayes"
)


def known_fault(reading: Reading, reproduces: Reproduces, *, tips: Sequence[str]) -> str | None:
    has_fixed_matrix = not any("exchangeabilities" in one.logged for one in reading.classes)
    is_named_matrix = reading.alignment.datatype == "protein" and has_fixed_matrix
    if is_named_matrix and reproduces(partial(_under_old_jones, reading, TaxonIndex(tips))):
        return _OLD_JONES
    return _other_tree_length(reading)


def _other_tree_length(reading: Reading) -> str | None:
    """TL is whatever the script made it, so it counts only if it is near enough to be meant as the trees' length."""
    samples, trees = reading.samples, reading.read_trees
    if "TL" not in samples.columns or not 0.5 < np.median(samples.columns["TL"] / (trees.lengths + 1e-300)) < 2:
        return None
    logged = samples.columns["TL"]
    allowed = 2 * len(samples.tips) * trees.written_rounding.bound(logged) + 2 * samples.rounding(["TL"]).bound(logged)
    if not (wrong := int((np.abs(logged - trees.lengths) > allowed + 1e-5 * logged).sum())):
        return None
    return (
        f"the trees differ from the log's TL in {wrong} of {len(samples)} samples, so they are not the trees that "
        "the likelihood was computed on. Check that the script logs the tree that it gives to dnPhyloCTMC, and that "
        "one run wrote both files"
    )


def _under_old_jones(reading: Reading, tips: TaxonIndex, sample: int) -> float:
    """A process with equal frequencies, scaled and started by JTT's own. It is not stationary, so the root matters."""
    exchangeabilities, frequencies = map(np.array, MATRICES["JTT"])
    equal = np.full(len(frequencies), 1 / len(frequencies))
    system = eigensystem(exchangeabilities, equal)
    speed = 1 / (frequencies @ -np.diag(rate_matrix(exchangeabilities, equal)))
    tree, total = reading.samples.written_tree(sample), 0.0
    for site_class, parameters in zip(reading.model.classes, reading.parameters, strict=True):
        components = site_class.substitution.components(parameters.at(sample))
        patterns, counts = reading.alignment.take_sites(site_class.sites).patterns()
        times = speed * np.nan_to_num(tree.lengths)
        by_component = [
            _pruned(tree, tips, patterns, system.transition_matrices(rate * times), frequencies)
            for rate in components.rates
        ]
        total += float(mixed(components, np.array(by_component)) @ counts)
    return total


def _pruned(tree: Nodes, tips: TaxonIndex, patterns: np.ndarray, matrices: np.ndarray, root: np.ndarray) -> np.ndarray:
    """(patterns,) log-likelihoods on a tree as it was written."""
    partials: dict[int, np.ndarray] = {}
    log_scale = np.zeros(patterns.shape[1])
    for node in range(len(tree.parents) - 1, 0, -1):
        if node not in partials:
            row = tips.find(tree.labels[node])
            masks = patterns[row] if row >= 0 else np.full_like(patterns[0], 2 ** len(root) - 1)
            partials[node] = (masks[:, None] >> np.arange(len(root))) & 1
        product = partials.get(tree.parents[node], 1) * (partials.pop(node) @ matrices[node].T)
        largest = np.maximum(product.max(axis=1), 1e-300)
        partials[tree.parents[node]] = product / largest[:, None]
        log_scale += np.log(largest)
    return np.log(np.maximum(partials[0] @ root, 1e-300)) + log_scale
