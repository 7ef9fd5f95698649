"""Kinds of data, each with the truth about it. A new kind is a function of a random generator, listed in `KINDS`."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from sampler.alignment import Alignment
from sampler.formats import write_alignment
from validation.reliability.ingredients import (
    Random,
    as_alignment,
    equal_blocks,
    evolved,
    gaps_by_rate,
    ragged_ends,
    random_tree,
    site_rates,
    with_gc,
)

TAXA, SITES = 10, 800
CLASSES, CLASS_TAXA, CLASS_SITES = 30, 8, 150
DRIFTING_BRANCH = 0.25
# Weak enough that a loss of power would show.
UNMODELLED_SHAPE = 1.5


@dataclass(frozen=True, eq=False)
class Planted:
    """An alignment, how it is to be analysed, and which taxa and classes are at fault.

    The analysis is told of the `blocks` only if it is `partitioned`.
    """

    alignment: Alignment
    model: str = "HKY+G"
    blocks: dict[str, np.ndarray] = field(default_factory=dict)
    partitioned: bool = False
    guilty_taxa: tuple[str, ...] = ()
    guilty_classes: tuple[str, ...] = ()

    def write(self, folder: Path) -> dict[str, Any]:
        """The files, as keywords of `check`."""
        write_alignment(folder / "data.fasta", self.alignment)
        options: dict[str, Any] = {"source": folder / "data.fasta", "model": self.model}
        if self.blocks:
            lines = (f"DNA, {name} = {sites[0] + 1}-{sites[-1] + 1}\n" for name, sites in self.blocks.items())
            (folder / "blocks.txt").write_text("".join(lines))
            options |= {"partitions": folder / "blocks.txt", "scheme": "blocks" if self.partitioned else "none"}
        return options


def gaps_in_fast_sites(rng: Random, shape: float = 0.7, fastest: float = 0.25, chance: float = 0.25) -> Planted:
    """6% gaps, all in the fastest quarter of the sites."""
    rates = site_rates(SITES, rng, shape)
    gaps = gaps_by_rate(TAXA, rates, rng, fastest=fastest, chance=chance)
    return Planted(as_alignment(evolved(random_tree(TAXA, rng), rates, rng), gaps))


def many_gaps_in_fast_sites(rng: Random) -> Planted:
    """20% gaps, in the faster half. The fastest sites lack 80% of the taxa."""
    return gaps_in_fast_sites(rng, fastest=0.5, chance=0.4)


def missing_genes(rng: Random) -> Planted:
    """Four genes analysed as one, with rates of 0.7 to 1.3. The faster a gene, the more taxa lack it: 0 to 4."""
    blocks, gaps = equal_blocks(SITES, 4), np.zeros((TAXA, SITES), bool)
    rates = site_rates(SITES, rng) * np.repeat([0.7, 0.9, 1.1, 1.3], SITES // 4)
    for lacking, sites in zip((0, 1, 3, 4), blocks.values(), strict=True):
        gaps[np.ix_(rng.permutation(TAXA)[:lacking], sites)] = True
    return Planted(as_alignment(evolved(random_tree(TAXA, rng), rates, rng), gaps))


def ragged(rng: Random, correlation: float = 0) -> Planted:
    """Two thirds of the sequences lack up to 30% at each end."""
    states = evolved(random_tree(TAXA, rng), site_rates(SITES, rng, correlation=correlation), rng)
    return Planted(as_alignment(states, ragged_ends(TAXA, SITES, rng)))


def clustered_rates(rng: Random) -> Planted:
    """Fast and slow stretches of about 50 sites, with ragged ends."""
    return ragged(rng, correlation=0.98)


def identical_sequences(rng: Random) -> Planted:
    """Four of the sequences are copies of others."""
    states = evolved(random_tree(TAXA - 4, rng), site_rates(SITES, rng), rng)
    return Planted(as_alignment(states[[*range(TAXA - 4), 0, 0, 1, 2]]))


def many_classes(rng: Random, drifts: bool = False) -> Planted:
    """30 classes of 150 sites under JC, each with its own rate."""
    tree, blocks = random_tree(CLASS_TAXA, rng), equal_blocks(CLASSES * CLASS_SITES, CLASSES)
    tree.lengths[0, 0] = 2 * DRIFTING_BRANCH
    genes = [
        evolved(
            tree,
            np.full(CLASS_SITES, rate),
            rng,
            frequencies=with_gc(0.5),
            kappa=1,
            drift={0: with_gc(0.95)} if drifts and number == 0 else None,
        )
        for number, rate in enumerate([1, *rng.uniform(0.5, 1.5, CLASSES - 1)])
    ]
    planted = Planted(as_alignment(np.hstack(genes)), "JC", blocks, partitioned=True)
    return replace(planted, guilty_taxa=("t0",), guilty_classes=("g0",)) if drifts else planted


def one_drifting_class(rng: Random) -> Planted:
    """As `many_classes`, but in one class one taxon heads for 95% GC."""
    return many_classes(rng, drifts=True)


def missing_unlike_gene(rng: Random, drifts: bool = False) -> Planted:
    """Two stationary genes of 35% and 55% GC, analysed as one. One taxon lacks the second."""
    tree, gaps = random_tree(TAXA, rng), np.zeros((TAXA, SITES), bool)
    tree.lengths[0, 0], gaps[3, SITES // 2 :] = DRIFTING_BRANCH, True
    drift = {0: with_gc(0.8)} if drifts else None
    genes = [
        evolved(tree, site_rates(SITES // 2, rng), rng, frequencies=with_gc(gc), drift=drift) for gc in (0.35, 0.55)
    ]
    return Planted(as_alignment(np.hstack(genes), gaps), blocks=equal_blocks(SITES, 2), guilty_taxa=("t0",) * drifts)


def drift_beside_missing_gene(rng: Random) -> Planted:
    """As `missing_unlike_gene`, while another taxon heads for 80% GC."""
    return missing_unlike_gene(rng, drifts=True)


def drifting_taxon(rng: Random) -> Planted:
    """One taxon heads for 80% GC, and the ends are ragged."""
    tree = random_tree(TAXA, rng)
    tree.lengths[0, 0] = DRIFTING_BRANCH
    states = evolved(tree, site_rates(SITES, rng), rng, drift={0: with_gc(0.8)})
    return Planted(as_alignment(states, ragged_ends(TAXA, SITES, rng)), guilty_taxa=("t0",))


def unmodelled_rates(rng: Random) -> Planted:
    """Gamma rates of shape 1.5, analysed without +G; no gaps."""
    return replace(gaps_in_fast_sites(rng, UNMODELLED_SHAPE, chance=0), model="HKY")


def unmodelled_rates_with_gaps(rng: Random) -> Planted:
    """As `unmodelled_rates`, with 6% gaps in the fastest quarter of the sites."""
    return replace(gaps_in_fast_sites(rng, UNMODELLED_SHAPE), model="HKY")


def understated_rates(rng: Random) -> Planted:
    """As `gaps_in_fast_sites`, analysed with the gamma shape fixed at 3."""
    return replace(gaps_in_fast_sites(rng), model="HKY+G{3}")


def understated_rates_gaps_anywhere(rng: Random) -> Planted:
    """As `understated_rates`, with as many gaps in sites of any rate."""
    rates = site_rates(SITES, rng)
    gaps = gaps_by_rate(TAXA, rng.permutation(rates), rng, fastest=0.25, chance=0.25)
    return Planted(as_alignment(evolved(random_tree(TAXA, rng), rates, rng), gaps), "HKY+G{3}")


Kind = Callable[[Random], Planted]

SOUND: tuple[Kind, ...] = (
    gaps_in_fast_sites,
    many_gaps_in_fast_sites,
    missing_genes,
    ragged,
    clustered_rates,
    identical_sequences,
    many_classes,
)
FAULTY: tuple[Kind, ...] = (
    unmodelled_rates,
    unmodelled_rates_with_gaps,
    understated_rates,
    understated_rates_gaps_anywhere,
    drifting_taxon,
    missing_unlike_gene,
    drift_beside_missing_gene,
    one_drifting_class,
)
KINDS = {kind.__name__: kind for kind in (*SOUND, *FAULTY)}
