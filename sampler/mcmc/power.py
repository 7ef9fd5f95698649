"""Power posteriors, on the path from the prior or from a reference distribution to the posterior."""

import math
from dataclasses import replace

import numpy as np

from sampler.alignment import Alignment
from sampler.errors import NumericalError
from sampler.kernels import state
from sampler.mcmc.chain import GUIDANCE, Draws, Problem, restore_chain, save_chain, set_tree
from sampler.mcmc.driver import engine_for
from sampler.mcmc.reference import Reference
from sampler.mcmc.tuning import acceptance, clear_counts, refit_blocks
from sampler.messages import offer
from sampler.models.model import Model
from sampler.posterior.samples import Posterior
from sampler.runtime.jobs import derive_seed
from sampler.runtime.records import Record

# Warm-up is spent in stages of these shares, each followed by a refit if it is long enough to fit to.
WARMUP_SHARES, SHORTEST_FITTED_STAGE = (0.2, 0.3, 0.5), 30
# The log of a reference's share of allowed trees is counted in batches of draws, to this standard error.
SHARE_DRAWS, SHARE_ERROR, LEAST_SHARE = 2000, 0.002, 0.05


def fit_reference(alignment: Alignment, model: Model, posterior: Posterior) -> Reference:
    """A normalised distribution over everything that the model leaves free, close to a posterior sampled here."""
    problem = engine_for(model)(alignment, model, is_tempered=True)
    fitted = problem.fit_reference(problem.draws_of(posterior), stretched=False)
    if not problem.reference_strays:
        return fitted
    chain = engine_for(model)(alignment, model, prior_only=True).new_chain(0)
    chain.reference = fitted.for_kernels()
    n_allowed = n_draws = 0
    while not n_draws or 1 / n_allowed - 1 / (n_draws + 1) > SHARE_ERROR**2:
        n_allowed, n_draws = n_allowed + problem.count_allowed(chain, SHARE_DRAWS), n_draws + SHARE_DRAWS
        if n_allowed < LEAST_SHARE * n_draws:
            remedy = offer(" Use --path prior.")
            raise NumericalError(f"The posterior is too diffuse for a reference that keeps to the constraints.{remedy}")
    return replace(fitted, log_allowed_share=math.log(n_allowed / n_draws))


def sample_power(
    alignment: Alignment,
    model: Model,
    power: float,
    *,
    reference: Reference | None,
    start: Posterior | Record,
    warmup: int,
    cycles: int,
    seed: int,
) -> Record:
    """Sample (likelihood x prior)^power x reference^(1 - power), or likelihood^power x prior without a reference.

    The result has `log_ratio`, the log of the path's unnormalised end over its start at each cycle, and
    `log_likelihood`. Passed back as `start`, it continues the chain, at any power.
    """
    problem = engine_for(model)(alignment, model, is_tempered=True)
    problem.require_memory(1)
    chain = problem.new_chain(seed, power)
    if isinstance(start, Posterior):
        row, sample = derive_seed(seed, "start") % len(start), problem.draws_of(start)
        set_tree(chain, sample.trees, row)
        chain.coordinates[:] = sample.coordinates[row]
        refit_blocks(problem, chain, sample.trees, sample.coordinates)
    else:
        restore_chain(chain, start)
        chain.random[0] = seed
    if reference is not None:
        chain.reference, chain.on_reference_path = reference.for_kernels(), True
        chain.prior_weight, chain.reference_weight = power, 1 - power
        chain.guidance = GUIDANCE[alignment.datatype]
        if warmup or isinstance(start, Posterior) or power == 0:
            _share_effort(chain, 1.0 if power == 0 else 0.0)
    if power > 0 or reference is None:
        _warm_up(problem, chain, warmup)
    densities = _draw_in_slices(problem, chain, cycles).densities
    log_ratio = densities[:, 2] + (reference.log_allowed_share if reference else 0.0)
    return save_chain(chain) | {"log_ratio": log_ratio, "log_likelihood": densities[:, 0].copy()}


def _share_effort(chain: state.Chain, jump_acceptance: float) -> None:
    """The more often a fresh draw of everything is accepted, the fewer tours are needed."""
    is_exact = chain.likelihood_weight == 0
    chain.effort[state.LOCAL_ROUND] = 0 if is_exact else np.clip(1.2 - 2.5 * jump_acceptance, 0.1, 1)
    chain.effort[state.FULL_JUMP] = 1 if is_exact else 2
    chain.effort[state.TREE_JUMP] = bool(chain.free_lengths and chain.n_coordinates and not is_exact)


def _warm_up(problem: Problem, chain: state.Chain, cycles: int) -> None:
    chain.adapting = True
    clear_counts(chain)
    for share in WARMUP_SHARES:
        draws = _draw_in_slices(problem, chain, round(share * cycles))
        # Along the reference path the target hardly moves, and the fit to the whole posterior is the better one.
        if len(draws) >= SHORTEST_FITTED_STAGE and not chain.on_reference_path:
            refit_blocks(problem, chain, draws.trees, draws.coordinates)
    if cycles and chain.on_reference_path:
        _share_effort(chain, acceptance(chain, state.FULL_JUMP))
    chain.adapting = False


def _draw_in_slices(problem: Problem, chain: state.Chain, cycles: int) -> Draws:
    """Compiled code cannot be interrupted, so it is given a little at a time."""
    size = problem.cycles_per_slice()
    slices = [problem.draw([chain], min(size, cycles - done)) for done in range(0, cycles, size)]
    return Draws.concatenate([problem.no_draws(), *slices])
