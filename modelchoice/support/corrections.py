"""Susko's (2015) corrections for the attraction of posterior probability to trees that join long branches.

A topology's probability is about its maximum likelihood, times |J|^(-1/2) for the information J about its branch
lengths, times the share u of that peak that lies at positive lengths. Neither factor is evidence for the topology.

- `pbf` is proportional to the posterior mean of the likelihood under each topology, in which |J| cancels.
- `prior_corrected` multiplies the probability by |J|^(1/2), at the topology's posterior mean branch lengths.
- `boundary_corrected` also divides it by u for a peak at 0.

Only well-sampled topologies are reweighed. They share the probability that they had, and the others keep their own.
"""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from modelchoice.support.information import information_factors
from sampler.alignment import Alignment
from sampler.models.model import Model
from sampler.models.priors import Prior
from sampler.posterior.diagnostics import by_run
from sampler.posterior.mixing import effective_size
from sampler.posterior.samples import Posterior
from sampler.posterior.settings import Settings
from sampler.runtime.jobs import Context, derive_seed
from sampler.trees.arrays import Trees
from sampler.trees.splits import Topologies

CORRECTIONS = ("pbf", "prior_corrected", "boundary_corrected")
PbfMethod = Literal["auto", "average", "doubling"]
# What can keep the corrections from testing a split.
Obstacle = Literal["fixed", "polytomies", "diffuse", "unrivalled", "rare rivals", "imprecise"]

MIN_SAMPLES = 20
MAX_TOPOLOGIES = 100
MIN_COVERAGE = 0.8
UNRIVALLED = 0.999
# No value is given when some topology's would have a larger Monte Carlo standard error.
MAX_STD_ERROR = 0.1
# Samples per run that are worth taking for the corrections, and the work allowed, in cells x states^2 x samples.
AMPLE_SAMPLES, SAMPLING_BUDGET, MAX_TAXA_FOR_AMPLE = 5000, 1e9, 40
_ERROR_DRAWS = 1000


@dataclass(frozen=True, eq=False)
class Weights:
    """Per compared topology: an unnormalised log weight, and the Monte Carlo variance of that log.

    `resampled` holds (draws, topologies) other values of `logs`, for a further error that is not normal.
    """

    logs: np.ndarray
    variances: np.ndarray
    resampled: np.ndarray | None = None

    def shares(self) -> np.ndarray:
        return _normalised(self.logs)

    def plausible_errors(self) -> np.ndarray:
        """(draws, topologies): how far the true shares might lie from these."""
        noise = np.random.default_rng(0).standard_normal((_ERROR_DRAWS, len(self.logs)))
        logs = self.logs if self.resampled is None else self.resampled
        return _normalised(logs + noise * np.sqrt(self.variances)) - self.shares()

    def is_stable(self) -> bool:
        return bool(np.isfinite(self.logs).any() and _root_mean_square(self.plausible_errors()).max() <= MAX_STD_ERROR)


@dataclass(frozen=True, eq=False)
class Corrections:
    """The first `compared` topologies hold `coverage` of the probability. `notes` say why any correction is absent.

    `obstacle` says why all of them are.
    """

    compared: int = 0
    coverage: float = 0.0
    weights: dict[str, Weights] = field(default_factory=dict)
    pbf_method: str | None = None
    notes: tuple[str, ...] = ()
    problems: tuple[str, ...] = ()
    obstacle: Obstacle | None = None

    def support(self, name: str, probability: np.ndarray, holds: np.ndarray, plain: np.ndarray) -> np.ndarray:
        """(2, groups): corrected support and its standard error for groups of topologies, such as those with a split.

        `holds` is (groups, compared) bool. `probability` is the groups', and `plain` the compared topologies'.
        """
        if name not in self.weights:
            return np.full((2, len(probability)), np.nan)
        weights = self.weights[name]
        value = probability + holds @ (self.coverage * weights.shares() - plain)
        error = self.coverage * _root_mean_square(weights.plausible_errors() @ holds.T)
        # A group that holds every reweighed topology cannot move: that is no correction, unless it has no rivals.
        unmoved = holds.all(axis=1)
        error[unmoved] = np.nan
        given = holds.any(axis=1) & (~unmoved | (probability >= UNRIVALLED))
        return np.where(given, [np.clip(value, 0, 1).round(12), error.round(12)], np.nan)


