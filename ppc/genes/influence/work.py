"""The jobs that weigh one gene on given trees. They take and return plain records, and may run on another machine."""

from collections.abc import Sequence

import numpy as np

from ppc.genes.influence.laplace import GeneMarginals
from sampler.alignment import Alignment
from sampler.errors import InputError
from sampler.models.likelihood import Likelihood
from sampler.models.model import Model
from sampler.models.parameters import ClassParameters
from sampler.posterior.serialise import (
    alignment_from_record,
    alignment_to_record,
    model_from_record,
    model_to_record,
    posterior_from_record,
)
from sampler.runtime.records import Record
from sampler.trees.arrays import Trees
from sampler.trees.splits import count_splits

RAREST_SPLIT = 0.1
# A mean of the parameters that fits this much worse than a draw lies between modes, as when labels switch.
_WORST_MEAN = 10.0


def sketch_posterior(inputs: Record, fitted: Record) -> Record:
    """A job: `make_sketch` from a gene's stored data and posterior.

    Compositions that drift belong to the branches of the gene's own trees, so other trees are weighed without them.
    """
    alignment, posterior = alignment_from_record(inputs), posterior_from_record(fitted)
    best = posterior.take([int(np.argmax(posterior.columns["LnL"]))])
    model, means = posterior.model.stationary(), tuple(ClassParameters.of(**one.mean()) for one in posterior.classes)
    likelihood = Likelihood(alignment, model)
    is_fair = likelihood.total(best.trees, means) > likelihood.total(best.trees, best.classes) - _WORST_MEAN
    return make_sketch(alignment, model, means if is_fair else best.classes, posterior.trees)


def make_sketch(alignment: Alignment, model: Model, classes: Sequence[ClassParameters], trees: Trees) -> Record:
    """All that is needed of a gene: its data, one value of each parameter, and the splits of its own `trees`."""
    for one in model.classes:
        if (condition := one.substitution.condition) and condition.informative:
            raise InputError(
                f"--influence cannot weigh characters that are coded as informative ({condition}). Leave it out, or "
                "give a model with +ASC."
            )
    splits, typical = (
        count_splits(trees, min_probability=RAREST_SPLIT),
        np.argsort(trees.tree_lengths())[len(trees) // 2],
    )
    about = {
        "values": [{field: values[0].tolist() for field, values in one.items()} for one in classes],
        "parents": trees.parents[typical],
        "lengths": trees.lengths[typical],
        "members": splits.members,
        "probability": splits.probability,
        "changes": splits.mean_length * alignment.n_sites,
    }
    return alignment_to_record(alignment) | model_to_record(model) | about


def _marginals(sketch: Record, order: Sequence[int]) -> GeneMarginals:
    """With the gene's rows in this order."""
    example = Trees(sketch["parents"][None].copy(), sketch["lengths"][None].copy())
    for array in (example.parents, example.lengths):
        array[0, : len(order)] = array[0, order]
    classes = [ClassParameters.of(**values) for values in sketch["values"]]
    return GeneMarginals(alignment_from_record(sketch).take_taxa(order), model_from_record(sketch), classes, example)


def weigh_neighbours(sketch: Record, order: list[int], parents: np.ndarray) -> Record:
    """A job: the gene's fit to this topology, and its log Bayes factor for it over each neighbour."""
    marginals, lengths = _marginals(sketch, order), sketch["lengths"][:-1]
    start = np.full(len(lengths), lengths.mean())
    start[: len(order)] = (start[: len(order)] + lengths[order]) / 2
    mode = marginals.fit(parents, start)
    return {
        "log_marginal": mode.log_marginal(),
        "lengths": mode.lengths,
        "pulls": marginals.interchanges(parents, mode),
    }


def weigh_trees(sketch: Record, order: list[int], parents: np.ndarray, starts: np.ndarray) -> Record:
    """A job: the gene's log marginal likelihood on each of these topologies."""
    marginals = _marginals(sketch, order)
    return {"log_marginals": [marginals.fit(*pair).log_marginal() for pair in zip(parents, starts, strict=True)]}
