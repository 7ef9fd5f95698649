"""Making a sound state of a tree that has only a topology and rough lengths: a root, ages, and a rate to match."""

import math
from dataclasses import replace

import numpy as np

from sampler.kernels.parameters import decode_scalar
from sampler.kernels.rooted.priors import encode
from sampler.kernels.state import Coding
from sampler.mcmc.chain import Draws
from sampler.mcmc.coordinates.codings import Free
from sampler.mcmc.rooted.layout import RootedLayout
from sampler.trees.arrays import Trees

# Places along each edge at which a root is tried.
SHARES = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
# A root is drawn with a weight that falls as a power of its misfit. The power is between these, so that starts differ.
STRICTNESSES = 2.0, 30.0
# In the log of a value: how far a rough estimate may be off, when its prior has another opinion.
ROUGHNESS = 0.3


def with_root_tip(tree: Trees) -> Trees:
    """One unrooted tree, with a root halfway along one of the edges at its base."""
    parents, lengths = np.concatenate([[0], tree.parents[0] + 1, [-1]]), np.pad(tree.lengths[0], 1)
    root = len(parents) - 1
    child = np.flatnonzero(parents == root - 1)[0]
    parents[[0, child, root - 1]], lengths[[child, root - 1]] = root, lengths[child] / 2
    return Trees(parents[None].astype(np.int32), lengths[None])


def rerooted(layout: RootedLayout, state: Draws, target: int, share: float) -> Draws:
    """One sample, with the root `share` of the way up the branch above `target`. Its ages and factors mean nothing."""
    parents, lengths, root = state.parents[0].copy(), state.lengths[0].copy(), layout.n_nodes - 1
    path, source = [target], np.arange(layout.n_nodes)
    while parents[path[-1]] != root:
        path.append(parents[path[-1]])
    other = next(node for node in np.flatnonzero(parents == root)[1:] if node != path[-1])
    if len(path) == 1:
        lengths[other] += (1 - share) * lengths[target]
    else:
        lengths[other] += lengths[path[-1]]
        parents[other], parents[path[1:]], source[path[1:]] = path[-1], path[:-1], path[:-1]
        lengths[path[1:]] = lengths[path[:-1]]
        parents[path[:2]] = root
        lengths[path[1]] *= 1 - share
    lengths[target] *= share

    n_tips, depths, above = layout.n_nodes // 2 + 1, np.zeros(layout.n_nodes), parents
    while (above >= 0).any():
        depths, above = depths + (above >= 0), np.where(above >= 0, parents[above], -1)
    order = np.append(np.arange(n_tips), n_tips + np.argsort(-depths[n_tips:], kind="stable"))
    coordinates = state.coordinates.copy()
    for group in layout.groups:
        logs = layout.log_compositions(coordinates[0], group)
        logs[:] = logs[source[order]]
    parents = np.append(np.argsort(order)[parents[order[:-1]]], -1).astype(np.int32)
    return replace(state, parents=parents[None], lengths=lengths[None, order], coordinates=coordinates)