def _root_mean_square(errors: np.ndarray) -> np.ndarray:
    return np.sqrt((errors**2).mean(axis=0))


def _normalised(logs: np.ndarray) -> np.ndarray:
    weights = np.exp(logs - logs.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)


def with_enough_samples(settings: Settings, alignment: Alignment) -> Settings:
    """A longer first stretch, where that is cheap: a rival with 1% of the probability can win once it is corrected."""
    if alignment.n_taxa > MAX_TAXA_FOR_AMPLE:
        return settings
    affordable = int(SAMPLING_BUDGET / (alignment.patterns()[0].size * alignment.most_states**2))
    return replace(settings, min_samples=max(settings.min_samples, min(AMPLE_SAMPLES, affordable)))


def correct(
    alignment: Alignment,
    posterior: Posterior,
    topologies: Topologies,
    *,
    pbf: PbfMethod = "auto",
    clock: bool = False,
    doubling_settings: Settings | None = None,
    seed: int,
    context: Context,
) -> Corrections:
    """Data doubling is possible only with `doubling_settings`: give them when the model and priors are known."""
    if posterior.model.fixed_tree is not None:
        return Corrections(notes=("The topology was fixed, so there is no support to correct.",), obstacle="fixed")
    if posterior.model.priors.topology.family != "uniform":
        note = "The corrections compare binary trees, and this topology prior allows polytomies."
        return Corrections(notes=(note,), obstacle="polytomies")
    compared = min(int((topologies.counts >= MIN_SAMPLES).sum()), MAX_TOPOLOGIES)
    coverage = float(topologies.probability[:compared].sum())
    if coverage < MIN_COVERAGE:
        note = (
            f"The posterior is too diffuse for the corrections. They need {MIN_COVERAGE:.0%} of the probability in at "
            f"most {MAX_TOPOLOGIES} topologies with {MIN_SAMPLES} samples each; those hold {coverage:.0%} here."
        )
        return Corrections(compared, coverage, notes=(note,), obstacle="diffuse")
    if compared == 1:
        unchanged = dict.fromkeys(
            CORRECTIONS[:1] if clock or posterior.model.drifts else CORRECTIONS, Weights(np.zeros(1), np.zeros(1))
        )
        note = f"Only one topology has {MIN_SAMPLES} samples, so the corrections had no rival to weigh."
        return Corrections(compared, coverage, unchanged, notes=(note,))

    members = topologies.of_sample == np.arange(compared)[:, None]
    sizes = _effective_counts(members, posterior.run)
    frequencies = Weights(np.log(topologies.probability[:compared]), 1 / sizes)
    weights, notes = {}, []
    problems: tuple[str, ...] = ()
    method, weights["pbf"] = "average", average_likelihoods(posterior, members, sizes)
    if doubling_settings and (pbf == "doubling" or (pbf == "auto" and not weights["pbf"].is_stable())):
        doubled = sample_doubled(alignment, posterior.model, doubling_settings, seed, context)
        examples = posterior.trees.take(topologies.example[:compared])
        method, weights["pbf"] = "doubling", _doubling_ratios(frequencies, examples, doubled)
        problems = doubled.convergence.problems
    if clock:
        notes.append("The prior and boundary corrections need free branch lengths, and these are clock trees.")
    elif posterior.model.drifts:
        notes.append("The prior and boundary corrections assume one process on every branch, which +NDCH lacks.")
    else:
        log_roots, log_boundaries, note = information_factors(alignment, posterior, members, context)
        notes += [note] if note else []
        if np.isfinite(log_roots).all():
            weights["prior_corrected"] = replace(frequencies, logs=frequencies.logs + log_roots)
            weights["boundary_corrected"] = replace(frequencies, logs=frequencies.logs + log_roots - log_boundaries)
    if unstable := [name for name, values in weights.items() if not values.is_stable()]:
        notes.append(
            f"No value is given for {', '.join(unstable)}: the Monte Carlo error would exceed {MAX_STD_ERROR:g}. "
            "More samples would lower it."
        )
    stable = {name: values for name, values in weights.items() if name not in unstable}
    pbf_method = method if "pbf" in stable else None
    return Corrections(compared, coverage, stable, pbf_method, tuple(notes), problems, None if stable else "imprecise")


