"""Stretches in which one sequence is a copy of another or two have changed places, and whom the distances blame.

A long fault of these kinds bends the fitted tree, so they are sought without relying on it.
"""

import numpy as np

from ppc.statistics.on_tree.mapping import SitesOnTree
from ppc.statistics.on_tree.moves import Stretch
from sampler.alignment import MISSING

# Pairs are tried among this many taxa at most. A larger tree is too firm to bend, and `moves` finds the faults.
MOST_PAIRED_TAXA = 100
MOST_WITNESSES, MOST_COMPARED_TAXA = 12, 30
# A swap is first sought on a grid of this many steps, and its ends are then moved to the best sites.
STEPS = 16
# Leaving out the worst taxon lowers the misfit by about this much even if nothing is wrong with it.
SWAP_ALLOWANCE = 1.3
# Undoing a swap, or leaving out the one wrong taxon, leaves at most these shares of the misfit among the distances.
LEFT_BY_SWAP, LEFT_BY_ONE = 0.65, 0.7
# The median pair's residual is seldom above this by chance.
USUAL_RESIDUAL = 0.15


def copied(data: SitesOnTree) -> list[Stretch]:
    """Each taxon's best stretch of identity with an earlier one. Either of the two may be the copy."""
    from ppc.statistics.on_tree.kernels.scans import scan_pairs

    taxa, sites = data.spread_taxa(MOST_PAIRED_TAXA), np.flatnonzero(data.steps)
    found = scan_pairs(np.ascontiguousarray(data.sites.states[taxa][:, sites]), data.steps[sites])
    return _stretches(found, taxa, sites, sites)


def with_copy_first(data: SitesOnTree, stretch: Stretch) -> Stretch:
    """The copy is the one without which the distances in the stretch are most like those outside it."""
    distances = _Distances(data, stretch)
    copy, original = sorted([stretch.side, stretch.target], key=distances.misfit_without)
    return stretch._replace(side=copy, target=original)


def swapped(data: SitesOnTree) -> list[Stretch]:
    """Each taxon's best with an earlier one. The two may as well have changed places everywhere else."""
    from ppc.statistics.on_tree.kernels.swaps import scan_swaps

    taxa, sites, witnesses = data.spread_taxa(MOST_PAIRED_TAXA), np.flatnonzero(data.steps), _witnesses(data)
    if len(sites) < STEPS:
        return []
    bounds = np.arange(STEPS + 1) * len(sites) // STEPS
    cells, testimony = data.sets[taxa].take(sites, axis=1), _testimony(data, witnesses).take(sites, axis=1)
    found = scan_swaps(cells, testimony, data.unknown, bounds, taxa[:, None] == witnesses)
    return _stretches(found, taxa, sites[bounds[:-1]], sites[bounds - 1])


def sharpened(data: SitesOnTree, swap: Stretch) -> Stretch:
    """With the ends at which the votes turn."""
    from ppc.statistics.on_tree.kernels.swaps import RIDGE

    witnesses = np.setdiff1d(_witnesses(data), [swap.side, swap.target])
    one, other = data.sets[[swap.side, swap.target]]
    testimony, is_known = _testimony(data, witnesses), (one != data.unknown) & (other != data.unknown)
    votes = is_known * ((testimony & one != 0).astype(float) - (testimony & other != 0))
    moments, inside = votes @ votes.T, votes[:, swap.first : swap.last + 1].sum(axis=1)
    moments += (1 + RIDGE * moments.diagonal().mean()) * np.eye(len(votes))
    sums = np.append(0, np.cumsum(np.linalg.solve(moments, 2 * inside - votes.sum(axis=1)) @ votes))
    end = int((sums - np.minimum.accumulate(sums)).argmax())
    if not end:
        return swap
    # Sites without a vote go with the stretch at the ends of the data, where nothing says that it stops.
    voting = np.flatnonzero(votes.any(axis=0))
    first, last = end - int(sums[end::-1].argmin()), end - 1
    return swap._replace(first=first if first > voting[0] else 0, last=last if last < voting[-1] else data.n_sites - 1)


