"""The prior of a clock tree, plainly computed: the oracle for the kernels.

It integrates to 1 over labelled rooted topologies, the ages of their inner nodes and uncertain tips, the branches' rate
factors, and the free parameters in the unit of time. `values` maps the name of each free parameter to (samples,).
scipy is imported where it is needed, since `inspect` must start without it.
"""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from sampler.models.clocks.clock import Clock, ClockParameter
from sampler.models.priors import Prior
from sampler.trees.time_trees import TimeTrees

ClockValues = Mapping[str, np.ndarray]


def distribution(prior: Prior) -> Any:
    """As a frozen distribution of scipy's."""
    from scipy import stats

    match prior.family, prior.arguments:
        case ("exp", (rate,)) | ("gamma", (1.0, rate)):
            return stats.expon(scale=1 / rate)
        case "gamma", (shape, rate):
            return stats.gamma(shape, scale=1 / rate)
        case "invgamma", (shape, scale):
            return stats.invgamma(shape, scale=scale)
        case "lognormal", (mean, spread):
            return stats.lognorm(spread, scale=math.exp(mean))
        case "uniform", (low, high):
            return stats.uniform(low, high - low)
        case "normal", (mean, spread):
            return stats.truncnorm(-mean / spread, np.inf, mean, spread)
        case "beta", (a, b):
            return stats.beta(a, b)
    raise ValueError(f"{prior} has no density")


def all_values(clock: Clock, trees: TimeTrees, values: ClockValues) -> dict[str, np.ndarray]:
    """With the fixed parameters, and the age of the root."""
    fixed = {name: one.prior.arguments[0] for name, one in clock.parameters().items() if one.is_fixed}
    return {name: np.full(len(trees), x) for name, x in fixed.items()} | dict(values) | {"treeage": trees.ages[:, -1]}


def log_clock_prior(clock: Clock, trees: TimeTrees, values: ClockValues) -> np.ndarray:
    """(samples,): the sum of the three parts below, less `log_normaliser`."""
    parts = (log_parameter_prior, log_tree_density, log_factor_density)
    return np.sum([part(clock, trees, values) for part in parts], axis=0) - log_normaliser(clock, trees.n_taxa)


def log_parameter_prior(clock: Clock, trees: TimeTrees, values: ClockValues) -> np.ndarray:
    """Of the free parameters, `treeage` among them, and of the ages of uncertain tips."""
    values, total = all_values(clock, trees, values), np.zeros(len(trees))
    for name, one in clock.parameters().items():
        if not one.is_fixed:
            scale = values["clockrate"] ** one.rate_power
            start = trees.tip_ages.max(axis=1) if one.above_tips else one.offset
            total += distribution(one.prior).logpdf((values[name] - start) * scale) + np.log(scale)
    if dates := clock.dates:
        total -= sum(math.log(dates.oldest[tip] - dates.youngest[tip]) for tip in dates.uncertain)
    if clock.counts_species:
        growth = values["speciation"] * values["treeage"]
        total += log_chance_of_species(trees.n_taxa, growth, values["extinction"], values["sampleprob"])
    return total


def log_tree_density(clock: Clock, trees: TimeTrees, values: ClockValues) -> np.ndarray:
    """Of the topology and the inner ages, given the tips' ages and the parameters, `treeage` among them."""
    values, densities = all_values(clock, trees, values), []
    for row, ages in enumerate(trees.ages):
        tips, nodes = np.sort(ages[: trees.n_taxa]), np.sort(ages[trees.n_taxa :])
        if clock.tree == "coalescent":
            densities.append(_log_coalescent(tips, nodes, values["popsize"][row]))
        else:
            kernel = node_kernel(clock, {name: one[row] for name, one in values.items()})
            densities.append(_log_independent_nodes(tips, nodes, kernel))
    return np.array(densities)


def log_factor_density(clock: Clock, trees: TimeTrees, values: ClockValues) -> np.ndarray:
    """Of the 2n - 2 branches' rates over the clock rate."""
    from scipy.special import gammaln

    if clock.law == "strict":
        return np.zeros(len(trees))
    values = all_values(clock, trees, values)
    rate = values["clockrate"][:, None]
    factors = trees.rates / rate
    if clock.law == "lognormal":
        spread = values["clocksd"][:, None]
        scores = np.log(factors) / spread + spread / 2
        return (-(scores**2) / 2 - np.log(factors * spread * math.sqrt(2 * math.pi))).sum(axis=1)
    shapes = trees.durations() * rate / values["igrvar"][:, None]
    return (shapes * np.log(shapes) - gammaln(shapes) + (shapes - 1) * np.log(factors) - shapes * factors).sum(axis=1)


def _log_coalescent(tips: np.ndarray, nodes: np.ndarray, size: float) -> float:
    """Each pair of lineages joins at the rate 1 / size."""
    events = np.concatenate([tips, nodes])
    order = np.argsort(events, kind="stable")
    lineages = np.cumsum(np.where(order < len(tips), 1, -1))[:-1]
    return -len(nodes) * math.log(size) - (lineages * (lineages - 1) / 2 * np.diff(events[order])).sum() / size


class NodeKernel:
    """The flat law of node ages, up to a constant."""

    def log_density(self, ages: np.ndarray) -> np.ndarray:
        return np.zeros(len(ages))

    def log_mass(self, low: np.ndarray, high: float) -> np.ndarray:
        return np.log(high - low)

    def quantile(self, shares: np.ndarray, low: np.ndarray, high: float) -> np.ndarray:
        return low + shares * (high - low)


