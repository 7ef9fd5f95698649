"""What a checkpoint says besides its chains: whose it is, and the warm-up that its runs follow."""

import ast
import math
import re
from dataclasses import asdict, dataclass, fields, replace

import numpy as np

from sampler.posterior.settings import Settings
from sampler.runtime.records import Record

CHECKPOINT_FORMAT = 2
SEARCH_CYCLES = 24
SCANS_PER_SEARCH, MOST_SCANS = 8, 32
# On a larger tree every scan finds new splits somewhere and must be probed, so fewer are made.
TAXA_SCANNED_IN_FULL = 50
TUNING_CYCLES, LONGEST_TUNING = (30, 60, 120), 2000
# Where cycles are costly, and where the parameter proposals are adopted. Tuning then ends as soon as the proposals fit.
BRISK_SEARCH_CYCLES, BRISK_TUNING_CYCLES = 6, (15, 30, 60, 120)
ADOPTING_SEARCH_CYCLES, ADOPTING_TUNING_CYCLES = 4, (10, 14, 60, 120)


@dataclass(frozen=True)
class Warmup:
    """A resumed run keeps the stages that it began with. A new field's default must mean what was done before it."""

    searches: int
    search_cycles: int
    tuning_cycles: tuple[int, ...]
    scans: int = 0  # per run. Without any, the runs keep no peaks and share none
    is_brisk: bool = False  # the first look at the rules comes as soon as they could hold
    may_end_early: bool = False

    @property
    def stages(self) -> int:
        return self.searches + len(self.tuning_cycles)

    @property
    def cycles(self) -> int:
        return self.searches * self.search_cycles + sum(self.tuning_cycles)


def plan_warmup(settings: Settings, n_taxa: int, *, free_topology: bool) -> Warmup:
    # A run of fixed length cannot go back to warm-up, so a long one tunes for longer at the outset.
    extra = min((settings.samples or 0) // 5, LONGEST_TUNING)
    tuning_cycles = (*TUNING_CYCLES, extra) if extra > TUNING_CYCLES[-1] else TUNING_CYCLES
    # Runs from chosen lengths are there to show where each gets on its own.
    seeks_peaks = free_topology and not settings.prior_only and not settings.start_tree_lengths
    per_search = SCANS_PER_SEARCH * min(math.sqrt(TAXA_SCANNED_IN_FULL / n_taxa), 1)
    scans = min(math.ceil(per_search * settings.starts), MOST_SCANS) if seeks_peaks else 0
    return Warmup(settings.starts if free_topology else 1, SEARCH_CYCLES, tuning_cycles, scans)


def shortened(warmup: Warmup, *, adopts_proposals: bool) -> Warmup:
    if adopts_proposals:
        search_cycles, tuning_cycles = ADOPTING_SEARCH_CYCLES, ADOPTING_TUNING_CYCLES
    else:
        search_cycles, tuning_cycles = BRISK_SEARCH_CYCLES, BRISK_TUNING_CYCLES
    return replace(warmup, search_cycles=search_cycles, tuning_cycles=tuning_cycles, may_end_early=True)


def header(seed: int, settings: Settings, warmup: Warmup) -> Record:
    return {"identity": str(CHECKPOINT_FORMAT), "seed": seed, "settings": asdict(settings), "warmup": asdict(warmup)}


def stored_warmup(record: Record, seed: int, settings: Settings, *, free_topology: bool) -> Warmup | None:
    """None if the checkpoint is that of another analysis, or of a later format."""
    version = int(record["identity"].split()[0])
    if version == 1:
        record = _format_1_header(record["identity"], free_topology)
    if version > CHECKPOINT_FORMAT or record["seed"] != seed or not _same_rules(record["settings"], settings):
        return None
    return Warmup(**record["warmup"] | {"tuning_cycles": tuple(record["warmup"]["tuning_cycles"])})


def _same_rules(stored: Record, settings: Settings) -> bool:
    """A field that was added since counts at its default."""
    if not stored.keys() <= {field.name for field in fields(settings)}:
        return False
    before = type(settings)(**stored)
    # Starting lengths come from an optimiser, whose last digits depend on the processor.
    old, new = before.start_tree_lengths or (), settings.start_tree_lengths or ()
    if len(old) != len(new) or not np.allclose(old, new, rtol=1e-3, atol=0):
        return False
    return replace(before, starts=settings.starts, start_tree_lengths=settings.start_tree_lengths) == settings


def _format_1_header(identity: str, free_topology: bool) -> Record:
    """It was the text `1 SEED Settings(runs=2, ...)`, and warm-up followed from the settings."""
    _, seed, text = re.sub(r"np\.\w+", "", identity).split(maxsplit=2)
    settings = {name: ast.literal_eval(value) for name, value in re.findall(r"(\w+)=(\(.*\)(?=\))|[^,)]+)", text)}
    extra = min((settings["samples"] or 0) // 5, 2000)
    warmup = {
        "searches": settings["starts"] if free_topology else 1,
        "search_cycles": 24,
        "tuning_cycles": (30, 60, 120, extra) if extra > 120 else (30, 60, 120),
    }
    return {"seed": int(seed), "settings": settings, "warmup": warmup}
