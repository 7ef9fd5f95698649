"""The states that a class's sites move among, and what a cell of the alignment says about them."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class StateSpace:
    """Each of `n_hidden` layers holds every observed state: state i is seen as i modulo `n_observed`."""

    n_observed: int
    n_hidden: int = 1

    @property
    def n_states(self) -> int:
        return self.n_observed * self.n_hidden

    @property
    def tip_table(self) -> np.ndarray:
        """(observed states, states): 1 where a state is seen as that observed one."""
        return np.tile(np.eye(self.n_observed), self.n_hidden)

    def tip_vectors(self, masks: np.ndarray) -> np.ndarray:
        """(states, patterns) partial likelihoods for a taxon's (patterns,) masks."""
        return np.tile(allowed_states(masks, self.n_observed), (self.n_hidden, 1))

    def observe(self, states: np.ndarray) -> np.ndarray:
        return states % self.n_observed


def allowed_states(masks: np.ndarray, n_states: int) -> np.ndarray:
    """(states, patterns) of 0 and 1 for (patterns,) masks."""
    return ((masks >> np.arange(n_states, dtype=np.uint32)[:, None]) & 1).astype(float)
