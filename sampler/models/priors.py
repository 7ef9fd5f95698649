"""Prior distributions, as plain values. The defaults are those of MrBayes 3.2.7."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sampler.trees.constraints import AllowedTrees, Constraint
from sampler.trees.counts import log_tree_counts


@dataclass(frozen=True)
class Prior:
    """A family and its arguments, as the user writes it: `exp(10)` is `Prior("exp", (10.0,))`."""

    family: str
    arguments: tuple[float, ...] = ()

    def __str__(self) -> str:
        if self.family.startswith("+"):  # the first argument is an offset
            return f"{self.arguments[0]:.10g}+{Prior(self.family[1:], self.arguments[1:])}"
        return f"{self.family}({','.join(f'{x:.10g}' for x in self.arguments)})" if self.arguments else self.family


@dataclass(frozen=True)
class TreePriors:
    """Priors on what all classes share.

    - `brlens`: exp(RATE), twoexp(INNER_RATE,OUTER_RATE), uniform(LOW,HIGH), gammadir(SHAPE,RATE,ALPHA,INNER_RATIO),
      hierarchical(SHAPE,SCALE) for exponential lengths with an inverse-gamma mean, yang(C,GAMMA,OUTER_RATE), brown.
    - `topology`: uniform (binary trees), polytomy(C), geometric(P).
    - `ratemult`: dirichlet(A) or one A per rate, on the site-weighted shares. Any prior for a positive number makes
      the multipliers independent instead, which suits a fixed tree.
    - `constraints`, sorted: the prior is conditioned on them. A fixed tree needs none, and takes no notice of any.
    """

    brlens: Prior = Prior("gammadir", (1.0, 0.1, 1.0, 1.0))
    topology: Prior = Prior("uniform")
    ratemult: Prior = Prior("dirichlet", (1.0,))
    constraints: tuple[Constraint, ...] = ()

    def updated(self, priors: Mapping[str, Prior]) -> "TreePriors":
        """Priors on a class's parameters are passed over."""
        own: dict[str, Any] = {name: prior for name, prior in priors.items() if name in vars(self)}
        return replace(self, **own)


def log_class_priors(n_taxa: int, prior: Prior) -> np.ndarray:
    """(n_taxa - 2,) log prior probabilities of the resolution classes, by number of inner edges.

    One topology has its class's probability over its class's count. The families are those of Lewis, Holder and
    Holsinger (2005): polytomy(C) divides a topology's prior by C for each inner edge, and geometric(P) multiplies a
    class's by 1 - P.
    """
    edges = np.arange(n_taxa - 2)
    if prior.family == "polytomy":
        weights = log_tree_counts(n_taxa) - edges * np.log(prior.arguments[0])
    elif prior.family == "geometric":
        weights = edges * np.log1p(-prior.arguments[0])
    else:
        weights = np.where(edges == n_taxa - 3, 0.0, -np.inf)
    return weights - np.logaddexp.reduce(weights)


def log_topology_priors(allowed: AllowedTrees, prior: Prior) -> np.ndarray:
    """(n_taxa - 2,) the log prior of one allowed unrooted topology, by its number of inner edges."""
    free = log_class_priors(allowed.n_taxa, prior) - log_tree_counts(allowed.n_taxa)
    return free - log_allowed_share(allowed, prior)


def log_allowed_share(allowed: AllowedTrees, prior: Prior) -> float:
    """The log probability that an unrooted tree drawn without the constraints meets them."""
    if not allowed:
        return 0.0
    shares = allowed.log_counts - log_tree_counts(allowed.n_taxa)
    return float(np.logaddexp.reduce(log_class_priors(allowed.n_taxa, prior) + shares))
