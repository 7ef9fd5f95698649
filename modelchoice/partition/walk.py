"""A Markov chain over schemes, whose target is their posterior on an `EvidenceTable`."""

from math import lgamma, log

import numpy as np

from modelchoice.partition.schemes import Scheme, from_labels, to_labels
from modelchoice.partition.table import EvidenceTable

BLOCKS_PER_SPLIT = 16
_SPLIT_ROUNDS = 3
# A smaller gain may be rounding, and a climb that took it might never end.
_LEAST_GAIN = 0.02


class Walk:
    """`labels` gives each block's class. A class's parameters are summed out."""

    # For each class: its blocks, its share of the sites, its terms in the table, and their integral.
    _sizes: np.ndarray
    _shares: np.ndarray
    _terms: np.ndarray
    _evidence: np.ndarray

    def __init__(self, table: EvidenceTable, start: Scheme, rng: np.random.Generator) -> None:
        self._table, self._rng = table, rng
        self._by_count = np.array([0, *map(table.rate_prior.correction, range(1, len(table) + 2))])
        self._alone = table.integrate(table.rows + table.log_weights, table.shares)
        self.labels = to_labels(start)
        self._refresh()

    @property
    def scheme(self) -> Scheme:
        return from_labels(self.labels)

    def sweep(self) -> np.ndarray:
        """Redraw each block's class, and try some splits and merges.

        Returns (blocks, blocks): at each row's turn, the chance of its going to the class of each column.
        """
        shared = np.empty((len(self.labels), len(self.labels)))
        for block in range(len(self.labels)):
            gains = self._gains(block)
            shared[block] = (gains - np.logaddexp.reduce(gains))[self.labels]
            self._move(block, int((gains + self._rng.gumbel(size=len(gains))).argmax()))
        self._refresh()
        for _ in range(len(self.labels) // BLOCKS_PER_SPLIT + 1):
            self.split_or_merge()
        np.fill_diagonal(shared, 0)
        return np.exp(shared)

    def climb(self) -> Scheme:
        """Move blocks among the present classes while that gains."""
        moved = True
        while moved:
            moved = False
            for block, own in enumerate(self.labels):
                if self._sizes[own] > 1 and (gains := self._gains(block)[:-1]).max() > gains[own] + _LEAST_GAIN:
                    self._move(block, int(gains.argmax()))
                    moved = True
            self._refresh()
        return self.scheme

    def neighbours(self) -> list[Scheme]:
        """The best scheme that has one more block on its own, and the best that has one block in another class."""
        if not (movable := np.flatnonzero(self._sizes[self.labels] > 1)).size:
            return []
        rows, own = np.arange(len(movable)), self.labels[movable]
        gains = np.array([self._gains(block) for block in movable.tolist()])
        gains -= gains[rows, own, None]
        gains[rows, own] = -np.inf
        moves = [(int(gains[:, -1].argmax()), len(self._sizes))]
        moves += [divmod(int(gains[:, :-1].argmax()), len(self._sizes))] if len(self._sizes) > 1 else []
        blocks = np.arange(len(self.labels))
        return [from_labels(np.where(blocks == movable[row], label, self.labels)) for row, label in moves]

    def split_or_merge(self) -> None:
        """Two blocks are picked. If they share a class it is split between them, and otherwise their classes merge."""
        first, second = self._rng.choice(len(self.labels), 2, replace=False)
        members = np.flatnonzero((self.labels == self.labels[first]) | (self.labels == self.labels[second]))
        splitting = self.labels[first] == self.labels[second]
        log_odds = split_log_odds(self._table, members, first, second, self._rng)
        goes = (
            self._rng.logistic(size=len(members)) < log_odds
            if splitting
            else self.labels[members] == self.labels[first]
        )
        log_proposal = -np.logaddexp(0, np.where(goes, -log_odds, log_odds)).sum()
        fewer = len(self._sizes) - (not splitting)
        log_ratio = self._weight(members[goes]) + self._weight(members[~goes]) - self._weight(members)
        log_ratio += self._by_count[fewer + 1] - self._by_count[fewer] - log_proposal
        if log(self._rng.random()) < (log_ratio if splitting else -log_ratio):
            self.labels[members[goes]] = len(self._sizes) if splitting else self.labels[second]
            self._refresh()

    def _weight(self, members: np.ndarray) -> float:
        """A class's evidence and its factor of the prior."""
        table = self._table
        return float(table.integrate(table.terms(members), table.shares[members].sum())) + lgamma(len(members))

    def _gains(self, block: int) -> np.ndarray:
        """Log posteriors, but for a constant, with the block in each present class and last in a class of its own."""
        own, row, share = self.labels[block], self._table.rows[block], self._table.shares[block]
        is_alone, count = self._sizes[own] == 1, len(self._sizes)
        terms, shares = self._terms + row, self._shares + share
        if not is_alone:
            terms[own], shares[own] = self._terms[own] - row, self._shares[own] - share
        changes = self._table.integrate(terms, shares) - self._evidence
        gains = changes + np.log(self._sizes)
        gains[own] = -np.inf if is_alone else log(self._sizes[own] - 1) - changes[own]
        others = count - is_alone
        return np.concatenate([gains, [self._alone[block] + self._by_count[others + 1] - self._by_count[others]]])

    def _move(self, block: int, label: int) -> None:
        own, count, table = self.labels[block], len(self._sizes), self._table
        if label == own or (label == count and self._sizes[own] == 1):
            return
        self.labels[block] = label
        if label == count:
            self._terms = np.vstack([self._terms, table.log_weights])
            self._sizes, self._shares, self._evidence = (
                np.append(values, 0) for values in (self._sizes, self._shares, self._evidence)
            )
        for one, sign in ((own, -1), (label, 1)):
            self._terms[one] += sign * table.rows[block]
            self._sizes[one] += sign
            self._shares[one] += sign * table.shares[block]
            if self._sizes[one]:
                self._evidence[one] = table.integrate(self._terms[one], self._shares[one])
        if not self._sizes[own]:
            self.labels[self.labels > own] -= 1
            self._terms, self._sizes, self._shares, self._evidence = (
                np.delete(values, own, axis=0) for values in (self._terms, self._sizes, self._shares, self._evidence)
            )

    def _refresh(self) -> None:
        """Number the classes without gaps and sum each anew, so that rounding errors do not build up."""
        self.labels[:] = np.unique(self.labels, return_inverse=True)[1]
        self._sizes, self._shares = np.bincount(self.labels), np.bincount(self.labels, self._table.shares)
        self._terms = np.array(
            [self._table.terms(np.flatnonzero(self.labels == one)) for one in range(len(self._sizes))]
        )
        self._evidence = self._table.integrate(self._terms, self._shares)


def split_log_odds(
    table: EvidenceTable, members: np.ndarray, first: int, second: int, rng: np.random.Generator
) -> np.ndarray:
    """For each member, the log odds of going with `first` and not `second`, after a few rounds of fitting both sides.

    It never looks at how the members are divided now, so a merge can use it for the chance of the reverse split.
    """
    sides = [np.array([first]), np.array([second])]
    pinned = np.where(members == first, np.inf, np.where(members == second, -np.inf, 0))
    for _ in range(_SPLIT_ROUNDS):
        one, other = (table.rows[members, table.terms(side).argmax()] + log(len(side)) for side in sides)
        log_odds = one - other + pinned
        goes = rng.logistic(size=len(members)) < log_odds
        sides = [members[goes], members[~goes]]
    return log_odds