def is_swap(data: SitesOnTree, stretch: Stretch) -> bool:
    """One wrong sequence turns votes too. So do other branch lengths.

    Undoing a true swap explains much of what is odd in the stretch, and as much as leaving out any one taxon.
    """
    distances = _Distances(data, stretch)
    rivals = (
        SWAP_ALLOWANCE * min(map(distances.misfit_without, distances.taxa)),
        LEFT_BY_SWAP * distances.misfit_without(None),
    )
    return distances.misfit_swapped() <= min(rivals)


def stands_alone(data: SitesOnTree, stretch: Stretch) -> bool:
    """False if the other taxa are at odds in this taxon's stretch too, so that leaving it out explains little."""
    distances = _Distances(data, stretch._replace(target=stretch.side))
    others = distances.residuals_without(stretch.side)
    return bool(np.median(others) <= USUAL_RESIDUAL or others.mean() <= LEFT_BY_ONE * distances.misfit_without(None))


def _witnesses(data: SitesOnTree) -> np.ndarray:
    return data.spread_taxa(MOST_WITNESSES)


def _testimony(data: SitesOnTree, witnesses: np.ndarray) -> np.ndarray:
    """Their masks. Its relatives stand in where one is missing, so that ragged ends do not turn the votes."""
    own = data.sets[witnesses]
    return np.where(own == data.unknown, data.sets[witnesses + data.n_edges], own)


def _stretches(found: np.ndarray, taxa: np.ndarray, firsts: np.ndarray, lasts: np.ndarray) -> list[Stretch]:
    return [
        Stretch(score, taxon, int(firsts[int(first)]), int(lasts[int(last)]), int(taxa[int(target)]))
        for taxon, (score, first, last, target) in zip(taxa.tolist(), found.tolist(), strict=True)
        if score > 0
    ]


class _Distances:
    """Those among the two taxa of a stretch and a sample of the others, within the stretch and outside it."""

    def __init__(self, data: SitesOnTree, stretch: Stretch) -> None:
        self.taxa = list(dict.fromkeys([stretch.side, stretch.target, *data.spread_taxa(MOST_COMPARED_TAXA).tolist()]))
        inside = np.zeros(data.n_sites, bool)
        inside[stretch.first : stretch.last + 1] = True
        self._inside, self._outside = (self._count(data.sites.states[self.taxa][:, one]) for one in (inside, ~inside))

    @staticmethod
    def _count(states: np.ndarray) -> np.ndarray:
        """(2, taxa, taxa): the sites that differ, and those compared."""
        present = (states != MISSING).astype(np.float32)
        shared = present @ present.T
        same = sum(
            has @ has.T for has in ((states == state).astype(np.float32) for state in range(states.max(initial=0) + 1))
        )
        return np.array([shared - same, shared], float)

    def residuals_without(self, taxon: int | None) -> np.ndarray:
        kept = np.flatnonzero(np.array(self.taxa) != taxon)
        return self._residuals(kept, kept)

    def misfit_without(self, taxon: int | None) -> float:
        return float(self.residuals_without(taxon).mean())

    def misfit_swapped(self) -> float:
        """With the first two taxa changed back."""
        usual = np.arange(len(self.taxa))
        return float(self._residuals(np.r_[1, 0, usual[2:]], usual).mean())

    def _residuals(self, inner: np.ndarray, outer: np.ndarray) -> np.ndarray:
        """By pair, the square by which the distances differ but for a common factor. Chance gives about a quarter."""
        one, other = np.triu_indices(len(inner), 1)
        found, within = self._inside[:, inner[one], inner[other]]
        usual, without = self._outside[:, outer[one], outer[other]]
        if not (known := (within > 0) & (without > 0)).any():
            return np.zeros(1)
        weights = 1 / (1 / within[known] + 1 / without[known])
        inside, outside = np.sqrt(found[known] / within[known]), np.sqrt(usual[known] / without[known])
        factor = (weights * inside) @ outside / max((weights * outside) @ outside, 1e-9)
        return weights * (inside - factor * outside) ** 2