def _tips_below(parents: np.ndarray) -> np.ndarray:
    """(nodes, taxa), 1 or 0."""
    below = np.eye(len(parents), len(parents) // 2, -1)
    for node in range(1, len(parents) - 1):
        below[parents[node]] += below[node]
    return below


def first_allowed_root(
    layout: RootedLayout, state: Draws, targets: np.ndarray, shares: np.ndarray
) -> tuple[Draws, int] | None:
    """`rerooted` above the first of these nodes that suits a clock's constraints, and the node. Shares are by node."""
    forced = layout.allowed.forced[:, 1:]
    inside = _tips_below(state.parents[0]) @ forced.T
    parts_none = ((inside == 0) | (inside == forced.sum(axis=1))).all(axis=1)
    for target in targets[parts_none[targets]].tolist():
        found = rerooted(layout, state, target, shares[target])
        if layout.allowed.holds(found.trees.edge_keys())[0]:
            return found, target
    return None


def dated(layout: RootedLayout, state: Draws, values: np.ndarray, rng: np.random.Generator) -> Draws:
    """One sample, rooted where its lengths look like a clock's, and given ages. `values` are its decoded ones."""
    youngest, oldest = layout.tip_limits
    tips = rng.uniform(youngest, np.minimum(oldest, layout.root_limits[1]))
    state, slope = _root_by_clock(layout, state, tips, rng)
    parents, lengths, coordinates = state.parents[0], state.lengths[0], state.coordinates[0]
    rate = layout.clock_values(values[None])["clockrate"][0]
    if slope > 0:
        rate = _put(layout, coordinates, "clockrate", slope * rng.lognormal(0, ROUGHNESS), rate)
    ages, floors = _ages(parents, lengths / rate, tips)
    root = _root_age(layout, ages[-1], floors[-1])
    stretch = (root - floors[-1]) / (ages[-1] - floors[-1])
    if not layout.is_dated:
        rate = _put(layout, coordinates, "clockrate", rate / stretch, rate)
    if stretch < 1 or not layout.is_dated:
        ages = floors + stretch * (ages - floors)
    ages[-1] = root
    layout.ages(coordinates)[:] = ages

    height, factors = root - tips.min(), layout.log_factors(coordinates)
    _put(layout, coordinates, "popsize", height / 2, rate)
    _put(layout, coordinates, "speciation", math.log(len(tips)) / height, rate)
    factors[:] = 0
    if layout.model.clock and layout.model.clock.law != "strict":
        factors[1:-1] = np.log(lengths[1:-1] / (rate * (ages[parents[1:-1]] - ages[1:-1]))).clip(-1, 1)
        _put(layout, coordinates, "clocksd", factors.std() + 0.01, rate)
        _put(layout, coordinates, "igrvar", (factors.var() + 0.01) * lengths.mean(), rate)
    return state


def _root_by_clock(
    layout: RootedLayout, state: Draws, tips: np.ndarray, rng: np.random.Generator
) -> tuple[Draws, float]:
    """By how well the distances from the root follow the dates. Also gives their slope, which may be 0."""
    parents, lengths, n_nodes = state.parents[0], state.lengths[0], layout.n_nodes
    below = _tips_below(parents)
    away, distances = 1 - 2 * below, np.tile(lengths @ below, (n_nodes, 1))
    for node in range(n_nodes - 2, 0, -1):
        distances[node] = distances[parents[node]] + away[node] * lengths[node]
    times, misfits, slopes = tips.mean() - tips, [], []
    for share in SHARES:
        depths = (distances - share * lengths[:, None] * away)[1:-1]
        slopes.append(np.maximum(depths @ times, 0) / (times @ times) if layout.is_dated else np.zeros(len(depths)))
        misfits.append((depths - slopes[-1][:, None] * times).var(axis=1))
    strictness = math.exp(rng.uniform(*np.log(STRICTNESSES)))
    scores = rng.gumbel(size=np.shape(misfits)) - strictness * np.log(np.add(misfits, 1e-300))
    places = scores.argmax(axis=0)
    found = first_allowed_root(
        layout, state, 1 + np.argsort(-scores.max(axis=0), kind="stable"), SHARES[np.append(0, places)]
    )
    assert found, "the present root is allowed"
    return found[0], slopes[places[found[1] - 1]][found[1] - 1]


def _ages(parents: np.ndarray, durations: np.ndarray, tips: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each node's age as the mean of what its tips say, but above its children; and the age of its oldest tip."""
    said, counts, least, floors = np.zeros((4, len(parents)))
    ages, margin = np.pad(tips, (1, len(tips) - 1)), max(1e-3 * durations.mean(), 1e-9 * tips.max())
    counts[1 : len(tips) + 1], said[:], floors[:] = 1, ages, ages
    for node in range(1, len(parents)):
        ages[node] = max(said[node] / counts[node], least[node]) if node > len(tips) else ages[node]
        if (parent := parents[node]) >= 0:
            said[parent] += said[node] + counts[node] * durations[node]
            counts[parent] += counts[node]
            least[parent] = max(least[parent], ages[node] + 0.1 * durations[node] + margin)
            floors[parent] = max(floors[parent], floors[node])
    return ages, floors


def _root_age(layout: RootedLayout, wanted: float, floor: float) -> float:
    root, (_, highest) = layout.clock_parameters.get("treeage"), layout.root_limits
    if layout.root_is_fixed:
        return highest
    if root is None or layout.root_prior is None or root.above_tips:
        return wanted
    age = root.offset + _nearest(layout.root_prior, wanted - root.offset)[1]
    return age if age > floor else min(wanted, (floor + highest) / 2)


def _put(layout: RootedLayout, coordinates: np.ndarray, name: str, wanted: float, rate: float) -> float:
    """Bring a parameter of the clock close to a value, if it is free. Returns the rate as it then is."""
    if name not in layout.clock_free:
        return rate
    one, free = layout.clock_parameters[name], layout.clock_free[name]
    coordinates[free.first_coordinate], value = _nearest(free, (wanted - one.offset) * rate**one.rate_power)
    return one.offset + value if name == "clockrate" else rate


def _nearest(free: Free, wanted: float) -> tuple[float, float]:
    """The coordinate and value that best suit both a rough estimate and the prior."""
    coding, value, found = Coding.from_fields_of(free), np.zeros(1), []
    aim = encode(coding, wanted) if wanted > 0 else math.nan
    aim = aim if math.isfinite(aim) else free.start[0]
    for coordinate in np.linspace(aim, free.start[0], 30):
        score = decode_scalar(coding, coordinate, value, 1.0) - ((coordinate - aim) / ROUGHNESS) ** 2 / 2
        found.append((score, coordinate, value[0]))
    return max(found)[1:]
