"""The marginal likelihoods of several models of one alignment, by all three estimators."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from modelchoice.evidence.estimators import HARMONIC_MEAN, Estimate, combine, harmonic_mean, pooled_harmonic_mean
from modelchoice.evidence.integration import PATH_METHODS, Integration, Path, integrate
from modelchoice.evidence.ladder import Ladder
from modelchoice.evidence.pilots import sample_pilots, split_runs
from sampler.alignment import Alignment
from sampler.mcmc import count_parameters, fit_reference, sample_power
from sampler.models.clocks.constraints import log_constraint_prior
from sampler.models.model import Model
from sampler.posterior.samples import Posterior
from sampler.posterior.settings import Settings
from sampler.runtime.jobs import Context, derive_seed

# The ladder adds powers where these leave gaps. The exponent for the prior is that of Xie et al. (2011).
FIRST_POWERS = {"reference": np.linspace(0, 1, 7) ** 2, "prior": np.linspace(0, 1, 13) ** (1 / 0.3)}
WARMUP = {"reference": 50, "prior": 300}
START_SAMPLES = 500


@dataclass(frozen=True)
class Effort:
    """How marginal likelihoods are estimated. Each of the `runs` is a repeat with its own reference and chains."""

    path: str = "reference"
    target_error: float = 0.25
    runs: int = 2
    chains: int = 1
    min_ess: float = 200
    max_cycles: int = 2_000_000

    def pilot_settings(self) -> Settings:
        """Looser on splits than `run`: a rough reference only lengthens the path, and runs need only share peaks."""
        loose = Settings(
            max_rhat=1.05, max_asdsf=0.03, max_split_error=0.05, min_samples=max(round(3 * self.min_ess), 100)
        )
        return replace(loose, runs=self.runs, chains=self.chains, min_ess=self.min_ess)


@dataclass(frozen=True, eq=False)
class Marginal:
    """One model's results. `estimates` and `repeats` are by method; `problems` are in words."""

    estimates: dict[str, Estimate]
    repeats: dict[str, list[Estimate]]
    ladders: list[Ladder]
    parameters: int
    problems: tuple[str, ...]


def sample_models(
    alignment: Alignment, models: Mapping[str, Model], effort: Effort, *, seed: int, context: Context
) -> dict[str, Posterior]:
    """The posteriors from which `estimate_marginals` starts."""
    settings, own_seed = effort.pilot_settings(), derive_seed(seed, "pilots")
    return sample_pilots(
        alignment, models, settings, seed=own_seed, context=context.within("pilots"), label="Posteriors"
    )


def estimate_marginals(
    alignment: Alignment,
    models: Mapping[str, Model],
    effort: Effort,
    *,
    seed: int,
    context: Context,
    imported: Mapping[str, Posterior] | None = None,
    pilots: Mapping[str, Posterior] | None = None,
) -> dict[str, Marginal]:
    """A model's result depends on its name and the seed, not on the other models.

    Where `imported` has a posterior from another program for a model, the harmonic mean is taken from that.
    `pilots` are those of `sample_models`, if the caller has them already.
    """
    pilots = pilots or sample_models(alignment, models, effort, seed=seed, context=context)
    paths = {name: [_path(alignment, run, effort.path) for run in split_runs(pilot)] for name, pilot in pilots.items()}
    integrations = integrate(
        paths,
        target_error=effort.target_error,
        max_cycles=effort.max_cycles,
        seed=derive_seed(seed, "powers"),
        context=context.within("powers"),
    )
    return {
        name: _summarise(pilots[name], integrations[name], (imported or {}).get(name), effort.path) for name in models
    }


def _path(alignment: Alignment, run: Posterior, name: str) -> Path:
    reference = fit_reference(alignment, run.model, run) if name == "reference" else None
    sample = partial(sample_power, alignment, run.model, reference=reference)
    return Path(sample, run.spread(min(len(run), START_SAMPLES)), FIRST_POWERS[name], WARMUP[name])


def _summarise(pilot: Posterior, integration: Integration, imported: Posterior | None, path: str) -> Marginal:
    log_likelihoods = [run.columns["LnL"] for run in split_runs(imported or pilot)]
    paths = {method: integration.repeats(method) for method in PATH_METHODS}
    estimates = {method: combine(repeats) for method, repeats in paths.items()}
    # A path from the prior needs no normaliser. One that was estimated has the same error in every repeat.
    if path == "reference" and (shared := log_constraint_prior(pilot.model, pilot.taxa).std_error):
        estimates = {
            name: replace(one, sampling_error=float(np.hypot(one.sampling_error, shared)))
            for name, one in estimates.items()
        }
    return Marginal(
        estimates={HARMONIC_MEAN: pooled_harmonic_mean(log_likelihoods)} | estimates,
        repeats={HARMONIC_MEAN: [harmonic_mean(run) for run in log_likelihoods]} | paths,
        ladders=integration.ladders,
        parameters=count_parameters(pilot.model),
        problems=(*(f"in the posterior, {problem}" for problem in pilot.convergence.problems), *integration.problems),
    )
