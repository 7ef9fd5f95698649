"""Fitting the reference of a rooted tree to a sample. `kernels.rooted.reference` says what it is."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import betaln

from sampler.kernels.rooted.state import RootedTables
from sampler.mcmc import reference
from sampler.mcmc.chain import Draws
from sampler.mcmc.reference import VARIANCE_INFLATION, Reference, division_hash, ridge_slopes
from sampler.mcmc.rooted.layout import RootedLayout, centred_logs
from sampler.mcmc.rooted.starts import rerooted
from sampler.models.parts.profiles import PROFILE_WEIGHTS

# What was seen this many times is trusted by half.
HALF_TRUSTED = 6.0
# A sample whose law has a greater precision than this says little of what the data add to it.
TELLING_PRECISION = 20.0


@dataclass(frozen=True, eq=False)
class RootedReference(Reference):
    tables_type = RootedTables


def fit_rooted(layout: RootedLayout, sample: Draws, values: np.ndarray, n_sites: float) -> Reference:
    """`values` are the sample's, decoded."""
    seen = sample
    if layout.model.fixed_tree is not None:
        # No other topology has any weight, so every rooting must be listed.
        rootings = (rerooted(layout, sample.take(slice(1)), node, 0.5) for node in range(1, layout.n_nodes - 1))
        seen = Draws.concatenate([sample, *rootings])
    common = reference.fit(layout, seen.trees, seen.coordinates, stretched=False)
    tables: dict[str, Any] = dict(common.tree)
    keys = sample.trees.edge_keys()
    keys = np.hstack([keys, keys[:, :1]])
    clades, continuous = np.searchsorted(tables["clade_keys"], keys), sample.coordinates[:, : layout.n_continuous]

    # The move of a mixture's weights takes them to have no bearing on the tree.
    weights = layout.free_of_kind(PROFILE_WEIGHTS)
    slopes = _slopes(continuous, np.log(sample.trees.tree_lengths()), [*weights, *layout.shifted])
    tables |= {"scale_slopes": slopes, "scale_intercept": -float(continuous.mean(axis=0) @ slopes)}
    scales = np.exp(continuous @ slopes + tables["scale_intercept"])
    tables |= _fit_edges(layout, sample, values, tables, clades, scales, n_sites)
    tables |= _fit_compositions(layout, sample, values, clades, tables["n_clades"] + 1)
    if layout.model.clock:
        tables |= _fit_ages(layout, sample, tables, keys, weights)
    return RootedReference(**vars(replace(common, tree=tables)))


def _slopes(continuous: np.ndarray, outcome: np.ndarray, left_out: list) -> np.ndarray:
    used = np.setdiff1d(np.arange(continuous.shape[1]), [place for free in left_out for place in free.coordinates])
    slopes = np.zeros(continuous.shape[1])
    slopes[used] = ridge_slopes(continuous[:, used], outcome)
    return slopes


def _trust(counts: np.ndarray) -> np.ndarray:
    """One sample says nothing of a spread."""
    return np.maximum(counts - 1, 0) / (counts + HALF_TRUSTED) / VARIANCE_INFLATION


