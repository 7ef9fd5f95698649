"""What a data statistic is given."""

from functools import cached_property

import numpy as np

from sampler.alignment import MISSING, STANDARD, STATES, Alignment


class Sites:
    """Columns of the observed alignment or of a replicate: all of them, or those of one class.

    `states` is a read-only (taxa, sites) int8 array of positions in `alphabet`. A gap, `?` or ambiguity code is -1,
    and a replicate has -1 in the same cells as the observed data. `typed` is the same columns as an alignment, if any
    of them is morphology.
    """

    def __init__(
        self, taxa: tuple[str, ...], alphabet: str, states: np.ndarray, typed: Alignment | None = None
    ) -> None:
        self.typed = typed
        self.taxa = taxa
        self.alphabet = alphabet
        self.states = np.array(states, np.int8, order="C")
        self.states.flags.writeable = False

    @staticmethod
    def of(alignment: Alignment) -> "Sites":
        """The columns of an alignment.

        Args:
            alignment: Its cells that allow several states become missing.
        """
        states, typed = alignment.states(), alignment if STANDARD in alignment.sites_by_datatype() else None
        count = max(alignment.most_states, int(states.max(initial=0)) + 1)
        return Sites(alignment.taxa, STATES[alignment.datatype][:count], states, typed)

    @cached_property
    def composition(self) -> np.ndarray:
        """(taxa, alphabet): how often each taxon has each state."""
        return self._tallies[0]

    @cached_property
    def state_counts(self) -> np.ndarray:
        """(sites, alphabet): how many taxa have each state in each column."""
        return self._tallies[1]

    @cached_property
    def _tallies(self) -> tuple[np.ndarray, np.ndarray]:
        from ppc.kernels.columns import tally

        return tally(self.states, len(self.alphabet))

    @cached_property
    def taxa_with_data(self) -> np.ndarray:
        """(sites,): how many taxa have a state in each column."""
        return np.count_nonzero(self.states != MISSING, axis=0)

    @cached_property
    def matched_composition(self) -> np.ndarray:
        """(taxa, alphabet): the `composition` of a taxon that is like all the taxa together at each of its sites."""
        present = (self.states != MISSING).astype(float)
        # Rounded, so that a taxon which is exactly as expected does not deviate by the error of a sum.
        return (present @ (self.state_counts / np.maximum(self.taxa_with_data, 1)[:, None])).round(9)

    @cached_property
    def states_per_site(self) -> np.ndarray:
        """(sites,): the number of different states in each column. Missing is not a state."""
        bits = np.uint32(1) << (self.states - MISSING).astype(np.uint32)
        return np.bitwise_count(np.bitwise_or.reduce(bits, axis=0) >> 1).astype(int)

    @cached_property
    def pattern_counts(self) -> np.ndarray:
        """How often each distinct column occurs, with missing as one more symbol."""
        from ppc.kernels.columns import distinct_columns

        return distinct_columns(self.states.copy() if self.typed is None else self._renumbered(self.typed))[2]

    def _renumbered(self, typed: Alignment) -> np.ndarray:
        """Each character's states in the order in which they first occur. Scorers tend to call the outgroup's 0, which
        makes patterns recur, whereas to the model the numbers mean nothing."""
        states, sites = self.states.copy(), typed.sites_by_datatype()[STANDARD]
        has = states[:, sites] == np.arange(len(self.alphabet))[:, None, None]
        ranks = np.where(has.any(axis=1), has.argmax(axis=1), len(states)).argsort(axis=0).argsort(axis=0)
        states[:, sites] = np.where(has.any(axis=0), np.take_along_axis(ranks, has.argmax(axis=0), axis=0), MISSING)
        return states
