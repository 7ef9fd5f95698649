"""How long the sampler runs."""

import math
from dataclasses import dataclass

from sampler.runtime.records import Record
from sampler.trees.arrays import Trees

# For a run that was read in, and cannot be made longer: a 95% interval no wider than 0.1 (Brown and Lemmon 2007).
IMPORTED_SPLIT_ERROR = 0.025


@dataclass(frozen=True)
class Settings:
    """Runs go on until every rule holds or `max_cycles` is reached, unless `samples` fixes their length.

    A cycle is one tour of the tree and one round of parameter moves. Each run's warm-up searches from `starts`
    different trees. `start_tree_lengths` gives each run's starting
    tree length; by default it comes from the data. A brisk analysis of costly data may end with fewer than
    `min_samples`: see `sample_posterior`.
    """

    runs: int = 2
    chains: int = 1
    min_ess: float = 200
    max_rhat: float = 1.02
    max_asdsf: float = 0.01
    max_split_error: float = 0.0125
    max_cycles: int = 200_000
    min_samples: int = 1000
    starts: int = 8
    samples: int | None = None
    prior_only: bool = False
    start_tree_lengths: tuple[float, ...] | None = None


@dataclass(frozen=True, eq=False)
class Precedent:
    """What an analysis of the same taxa, under another model or of other data, tells this one.

    Each run's last search starts from one of its `trees`, so their peak competes with those that the others find. The
    runs stop unconverged once their mean log-likelihood is clearly below `to_beat`, or once they have spent
    `patience` cycles on different peaks of learned profiles.

    `proposals` come from `fit_proposals`, for the same model and data of the same size and kind. They shorten warm-up.
    """

    trees: Trees | None = None
    to_beat: float = -math.inf
    patience: float = math.inf
    proposals: Record | None = None


def reanalysis_settings() -> Settings:
    """The lighter rule for predictive re-analyses, whose own noise is small beside the spread among replicates."""
    return Settings(
        min_ess=100, max_rhat=1.05, max_asdsf=0.04, max_split_error=0.05, max_cycles=20_000, min_samples=300, starts=2
    )
