"""The log-likelihood of a data set at one posterior sample, by whichever code is quickest for its size and model."""

from functools import lru_cache

import numpy as np

from sampler.alignment import MIXED, STANDARD, Alignment
from sampler.models.components import Transitions
from sampler.models.likelihood import log_likelihood
from sampler.models.states import StateSpace
from sampler.posterior.samples import Posterior

# With more partial likelihoods than this, the sampler's kernels repay the time that they take to load and set up.
VALUES_WORTH_KERNELS = 10**6
# They never do with fewer states than this, since so little of the time is arithmetic.
STATES_WORTH_KERNELS = 8


def realised_discrepancy(alignment: Alignment, draw: Posterior) -> float:
    """The alignment has no ambiguity codes, unless it has morphology."""
    models = [one.substitution for one in draw.model.classes]
    is_plain = alignment.datatype not in (STANDARD, MIXED) and not any(
        one.condition or one.states.width > 1 for one in models
    )
    values = alignment.cells.size * alignment.most_states * max(one.n_categories for one in models)
    if is_plain and (values <= VALUES_WORTH_KERNELS or alignment.n_states < STATES_WORTH_KERNELS):
        cells = (alignment.states() + 1).view(np.uint8)
        classes = zip(draw.model.classes, _transitions(draw), strict=True)
        return sum(_of_class(cells.take(one.sites, axis=1), one.substitution.states, along) for one, along in classes)
    if values > VALUES_WORTH_KERNELS:
        from sampler.mcmc import site_log_likelihoods

        return float(site_log_likelihoods(alignment, draw.model, draw.trees, draw.classes).sum())
    return log_likelihood(alignment, draw.model, draw.trees, draw.classes)


@lru_cache(maxsize=1)  # A replicate and the observed data are scored at the same sample.
def _transitions(draw: Posterior) -> list[Transitions]:
    classes = zip(draw.model.classes, draw.classes, strict=True)
    return [one.substitution.transitions(parameters.at(0), draw.trees) for one, parameters in classes]


def _of_class(cells: np.ndarray, space: StateSpace, along: Transitions) -> float:
    """`cells` are 0 where missing, and otherwise one more than the state."""
    from ppc.kernels.pruning import log_likelihoods_by_component

    symbols, components = np.vstack([np.ones(space.n_states), space.tip_table]), along.components
    tips, parents = along.matrices[: len(cells)] @ symbols.T, np.array(along.parents, np.int32)
    logs = log_likelihoods_by_component(cells, tips, parents, along.matrices, components.base_frequencies)
    largest = np.maximum(logs.max(axis=0), -np.finfo(float).max)
    with np.errstate(divide="ignore"):
        return float((np.log(components.weights @ np.exp(logs - largest)) + largest).sum())
