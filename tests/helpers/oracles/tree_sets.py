"""Every topology of a few taxa, listed plainly: the oracle for constraints."""

from itertools import combinations

import numpy as np

from sampler.models.model import with_constraints
from sampler.trees.constraints import Constraint


def constraints_of(*texts):
    """`12` forces t1 with t2, and `-12` forbids that."""
    return tuple(
        sorted(Constraint(tuple(sorted(f"t{digit}" for digit in text.lstrip("-"))), text[0] == "-") for text in texts)
    )


def constrained(model, *texts):
    return with_constraints(model, constraints_of(*texts))


def bits(constraint):
    return sum(1 << int(name[1:]) for name in constraint.taxa)


def all_topologies(n_taxa, *, rooted=False):
    """As sets of clades, with a bit for each taxon. Unrooted ones are seen from the first taxon."""
    taxa = range(0 if rooted else 1, n_taxa)
    clades = [sum(1 << taxon for taxon in some) for size in range(2, len(taxa)) for some in combinations(taxa, size)]
    found = [()]
    for clade in clades:
        found += [(*tree, clade) for tree in found if all(clade & other in (0, other, clade) for other in tree)]
    return [frozenset(tree) for tree in found]


def allowed_topologies(n_taxa, constraints, *, rooted=False):
    def meets(tree, constraint):
        clade = bits(constraint)
        return (clade in tree or (not rooted and clade ^ (2**n_taxa - 1) in tree)) != constraint.forbidden

    return [tree for tree in all_topologies(n_taxa, rooted=rooted) if all(meets(tree, one) for one in constraints)]


def topology_weights(topologies, n_taxa, prior):
    """The prior of each, with no constraint."""
    edges = np.array([len(tree) for tree in all_topologies(n_taxa)])
    weights = {
        "uniform": lambda: 1.0 * (edges == n_taxa - 3),
        "polytomy": lambda: prior.arguments[0] ** -edges.astype(float),
        "geometric": lambda: (1 - prior.arguments[0]) ** edges / np.bincount(edges)[edges],
    }[prior.family]()
    by_edges = dict(zip(edges.tolist(), weights / weights.sum(), strict=True))
    return np.array([by_edges[len(tree)] for tree in topologies])


def places_among(topologies, keys):
    """Of each row of split keys. A KeyError shows a tree that is not listed."""
    places = {tree: place for place, tree in enumerate(topologies)}
    distinct, which = np.unique(np.sort(keys, axis=1), axis=0, return_inverse=True)
    return np.array([places[frozenset(row) - {0}] for row in distinct.tolist()])[which.ravel()]
