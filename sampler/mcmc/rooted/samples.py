"""Between the rooted kernels' samples, which have a tip above the root, and a `Posterior`."""

from dataclasses import replace

import numpy as np

from sampler.kernels.rooted.tree import SHORTEST
from sampler.mcmc.chain import Draws
from sampler.mcmc.rooted.layout import RootedLayout, centred_logs
from sampler.models.parameters import ClassParameters
from sampler.models.parts.drift import branch_fields
from sampler.posterior.clock import ClockSample, describe_clock
from sampler.posterior.samples import Posterior
from sampler.trees.arrays import Trees
from sampler.trees.rooted import Roots
from sampler.trees.time_trees import TimeTrees

RAREST_ROOT = 0.05


def _time_trees(layout: RootedLayout, draws: Draws, rates: np.ndarray) -> TimeTrees:
    factors = np.maximum(np.exp(layout.log_factors(draws.coordinates)[:, 1:-1]), SHORTEST)
    ages = layout.ages(draws.coordinates)[:, 1:].copy()
    return TimeTrees(np.maximum(draws.parents[:, 1:] - 1, -1), ages, rates[:, None] * factors)


def clock_sample(layout: RootedLayout, draws: Draws, values: np.ndarray) -> tuple[ClockSample, dict[str, np.ndarray]]:
    assert layout.model.clock
    own = layout.clock_values(values)
    return describe_clock(layout.model.clock, _time_trees(layout, draws, own["clockrate"]), own)


def _unrooted(layout: RootedLayout, draws: Draws) -> tuple[Trees, np.ndarray]:
    """The trees of the taxa, and the edge of each that holds the root."""
    shape = _time_trees(layout, draws, np.ones(len(draws)))
    lengths = np.pad(shape.on_edges(draws.lengths[:, 1:-1]), ((0, 0), (0, 1)))
    return replace(shape.unrooted(), lengths=lengths), shape.root_edges()


def splits_and_root(layout: RootedLayout, draws: Draws) -> tuple[Trees, dict[str, np.ndarray]]:
    """The unrooted trees, and for each edge that may or may not hold the root, whether it does."""
    trees, edges = _unrooted(layout, draws)
    keys = trees.edge_keys()[np.arange(len(draws)), edges]
    _, which, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return trees, {
        f"the root's place {rank}": (which == place).astype(float)
        for rank, place in enumerate(np.argsort(-counts, kind="stable"), 1)
        if RAREST_ROOT <= counts[place] / len(draws) <= 1 - RAREST_ROOT
    }


def to_posterior(layout: RootedLayout, posterior: Posterior, draws: Draws, values: np.ndarray) -> Posterior:
    """Its trees become unrooted ones of the taxa. Of the coordinates it keeps those of the parameters."""
    (trees, edges), lengths = _unrooted(layout, draws), draws.lengths[:, 1:-1]
    rows, classes = np.arange(len(draws)), list(posterior.classes)
    for group in layout.groups:
        shares = np.exp(layout.log_compositions(draws.coordinates, group)[:, 1:])
        roots = Roots(edges, lengths[rows, edges] / trees.lengths[rows, edges])
        fields = branch_fields(roots, shares / shares.sum(axis=-1, keepdims=True))
        for index in group.classes:
            classes[index] = ClassParameters(classes[index] | fields)
    return replace(
        posterior,
        trees=trees,
        classes=tuple(classes),
        coordinates=draws.coordinates[:, : layout.first_age].copy(),
        clock=clock_sample(layout, draws, values)[0] if layout.model.clock else None,
    )


def from_posterior(layout: RootedLayout, posterior: Posterior, draws: Draws) -> Draws:
    """Fill this room for as many samples, but for the densities."""
    coordinates, clock, roots = draws.coordinates, posterior.clock, posterior.roots
    coordinates[:, : layout.first_age] = posterior.sampled_coordinates()
    if clock:
        parents, lengths = clock.trees.parents, clock.trees.rates * clock.trees.durations()
        layout.ages(coordinates)[:, 1:] = clock.trees.ages
        factors = clock.trees.rates / clock.mean_rate[:, None]
    else:
        assert roots
        parents, lengths = roots.parents(posterior.trees), np.maximum(roots.lengths(posterior.trees), SHORTEST)
        factors = lengths
    layout.log_factors(coordinates)[:, 1:-1] = np.log(factors)
    draws.parents[:, 0], draws.parents[:, 1:-1], draws.parents[:, -1] = layout.n_nodes - 1, parents[:, :-1] + 1, -1
    draws.lengths[:, 1:-1] = lengths
    for group in layout.groups:
        own = posterior.classes[group.classes[0]]
        shares = np.take_along_axis(own["compositions"], own["composition_of"][..., None], axis=1)
        layout.log_compositions(coordinates, group)[:, 1:] = centred_logs(shares)
    return draws