def _effective_counts(members: np.ndarray, run: np.ndarray) -> np.ndarray:
    """How many independent samples each row of (topologies, samples) bool is worth."""
    sizes = np.array([effective_size(by_run(row.astype(float), run)) for row in members])
    return members.mean(axis=1) * np.fmin(sizes, len(run))


def average_likelihoods(posterior: Posterior, members: np.ndarray, sizes: np.ndarray) -> Weights:
    """The mean likelihood of each topology's samples.

    Rare samples dominate this mean, so its error cannot be judged from the samples alone. With lnL a constant minus a
    gamma variate of variance k, the relative variance of L is (4/3)^k - 1, which grows fast with the number of taxa.
    """
    log_likelihoods = posterior.columns["LnL"]
    groups = [log_likelihoods[row] for row in members]
    spread = np.average([group.var() for group in groups], weights=members.sum(axis=1))
    expected = np.expm1(min(spread * np.log(4 / 3), 50))
    scaled = [np.exp(group - group.max()) for group in groups]
    logs = [group.max() + np.log(values.mean()) for group, values in zip(groups, scaled, strict=True)]
    relative = np.maximum(expected, [values.var() / values.mean() ** 2 for values in scaled])
    independent = np.fmin(sizes, members.mean(axis=1) * effective_size(by_run(log_likelihoods, posterior.run)))
    return Weights(np.array(logs), relative / independent)


def sample_doubled(alignment: Alignment, model: Model, settings: Settings, seed: int, context: Context) -> Posterior:
    """The posterior of the alignment joined to itself, under the same priors."""
    from sampler.mcmc import sample_posterior
    from sampler.mcmc.tree_prior import exponential_rates

    n_sites, priors = alignment.n_sites, model.priors
    # A prior that depends on the data must not follow them to their doubled size.
    if rates := exponential_rates(priors.brlens, alignment):
        priors = replace(priors, brlens=Prior("twoexp", rates[::-1]))
    classes = tuple(replace(one, sites=np.r_[one.sites, one.sites + n_sites]) for one in model.classes)
    context.progress.note("Analysing the doubled alignment for the posterior Bayes factors.")
    return sample_posterior(
        alignment.take_sites(np.tile(np.arange(n_sites), 2)),
        replace(model, classes=classes, priors=priors),
        settings,
        seed=derive_seed(seed, "doubled"),
        context=context.within("doubled"),
    )


def _doubling_ratios(frequencies: Weights, examples: Trees, doubled: Posterior) -> Weights:
    keys = np.sort(doubled.trees.split_keys(), axis=1)
    members = np.array([(keys == np.sort(wanted)).all(axis=1) for wanted in examples.split_keys()])
    return ratio_weights(frequencies, members.sum(axis=1), _effective_counts(members, doubled.run))


def ratio_weights(frequencies: Weights, counts: np.ndarray, effective_counts: np.ndarray) -> Weights:
    """From each topology's samples under the doubled data, and the independent samples that they are worth.

    A topology that vanished gets no weight. In the error alone, all such topologies share one independent sample.
    """
    seen = counts > 0
    shapes = np.where(seen, effective_counts, 1 / max((~seen).sum(), 1))
    samples_each = counts[seen] / effective_counts[seen]
    scales = np.full(len(counts), samples_each.max(initial=1))
    scales[seen] = samples_each
    resampled = np.random.default_rng(1).gamma(shapes, scales, (_ERROR_DRAWS, len(counts)))
    with np.errstate(divide="ignore"):
        return Weights(np.log(counts) - frequencies.logs, frequencies.variances, np.log(resampled) - frequencies.logs)
