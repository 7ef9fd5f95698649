"""The rooted engine's cases for `validation.sampler_calibration`."""

from dataclasses import replace

import numpy as np

from sampler.mcmc import sample_posterior
from sampler.models.clocks.clock import Clock
from sampler.models.clocks.dates import TipDates
from sampler.models.clocks.simulation import draw_clock_prior
from sampler.models.likelihood import Likelihood
from sampler.models.model import Model, unpartitioned
from sampler.models.parameters import ClassParameters
from sampler.models.parts.drift import branch_fields, draw_compositions
from sampler.models.priors import Prior, TreePriors
from sampler.models.simulation import simulate_alignment
from sampler.models.syntax import parse_model
from sampler.posterior.settings import Settings
from sampler.trees.arrays import Trees, random_trees
from sampler.trees.rooted import Roots
from sampler.trees.time_trees import TimeTrees

TAXA, N_SITES, LENGTH_RATE, THINNING = tuple("abcdefg"), 200, 6.0, 20
# The dates of b and e are intervals.
DATES = TipDates(TAXA, (0.0, 2.0, 9.0, 4.0, 5.0, 0.0, 7.0), (0.0, 6.0, 9.0, 4.0, 10.0, 0.0, 7.0))
_DATED = {"clockrate": Prior("lognormal", (-4.5, 0.7)), "popsize": Prior("lognormal", (2.0, 0.7))}
_UNDATED = {"treeage": Prior("gamma", (3.0, 10.0)), "speciation": Prior("exp", (0.2,))}
CLOCKS = {
    "strict": Clock().with_priors(_UNDATED),
    "relaxed": Clock("lognormal", "birthdeath").with_priors(_UNDATED),
    "dated": Clock("strict", "coalescent", DATES).with_priors(_DATED),
    "dated-igr": Clock("white_noise", "uniform", DATES).with_priors(_DATED | {"igrvar": Prior("exp", (30.0,))}),
    "drift": None,
    "drift-dated": Clock("lognormal", "coalescent", DATES).with_priors(_DATED),
}

Quantities = dict[str, np.ndarray]


def make_model(case: str) -> Model:
    substitution = parse_model("GTR+I+G+NDCH" if "drift" in case else "GTR+G")
    priors = TreePriors(Prior("exp", (LENGTH_RATE,)))
    return replace(unpartitioned(substitution, N_SITES, tree_priors=priors), clock=CLOCKS[case])


def draw_rooted_tree(rng: np.random.Generator) -> tuple[Trees, Roots]:
    """The root is uniform along the tree, whose base is then moved to the upper end of its edge."""
    trees = random_trees(len(TAXA), 1, rng, mean_length=1 / LENGTH_RATE)
    parents, lengths = trees.parents[0].copy(), trees.lengths[0].copy()
    path = [rng.choice(len(lengths), p=lengths / lengths.sum())]
    while parents[path[-1]] >= 0:
        path.append(parents[path[-1]])
    parents[path[2:]], lengths[path[2:]] = path[1:-1], lengths[path[1:-1]]
    parents[path[1]], lengths[path[1]] = -1, 0.0
    order = [path[1]]
    for node in order:
        order += [child for child in np.flatnonzero(parents == node) if child >= len(TAXA)]
    order = [*range(len(TAXA)), *order[::-1]]
    numbers = np.append(np.argsort(order), -1)
    rebased = Trees(numbers[parents[order]][None].astype(np.int32), lengths[order][None])
    return rebased, Roots(numbers[path[:1]], rng.random(1))


def draw_truth(model: Model, rng: np.random.Generator) -> tuple[Trees, ClassParameters, TimeTrees | None, Quantities]:
    timed, values = draw_clock_prior(model.clock, len(TAXA), 1, rng) if model.clock else (None, {})
    if timed:
        trees, edges, lengths = timed.unrooted(), timed.root_edges(), timed.rates * timed.durations()
        roots = Roots(edges, lengths[0, edges] / np.maximum(trees.lengths[0, edges], 1e-300))
    else:
        trees, roots = draw_rooted_tree(rng)
    own = ClassParameters.of(
        exchangeabilities=rng.dirichlet(np.ones(6)),
        frequencies=rng.dirichlet(np.ones(4)),
        shape=rng.exponential(),
        rate=1,
    )
    if model.drifts:
        spread = rng.exponential(1 / model.classes[0].priors["drift"].arguments[0])
        compositions = draw_compositions(own.frequencies[0], spread, 2 * len(TAXA) - 1, rng)
        own.update(branch_fields(roots, compositions[None]), drift=np.array([spread]), pinvar=rng.random(1))
    return trees, own, timed, values


def quantities(trees: Trees, own: ClassParameters, timed: TimeTrees | None, values: Quantities) -> Quantities:
    found = {
        "tree_length": trees.tree_lengths(),
        "tip_length": np.maximum(trees.lengths[:, 2], 1e-100),
        "split_bc": (trees.split_keys() == 0b110).any(axis=1),
        "rate_ac": own.exchangeabilities[:, 0],
        "frequency_t": own.frequencies[:, 3],
        **{name: own[name] for name in ("shape", "pinvar", "drift") if name in own},
        **values,
    }
    if timed:
        parents, rows = timed.parents, np.arange(len(timed))
        found |= {"age_above_a": timed.ages[rows, parents[:, 0]], "age_of_b": timed.ages[:, 1]}
    if own.roots:
        parents, lengths = own.roots.parents(trees), own.roots.lengths(trees)
        found |= {"root_g": own["compositions"][:, -1, 2], "tip_g": own["compositions"][:, 0, 2]}
        found["shorter_root_branch"] = np.where(parents[:, :-1] == len(lengths[0]), lengths, np.inf).min(axis=1)
    return found | {"tips_at_root": (parents[:, : len(TAXA)] == parents.shape[1] - 1).sum(axis=1)}


def truth_and_draws(case: str, seed: int, rng: np.random.Generator, n_draws: int) -> tuple[Quantities, Quantities]:
    model = make_model(case)
    trees, own, timed, values = draw_truth(model, rng)
    alignment = simulate_alignment(TAXA, model, trees, (own,), rng)
    settings = Settings(runs=1, samples=THINNING * n_draws, starts=1)
    sample = sample_posterior(alignment, model, settings, seed=seed).spread(n_draws)
    parameters = model.clock.parameters() if model.clock else {}
    columns = {name: one.column for name, one in parameters.items() if not one.is_fixed and name != "treeage"}
    sampled = {name: sample.columns[column] for name, column in columns.items()}
    sampled |= {"treeage": sample.clock.trees.ages[:, -1]} if sample.clock else {}
    truth = quantities(trees, own, timed, {name: values[name] for name in sampled})
    drawn = quantities(sample.trees, sample.classes[0], sample.clock.trees if sample.clock else None, sampled)
    truth["log_likelihood"] = np.array([Likelihood(alignment, model).total(trees, (own,))])
    return truth, drawn | {"log_likelihood": sample.columns["LnL"]}
