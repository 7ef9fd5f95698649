"""Exact draws from the prior of a clock tree."""

import numpy as np

from sampler.models.clocks.clock import Clock
from sampler.models.clocks.densities import all_values, distribution, log_chance_of_species, node_kernel
from sampler.trees.time_trees import TimeTrees

_MOST_CANDIDATES = 20_000_000


def draw_clock_prior(
    clock: Clock, n_taxa: int, count: int, rng: np.random.Generator
) -> tuple[TimeTrees, dict[str, np.ndarray]]:
    """The trees, and (count,) values of every parameter by name."""
    values, ages = draw_ages(clock, n_taxa, count, rng)
    parents = np.array([_joined_at_random(row[:n_taxa], row[n_taxa:], rng) for row in ages], np.int32)
    rate = values["clockrate"][:, None]
    trees = TimeTrees(parents, ages, np.repeat(rate, 2 * n_taxa - 2, axis=1))
    if clock.law == "lognormal":
        spread = values["clocksd"][:, None]
        trees.rates[:] *= rng.lognormal(-(spread**2) / 2, spread, trees.rates.shape)
    elif clock.law == "white_noise":
        shapes = np.maximum(trees.durations() * rate / values["igrvar"][:, None], 1e-300)
        trees.rates[:] *= rng.gamma(shapes) / shapes
    return trees, all_values(clock, trees, values)


def draw_ages(
    clock: Clock, n_taxa: int, count: int, rng: np.random.Generator
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The parameters, and (count, 2n - 1) ages: of the tips, and then of the nodes from the youngest."""
    values, tips = _parameters_and_tips(clock, n_taxa, count, rng)
    ages = np.empty((count, 2 * n_taxa - 1))
    for row, own in enumerate(tips):
        sample, in_order = {name: one[row] for name, one in values.items()}, np.sort(own)
        if clock.tree == "coalescent":
            nodes = _coalescent_ages(in_order, sample["popsize"], rng)
        else:
            inner = node_kernel(clock, sample).quantile(rng.random(n_taxa - 2), in_order[1:-1], sample["treeage"])
            nodes = np.append(np.sort(inner), sample["treeage"])
        ages[row] = np.concatenate([own, nodes])
    return values, ages


def _parameters_and_tips(
    clock: Clock, n_taxa: int, count: int, rng: np.random.Generator
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """By rejection, where the root must be older than the tips or the number of species counts."""
    batches: list[tuple[dict[str, np.ndarray], np.ndarray]] = []
    size, tried = count, 0
    while sum(len(tips) for _, tips in batches) < count:
        if tried > _MOST_CANDIDATES:
            raise ValueError("the clock's priors all but exclude these tips")
        values, tips = _candidates(clock, n_taxa, size, rng)
        kept = values.get("treeage", np.inf) > tips.max(axis=1)
        if clock.counts_species:
            growth = values["speciation"] * values["treeage"]
            chances = log_chance_of_species(n_taxa, growth, values["extinction"], values["sampleprob"])
            kept &= np.log(rng.random(size)) < chances
        batches.append(({name: one[kept] for name, one in values.items()}, tips[kept]))
        size, tried = max(size, min(4 * size, 50_000)), tried + size
    values = {name: np.concatenate([batch[name] for batch, _ in batches])[:count] for name in clock.parameter_names}
    return values, np.concatenate([tips for _, tips in batches])[:count]


def _candidates(
    clock: Clock, n_taxa: int, size: int, rng: np.random.Generator
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    dates, shape = clock.dates, (size, n_taxa)
    tips = rng.uniform(dates.youngest, dates.oldest, shape) if dates else np.zeros(shape)
    values: dict[str, np.ndarray] = {}
    for name, one in clock.parameters().items():
        if one.is_fixed:
            values[name] = np.full(size, one.prior.arguments[0])
            continue
        law, start = distribution(one.prior), tips.max(axis=1) if one.above_tips else one.offset
        # No root can be younger than the oldest tip, however little of its prior lies beyond.
        beyond = law.sf(max(dates.youngest) - one.offset) if dates and name == "treeage" and not one.above_tips else 1
        scale = values["clockrate"] ** one.rate_power if one.rate_power else 1
        values[name] = start + law.isf(beyond * (1 - rng.random(size))) / scale
    return values, tips


def _coalescent_ages(tips: np.ndarray, size: float, rng: np.random.Generator) -> np.ndarray:
    nodes: list[float] = []
    now, sampled = tips[0], 1
    while len(nodes) < len(tips) - 1:
        lineages = sampled - len(nodes)
        then = now + rng.exponential(2 * size / (lineages * (lineages - 1))) if lineages > 1 else np.inf
        if sampled < len(tips) and tips[sampled] <= then:
            now, sampled = tips[sampled], sampled + 1
        else:
            nodes.append(now := then)
    return np.array(nodes)


def _joined_at_random(tips: np.ndarray, nodes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Parents, with the inner nodes numbered by age."""
    parents, waiting, lineages = np.full(2 * len(tips) - 1, -1), list(np.argsort(-tips)), []
    for node, (age, picks) in enumerate(zip(nodes, rng.random((len(nodes), 2)), strict=True), len(tips)):
        while waiting and tips[waiting[-1]] <= age:
            lineages.append(waiting.pop())
        for pick in picks:
            parents[lineages.pop(int(pick * len(lineages)))] = node
        lineages.append(node)
    return parents