class _MeansByClade:
    def __init__(self, clades: np.ndarray, weights: np.ndarray, n_rows: int) -> None:
        self._clades, self._weights = clades.ravel(), np.broadcast_to(weights, clades.shape).ravel()
        self.counts = np.bincount(self._clades, minlength=n_rows)
        self._totals = np.bincount(self._clades, self._weights, n_rows) + 1e-300

    def mean(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._clades, self._weights * values.ravel(), len(self.counts)) / self._totals

    def covariance(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        return self.mean(one * other) - self.mean(one) * self.mean(other)


def _fit_edges(
    layout: RootedLayout,
    sample: Draws,
    values: np.ndarray,
    tables: dict[str, Any],
    clades: np.ndarray,
    scales: np.ndarray,
    n_sites: float,
) -> dict[str, np.ndarray]:
    """By Stein's identity: if t is gamma, (rate t - shape) g(t) has the mean of t g'(t). That is linear in both."""
    clock, parents, lengths = layout.model.clock, sample.parents[:, 1:-1], sample.lengths[:, 1:-1]
    if clock and clock.law == "strict":
        return {}
    shapes = expected = np.ones(lengths.shape)
    if clock:
        own, ages = layout.clock_values(values), layout.ages(sample.coordinates)
        expected = own["clockrate"][:, None] * (np.take_along_axis(ages, parents, axis=1) - ages[:, 1:-1])
        shapes = (
            expected / own["igrvar"][:, None] if "igrvar" in own else shapes * (own["clocksd"] ** -2 + 0.5)[:, None]
        )

    def by_edge(by_branch: np.ndarray) -> np.ndarray:
        at_root = parents == layout.n_nodes - 1
        return np.where(at_root, (by_branch * at_root).sum(axis=1, keepdims=True), by_branch)

    scores, lengths, shapes = by_edge(shapes * (lengths / expected - 1)), by_edge(lengths), by_edge(shapes)
    means = _MeansByClade(clades[:, 1:-1], 1 / (shapes + TELLING_PRECISION), tables["n_clades"] + 1)
    padded, scaled = lengths + 0.1 / (n_sites + 100), lengths / scales[:, None]
    logs, usual = np.log(padded), means.mean(scaled) + 1e-12
    found = (means.mean(lengths / padded) - means.covariance(scores, logs)) / (means.covariance(scaled, logs) + 1e-300)
    # An edge that was seldom seen gets a wide distribution. One that was never seen is like the uncommon ones.
    vague = np.where(means.counts > 0, 1 / (usual + 1 / (n_sites + 1)), tables["rates"][-1] / tables["shapes"][-1])
    trust = _trust(means.counts)
    exposures = trust * found.clip(0, 3 * n_sites + 5 / usual) + (1 - trust * VARIANCE_INFLATION) * vague
    changes = np.maximum(trust * VARIANCE_INFLATION * means.mean(scores) + exposures * usual, 0)
    return {"changes": changes, "exposures": exposures}


def _fit_compositions(
    layout: RootedLayout, sample: Draws, values: np.ndarray, clades: np.ndarray, n_rows: int
) -> dict[str, np.ndarray]:
    """By the same identity for a normal."""
    pulls, grips = [np.zeros(n_rows)] * (not layout.groups), [np.zeros(n_rows)] * (not layout.groups)
    for group in layout.groups:
        logs = np.moveaxis(layout.log_compositions(sample.coordinates, group)[:, 1:], -1, 0)
        centres = centred_logs(values[:, group.centre_value : group.centre_value + group.n_states]).T[..., None]
        precisions = values[:, [group.spread_value]] ** -2
        means, scores = (
            _MeansByClade(clades[:, 1:], 1 / (precisions + TELLING_PRECISION), n_rows),
            (logs - centres) * precisions,
        )
        explained = sum(means.covariance(*pair) for pair in zip(scores, logs, strict=True))
        found = (group.n_states - 1 - explained) / (sum(means.covariance(one, one) for one in logs) + 1e-9)
        n_sites, trust = sum(len(layout.model.classes[index].sites) for index in group.classes), _trust(means.counts)
        grips.append(trust * np.clip(found, 0, n_sites))
        pulls += [
            trust * means.mean(score) + grips[-1] * means.mean(one) for score, one in zip(scores, logs, strict=True)
        ]
    return {"pulls": np.transpose(pulls), "grips": np.transpose(grips)}


def _fit_betas(rows: np.ndarray, shares: np.ndarray, n_rows: int) -> np.ndarray:
    """By moments, drawn towards the uniform where there are few samples."""
    means = _MeansByClade(rows, np.ones(1), n_rows)
    mean, trust = means.mean(shares), _trust(means.counts)
    size = (mean * (1 - mean) / (means.covariance(shares, shares).clip(0) + 1e-12) - 1).clip(1, 50 * means.counts + 1)
    a, b = (np.maximum(1 + trust * (size * part - 1), 0.5) for part in (mean, 1 - mean))
    return np.column_stack([a, b, -betaln(a, b)])


def _fit_ages(
    layout: RootedLayout, sample: Draws, tables: dict[str, Any], keys: np.ndarray, left_out: list
) -> dict[str, Any]:
    ages, parents, n_tips = layout.ages(sample.coordinates), sample.parents, layout.n_nodes // 2 + 1
    floors, rows = np.where(np.arange(layout.n_nodes) < n_tips, ages, 0), np.arange(len(ages))
    for node in range(1, layout.n_nodes - 1):
        floors[rows, parents[:, node]] = np.maximum(floors[rows, parents[:, node]], floors[:, node])
    inner, parts = slice(n_tips, -1), tables["division_keys"]
    own, above = keys[:, inner], parents[:, inner].astype(int)
    sibling = np.take_along_axis(keys, above, axis=1) ^ own
    listed = division_hash(np.repeat(tables["clade_keys"], np.diff(tables["first_division"][:-1])) ^ parts, parts)
    order = np.argsort(listed)
    sides = 2 * order[np.searchsorted(listed[order], division_hash(own, sibling))] + (own > sibling)
    shares = (ages - floors)[:, inner] / (np.take_along_axis(ages, above, axis=1) - floors[:, inner])

    (lowest, highest), (youngest, oldest) = layout.root_limits, layout.tip_limits
    places = (ages[:, 1:n_tips] - youngest) / (np.minimum(oldest, highest) - youngest + 1e-300)
    tip_betas = _fit_betas(np.broadcast_to(np.arange(1, n_tips), places.shape), places, n_tips)
    found: dict[str, Any] = {"age_betas": _fit_betas(sides, shares, 2 * len(parts) + 1), "tip_betas": tip_betas}
    if layout.root_is_fixed:
        return found
    positions = np.log(ages[:, -1] - np.maximum(floors[:, -1], lowest))
    positions -= np.log(highest - ages[:, -1]) if np.isfinite(highest) else 0
    continuous = sample.coordinates[:, : layout.n_continuous]
    slopes = _slopes(continuous, positions, left_out)
    rest = positions - continuous @ slopes
    deviation = np.sqrt(VARIANCE_INFLATION * rest.var()) + 1e-4
    return found | {"root_slopes": slopes, "root_intercept": rest.mean(), "root_deviation": deviation}
