"""How much of a gene's confident support rests on the data that do not fit its model.

Effect sizes grow with a gene's length, and many faults leave the tree alone. So the gene is analysed once more without
what its tests rejected, and its confident splits are looked up there.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ppc.genes.checking import Design, GeneCheck
from ppc.genes.disagreement import STRONG_SUPPORT
from ppc.genes.gene import GeneStore
from ppc.genes.work import Guarded
from ppc.statistics.composition import matched_taxon_chi2
from ppc.statistics.on_tree.mapping import SitesOnTree, typical_tree
from ppc.statistics.sites import Sites
from ppc.suspects import FAMILIES as SEARCHING
from ppc.suspects import Suspect, mask_suspects
from sampler.alignment import STATES, Alignment
from sampler.models.parts.joint.stand_in import nucleotide_model
from sampler.posterior.serialise import alignment_from_record, posterior_from_record
from sampler.posterior.settings import Settings
from sampler.recoding import RECODINGS
from sampler.runtime.jobs import WORKER_DIED, derive_seed, stream_jobs
from sampler.runtime.records import Record
from sampler.trees.arrays import Trees
from sampler.trees.splits import count_splits

LOST_BELOW = 0.5
FASTEST_SHARE = 0.1
# A taxon is deviant if it is at least half as far from the common composition as the furthest one is.
DEVIANT_SHARE = 0.25
_GROUPINGS = {"dna": RECODINGS["ry"], "protein": RECODINGS["dayhoff6"]}


class Cleaning(NamedTuple):
    """What is set aside: suspect stretches, what deviant taxa have within groups of states, and the fastest sites."""

    suspects: tuple[Suspect, ...]
    composition: bool
    fastest_sites: bool

    @staticmethod
    def of(check: GeneCheck) -> "Cleaning":
        """Families that do not count towards the verdict have their say here too."""
        rejected = {
            name for name, test in check.tests.items() if test.finished and check.criteria.rejects(test.p_value)
        }
        composition = "composition" in rejected and check.gene.datatype in _GROUPINGS
        located = {*(SEARCHING if check.suspects else ()), *(["composition"] if composition else ())}
        return Cleaning(tuple(check.suspects), composition, bool(rejected - located))


@dataclass(frozen=True, eq=False)
class Harm:
    """`remaining` has the probability of each confident split once the gene is cleaned."""

    cleaning: Cleaning
    remaining: np.ndarray
    converged: bool

    @property
    def share(self) -> float:
        """Of the confident splits, how many the cleaned gene expects to be wrong. NaN without any."""
        return float(1 - self.remaining.mean()) if len(self.remaining) else np.nan

    @property
    def lost(self) -> int:
        return int((self.remaining < LOST_BELOW).sum())


def cleaned(alignment: Alignment, cleaning: Cleaning, tree: Trees) -> Alignment:
    """Cells become ambiguous or unknown, so the model and its classes stay as they are."""
    alignment = mask_suspects(alignment, cleaning.suspects)
    sites, cells = Sites(alignment.taxa, STATES[alignment.datatype], alignment.states()), alignment.cells.copy()
    if cleaning.composition:
        chi2 = matched_taxon_chi2(sites)
        deviant = chi2 >= DEVIANT_SHARE * chi2.max()
        for group in _GROUPINGS[alignment.datatype].groups:
            members = np.uint32(sum(1 << sites.alphabet.index(state) for state in group))
            cells[deviant[:, None] & (cells & members != 0)] |= members
    if cleaning.fastest_sites:
        data = SitesOnTree(sites, tree)
        # Sites that support the tree have few steps on it. Adding the steps on a star offsets that.
        fastest = np.argsort(-(data.steps + data.most_steps), kind="stable")
        cells[:, fastest[: int(np.ceil(FASTEST_SHARE * np.count_nonzero(data.steps)))]] |= np.uint32(
            alignment.any_state
        )
    return replace(alignment, cells=cells)


def measure_harm(inputs: Record, fitted: Record, cleaning: Cleaning, settings: Settings, seed: int) -> Record:
    """A job. With nothing to set aside, the gene's own posterior is the cleaned one."""
    posterior = posterior_from_record(fitted)
    confident = count_splits(posterior.trees, min_probability=STRONG_SUPPORT)
    is_found = ~np.isin(confident.keys, posterior.forced_splits)
    if not any(cleaning) or not is_found.any():
        return {"remaining": confident.probability[is_found], "converged": True}
    from sampler.mcmc import sample_posterior

    alignment = cleaned(alignment_from_record(inputs), cleaning, typical_tree(posterior))
    again = sample_posterior(alignment, nucleotide_model(posterior.model), settings, seed=seed)
    keys = again.trees.split_keys()
    remaining = np.array([np.count_nonzero(keys == key) for key in confident.keys[is_found]]) / len(keys)
    return {"remaining": remaining, "converged": again.convergence.converged}


def measure_harms(checks: Sequence[GeneCheck], design: Design, store: GeneStore) -> dict[str, Harm | str]:
    """By each gene's name: its harm, or why that could not be measured."""
    tasks = {}
    for check in checks:
        cleaning = Cleaning.of(check)
        content = [[(one.rows, one.first, one.last) for one in cleaning.suspects], *cleaning[1:]]
        tasks[f"{check.gene.key}-{hashlib.sha256(repr(content).encode()).hexdigest()[:16]}"] = check.gene, cleaning

    def arguments(name: str) -> tuple[Any, ...]:
        gene, cleaning = tasks[name]
        records = store.load("inputs", gene.key), store.load("posteriors", gene.key)
        return *records, cleaning, design.reanalysis_settings, derive_seed(design.seed, "gene", gene.name, "harm")

    harms: dict[str, Harm | str] = {}
    context, label = store.context.within("harm"), "Measuring the harm to each gene's tree"
    for name, record in stream_jobs(
        Guarded(measure_harm), list(tasks), arguments, context, label=label, if_worker_dies={"failure": WORKER_DIED}
    ):
        gene, cleaning = tasks[name]
        harms[gene.name] = record.get("failure") or Harm(cleaning, record["remaining"], record["converged"])
        if "failure" in record:
            store.forget("harm", name)  # The cause may be gone when the command is repeated.
    return harms
