"""The two factors of a topology's probability that are no evidence for it: see `corrections`."""

import numpy as np

from sampler.alignment import Alignment
from sampler.models.derivatives import ClassData, branch_information, class_data
from sampler.models.parameters import Values
from sampler.posterior.samples import Posterior
from sampler.runtime.jobs import Context, run_jobs
from sampler.runtime.records import Record
from sampler.trees.arrays import Trees

_ORTHANT_POINTS = 4096


def mean_tree(trees: Trees) -> Trees:
    """The first of these trees of one topology, with the mean length of each edge."""
    order = np.argsort(trees.edge_keys(), axis=1)
    lengths = np.zeros(trees.parents.shape[1])
    lengths[order[0]] = np.take_along_axis(trees.lengths[:, :-1], order, axis=1).mean(axis=0)
    return Trees(trees.parents[:1], lengths[None])


def information_factors(
    alignment: Alignment, posterior: Posterior, members: np.ndarray, context: Context
) -> tuple[np.ndarray, np.ndarray, str]:
    """Per topology ln |J|^(1/2) and ln u, and anything that the reader should know about them."""
    data, processes = class_data(alignment, posterior.model), [one.mean() for one in posterior.classes]
    means = Trees.concatenate([mean_tree(posterior.trees.take(row)) for row in members])
    keys = means.edge_keys()
    splits, counts = np.unique(keys, return_counts=True)
    # An edge that all the topologies share is not what separates them, and is taken to be clear of the boundary.
    contested = np.isin(keys, splits[counts < len(means)])
    tasks = {str(row): (data, processes, means.take([row]), contested[row]) for row in range(len(means))}
    results = run_jobs(information_terms, tasks, context.within("information"), label="Correcting topologies")
    observed, products = (np.array([one[name] for one in results.values()]) for name in ("observed", "products"))
    if np.isfinite(observed).all():
        return observed[:, 0], observed[:, 1], ""
    if np.isfinite(products).all():
        note = (
            "The log-likelihood of some topology does not curve downwards at its mean branch lengths, so the "
            "information was estimated from the products of the sites' scores, for every topology."
        )
    else:
        note = "The data say nothing about some branch, so the prior and boundary corrections are undefined."
    return products[:, 0], products[:, 1], note


def information_terms(data: list[ClassData], processes: list[Values], tree: Trees, contested: np.ndarray) -> Record:
    observed, products = branch_information(data, processes, tree.parents[0], tree.lengths[0, :-1])
    return {"observed": _terms(observed, contested), "products": _terms(products, contested)}


def _terms(information: np.ndarray, contested: np.ndarray) -> np.ndarray:
    diagonal = np.diag(information)
    # Judged as a correlation matrix, against the error of the finite differences.
    if not diagonal.min() > 1e-6 or np.linalg.eigvalsh(information / np.sqrt(np.outer(diagonal, diagonal)))[0] < 1e-4:
        return np.full(2, np.nan)
    covariance = np.linalg.inv(information)[np.ix_(contested, contested)]
    return np.array([np.linalg.slogdet(information)[1] / 2, log_orthant_probability(covariance)])


def log_orthant_probability(covariance: np.ndarray) -> float:
    """ln P(Y > 0) for Y ~ N(0, covariance), by sequential conditioning, which stays accurate however small P is."""
    from scipy.special import log_ndtr, logsumexp, ndtri_exp
    from scipy.stats import qmc

    factor = np.linalg.cholesky(covariance)
    uniform = qmc.Sobol(len(factor), scramble=False).random(_ORTHANT_POINTS) + 0.5 / _ORTHANT_POINTS
    normal, log_weights = np.zeros_like(uniform), np.zeros(_ORTHANT_POINTS)
    for place, row in enumerate(factor):
        log_inside = log_ndtr(normal @ row / row[place])
        normal[:, place] = -ndtri_exp(np.log(uniform[:, place]) + log_inside)
        log_weights += log_inside
    return float(logsumexp(log_weights) - np.log(_ORTHANT_POINTS))