class BirthDeathKernel(NodeKernel):
    """That of a birth-death process (Yang and Rannala 1997): s e / (p + (1 - p - x) e) ^ 2, with e = exp(-s age).

    s is the net speciation rate, x the relative extinction and p the share of species that were sampled.
    """

    def __init__(self, speciation: float, extinction: float, sampled: float) -> None:
        self.speciation, self.extinction, self.sampled = speciation, extinction, sampled

    def _divisor(self, ages: Any) -> np.ndarray:
        decay = -self.speciation * ages
        return (1 - self.extinction) * np.exp(decay) - self.sampled * np.expm1(decay)

    def log_density(self, ages: np.ndarray) -> np.ndarray:
        return math.log(self.speciation) - self.speciation * ages - 2 * np.log(self._divisor(ages))

    def log_mass(self, low: np.ndarray, high: float) -> np.ndarray:
        fall = -self.speciation * low + np.log(-np.expm1(-self.speciation * (high - low)))
        return fall - np.log(self._divisor(low) * self._divisor(high))

    def quantile(self, shares: np.ndarray, low: np.ndarray, high: float) -> np.ndarray:
        # e / divisor is linear in the share.
        weight = shares * self._divisor(low) / (shares * self._divisor(low) + (1 - shares) * self._divisor(high))
        return low - np.log1p(weight * np.expm1(-self.speciation * (high - low))) / self.speciation


def node_kernel(clock: Clock, sample: Mapping[str, float]) -> NodeKernel:
    if clock.tree == "uniform":
        return NodeKernel()
    return BirthDeathKernel(sample["speciation"], sample["extinction"], sample["sampleprob"])


def _log_independent_nodes(tips: np.ndarray, nodes: np.ndarray, kernel: NodeKernel) -> float:
    """Each tip but the youngest and the oldest brings one node, drawn from the kernel between its age and the root's.

    At each node two of the lineages join at random (Ronquist et al. 2012). The draws that could have made a node are
    one fewer than the lineages there, or two fewer once the oldest tip is among them.
    """
    inner = nodes[:-1]
    lineages = np.searchsorted(tips, inner, side="right") - np.arange(len(inner))
    draws = lineages - 1 - (inner >= tips[-1])
    orderings = np.log(draws / (lineages * (lineages - 1) / 2)).sum()
    return orderings + kernel.log_density(inner).sum() - kernel.log_mass(tips[1:-1], nodes[-1]).sum()


def log_chance_of_species(n_taxa: int, growth: Any, extinction: Any, sampled: Any) -> np.ndarray:
    """That the root's two lineages, if both survive, leave round(n / sampled) species. `growth` is speciation x age."""
    species = np.floor(n_taxa / sampled + 0.5)
    log_divisor = np.log1p(-extinction * np.exp(-growth))
    log_more, log_one = np.log(-np.expm1(-growth)) - log_divisor, np.log1p(-extinction) - growth - log_divisor
    return np.log(species - 1) + (species - 2) * log_more + 2 * log_one


@lru_cache(maxsize=32)
def log_normaliser(clock: Clock, n_taxa: int) -> float:
    """A constant, and 0 under the defaults: the prior's share that the tips' ages, or their number, leave."""
    parameters = clock.parameters()
    if clock.counts_species:
        (ages, by_age), (rates, by_rate) = (_grid(parameters[name], 141) for name in ("treeage", "speciation"))
        extinction, by_extinction = _grid(parameters["extinction"], 57)
        growth, sampled = np.outer(ages, rates)[..., None], parameters["sampleprob"].prior.arguments[0]
        with np.errstate(divide="ignore", invalid="ignore"):
            chances = np.nan_to_num(log_chance_of_species(n_taxa, growth, extinction, sampled), nan=-np.inf)
        return float(np.logaddexp.reduce(chances + np.log(np.einsum("i,j,k", by_age, by_rate, by_extinction)), None))
    root = parameters.get("treeage")
    if root is None or root.above_tips or clock.dates is None:
        return 0.0
    youngest, oldest = np.array(clock.dates.youngest), np.array(clock.dates.oldest)

    def log_tips_fit(ages: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(np.nan_to_num((ages[:, None] - youngest) / (oldest - youngest)).clip(0, 1)).sum(axis=1)

    if root.is_fixed:
        return float(log_tips_fit(np.array(root.prior.arguments))[0])
    edges = np.linspace(youngest.max(), oldest.max(), 2001)
    beyond = distribution(root.prior).logsf(edges - root.offset)
    with np.errstate(divide="ignore", invalid="ignore"):
        between = np.nan_to_num(beyond[:-1] + np.log(-np.expm1(np.diff(beyond))), nan=-np.inf, neginf=-np.inf)
    return float(np.logaddexp.reduce([*(between + log_tips_fit((edges[1:] + edges[:-1]) / 2)), beyond[-1]]))


def _grid(parameter: ClockParameter, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Values and weights that integrate over the prior: its quantiles at evenly spaced normal scores."""
    from scipy.special import ndtr

    if parameter.is_fixed:
        return np.array(parameter.prior.arguments), np.ones(1)
    scores = np.linspace(-7, 7, size)
    weights = np.exp(-(scores**2) / 2)
    return parameter.offset + distribution(parameter.prior).ppf(ndtr(scores)), weights / weights.sum()
