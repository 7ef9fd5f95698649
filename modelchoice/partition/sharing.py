"""For each pair of blocks, the posterior probability that they share a class."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from modelchoice.evidence.estimators import Estimate
from modelchoice.partition.draws import SharedDraws
from modelchoice.partition.schemes import Group, Scheme, from_labels, same_class
from modelchoice.partition.table import EvidenceTable
from modelchoice.partition.walk import Walk
from sampler.runtime.jobs import Context, derive_seed, run_jobs
from sampler.runtime.records import Record

# A chain's sweeps in one stage make about this many updates of a block, within the limits.
UPDATES, FEWEST_SWEEPS, MOST_SWEEPS = 800, 20, 80
WARMUP_SWEEPS = 8
# The chains go on for another stage while a standard error is above the target.
TARGET_ERROR, MOST_STAGES = 0.05, 12
PILOTS, PILOT_SWEEPS, ANCHORS_PER_PILOT = 3, 12, 16
CLASSES_CHECKED = 6
# Beyond these, in probability and in log evidence, the probabilities are no more than a rough guide.
LARGEST_ERROR, LARGEST_EVIDENCE_ERROR = 0.1, 1.0


@dataclass(frozen=True, eq=False)
class Sharing:
    """(blocks, blocks) probabilities and their Monte Carlo errors.

    `basis` is `confirmed` or `screened` for an exact sum over those schemes, and `sampled` for a walk over all of them.
    `evidence_error` is the root mean square gap between the table and the screen, on classes that the walk visited.
    """

    probability: np.ndarray
    std_error: np.ndarray
    basis: str
    evidence_error: float | None = None

    @property
    def has_rough_evidence(self) -> bool:
        return (self.evidence_error or 0) > LARGEST_EVIDENCE_ERROR

    @property
    def is_rough(self) -> bool:
        return self.has_rough_evidence or bool(self.std_error.max() > LARGEST_ERROR)


def sum_over(log_posteriors: Mapping[Scheme, Estimate], basis: str) -> Sharing:
    """The errors are those of independent estimates, to first order."""
    values, errors = np.array([(one.value, one.std_error) for one in log_posteriors.values()]).T
    weights, together = np.exp(values - np.logaddexp.reduce(values)), np.array(list(map(same_class, log_posteriors)))
    probability = np.clip(np.tensordot(weights, together, 1), 0, 1)
    return Sharing(probability, np.sqrt(np.tensordot((weights * errors) ** 2, (together - probability) ** 2, 1)), basis)


def sample_sharing(
    draws: SharedDraws, starts: Sequence[Scheme], seed: int, context: Context
) -> tuple[Sharing, list[Scheme]]:
    """From a chain for each start, with the scheme at which each ended.

    Short walks from the first start show beforehand which further classes need to be anchors.
    """
    for number in range(PILOTS):
        visits = _visits([walk_chain(draws.table, starts[0], 0, PILOT_SWEEPS, derive_seed(seed, "pilot", number))])
        if not (uncovered := draws.uncovered(group for group, _ in visits.most_common())):
            break
        draws.anchor(uncovered[:ANCHORS_PER_PILOT])
    sweeps = int(np.clip(UPDATES // len(draws.table), FEWEST_SWEEPS, MOST_SWEEPS))
    ends, visits, total = list(starts), Counter(), np.zeros((len(starts), len(draws.table), len(draws.table)))
    for stage in range(1, MOST_STAGES + 1):
        names = [f"{draws.name}-chain{number}-stage{stage}" for number in range(len(starts))]
        tasks = {
            name: (draws.table, start, WARMUP_SWEEPS if stage == 1 else 0, sweeps, derive_seed(seed, name))
            for name, start in zip(names, ends, strict=True)
        }
        chains = list(run_jobs(walk_chain, tasks, context, label=f"Sampling schemes, round {stage}").values())
        ends, visits = [from_labels(chain["labels"][-1]) for chain in chains], visits + _visits(chains)
        total += [chain["shared"] for chain in chains]
        std_error = (total / stage).std(axis=0, ddof=1) / np.sqrt(len(starts))
        if std_error.max() <= TARGET_ERROR:
            break
    gaps = evidence_gaps(draws, visits, np.random.default_rng(derive_seed(seed, "check")))
    probability = np.clip(total.mean(axis=0) / stage, 0, 1)
    return Sharing(probability, std_error, "sampled", float(np.sqrt(np.mean(gaps**2)))), ends


def walk_chain(table: EvidenceTable, start: Scheme, warmup: int, sweeps: int, seed: int) -> Record:
    """After a warm-up: the mean chance that two blocks are `shared`, and the `labels` at each sweep."""
    walk = Walk(table, start, np.random.default_rng(seed))
    for _ in range(warmup):
        walk.sweep()
    total, labels = np.zeros((len(table), len(table))), []
    for _ in range(sweeps):
        total += walk.sweep()
        labels.append(walk.labels.copy())
    return {"shared": (total + total.T) / (2 * sweeps), "labels": np.array(labels)}


def evidence_gaps(draws: SharedDraws, visits: Counter[Group], rng: np.random.Generator) -> np.ndarray:
    """The table's log evidence less the screen's, for some classes drawn by how often they were visited."""
    groups, counts = list(visits), np.array(list(visits.values()))
    picked = rng.choice(len(groups), min(CLASSES_CHECKED, len(groups)), replace=False, p=counts / counts.sum())
    checked = [groups[place] for place in picked]
    draws.screen.evaluate(checked, "Checking the shared draws")
    screened = [np.logaddexp.reduce([fit.evidence.value for fit in draws.screen.fits[group]]) for group in checked]
    return np.array(list(map(draws.table.evidence, checked))) - screened


def _visits(chains: Sequence[Record]) -> Counter[Group]:
    states = (labels for chain in chains for labels in chain["labels"])
    return Counter(group for labels in states for group in from_labels(labels))
