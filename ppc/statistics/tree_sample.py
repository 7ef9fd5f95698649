"""What an inference statistic is given."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from ppc.statistics import tree_summaries
from sampler.posterior.samples import Posterior
from sampler.trees.newick import to_newick


class TreeSample:
    """Samples from the re-analysis of the observed data or of a replicate; every one has the same number."""

    def __init__(self, posterior: Posterior) -> None:
        self._posterior = posterior

    def __len__(self) -> int:
        return len(self._posterior)

    @property
    def taxa(self) -> tuple[str, ...]:
        return self._posterior.taxa

    @property
    def parameters(self) -> Mapping[str, np.ndarray]:
        """Each scalar's samples, under its name in a `.p` file."""
        return self._posterior.columns

    @cached_property
    def tree_lengths(self) -> np.ndarray:
        return self._posterior.trees.tree_lengths()

    def newicks(self) -> list[str]:
        """The unrooted trees, with names and branch lengths."""
        return [to_newick(self._posterior.trees, self.taxa, row=row) for row in range(len(self))]

    @property
    def topology_counts(self) -> np.ndarray:
        """How often each distinct topology was sampled."""
        return self._topologies[1]

    @cached_property
    def rf_histogram(self) -> np.ndarray:
        """Element d is the number of pairs of samples whose Robinson-Foulds distance is d."""
        return tree_summaries.rf_histogram(*self._topologies)

    @cached_property
    def ccd_entropy(self) -> float:
        """The entropy of topologies under the sample's conditional clade probabilities, in nats."""
        return tree_summaries.ccd_entropy(self._posterior.trees)

    @property
    def prior_entropy(self) -> float:
        """The entropy of topologies under the prior, in nats."""
        model = self._posterior.model
        if model.fixed_tree is not None:
            return 0.0
        return tree_summaries.prior_entropy(self.taxa, model.priors.topology, model.priors.constraints)

    @cached_property
    def _topologies(self) -> tuple[np.ndarray, np.ndarray]:
        return tree_summaries.distinct_topologies(self._posterior.trees)
