"""The runs of one analysis on their way through its stages, with their progress and their checkpoint."""

import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from typing import TypeVar

from sampler.mcmc.brisk.pace import fewest_cycles
from sampler.mcmc.checkpoints import header, plan_warmup, stored_warmup
from sampler.mcmc.engine import BriskRun, Engine, EngineRun
from sampler.posterior.settings import Precedent, Settings
from sampler.runtime.jobs import Context, derive_seed
from sampler.runtime.records import save_record

CHECKPOINT_SECONDS = 10.0
LABEL = "Sampling the posterior"
# So many slices of work are not worth saving. Cycles are costly if those hold fewer than the second number.
CHEAP_SLICES, COSTLY_CYCLES = 2, 300

Outcome = TypeVar("Outcome")


@dataclass
class Position:
    """How far the runs have got. Stages are the searches, then the tuning stages, then sampling.

    The scans end the first tuning stage. `missed_peak` is None until the present sample has been probed. A turn is a
    cycle or one of its `revisits`, and `thinning` counts turns.
    """

    stage: int = -1
    samples_wanted: int = 0
    thinning: int = 1
    earlier_cycles: int = 0
    scans: int = 0
    missed_peak: bool | None = None
    revisits: int = 0
    has_added_heat: bool = False


class SamplerCourse:
    def __init__(self, engine: Engine, settings: Settings, seed: int, context: Context, precedent: Precedent) -> None:
        self.engine, self.settings, self.context, self.precedent = engine, settings, context, precedent
        lengths = settings.start_tree_lengths or (None,)
        self.runs = [
            engine.new_run(settings.chains, derive_seed(seed, "run", index), lengths[index % len(lengths)])
            for index in range(settings.runs)
        ]
        self.brisk_runs = [run for run in self.runs if isinstance(run, BriskRun) and run.can_hasten]
        self.seed, self.free_topology = seed, engine.model.fixed_tree is None
        self.warmup = plan_warmup(settings, engine.alignment.n_taxa, free_topology=self.free_topology)
        self.position = Position()
        self.saved_at, self.save_interval = time.monotonic(), CHECKPOINT_SECONDS
        self.threads = ThreadPoolExecutor(min(context.jobs, settings.runs)) if context.jobs > 1 else None

    @property
    def cheap_cycles(self) -> int:
        is_one_of_many = self.precedent.proposals is not None
        return 0 if is_one_of_many else CHEAP_SLICES * self.engine.cycles_per_slice() // self.settings.chains

    @property
    def first_cycles(self) -> int:
        """Before the first look at the rules."""
        if self.warmup.is_brisk:
            return fewest_cycles(self.settings, self.cheap_cycles)
        return self.settings.samples or self.settings.min_samples

    def each_run(self, action: Callable[[EngineRun], Outcome]) -> list[Outcome]:
        return list(self.threads.map(action, self.runs) if self.threads else map(action, self.runs))

    @property
    def stage_cycles(self) -> int:
        return self.cycles_for(len(self.runs[0].draws))

    def cycles_for(self, samples: int) -> int:
        return math.ceil(samples * self.position.thinning / (self.position.revisits + 1))

    @property
    def cycles_allowed(self) -> int:
        return self.settings.max_cycles - self.position.earlier_cycles - self.stage_cycles

    def fill_stage(self) -> None:
        position, done = self.position, len(self.runs[0].draws)
        per_slice = max(self.engine.cycles_per_slice() // (position.thinning * self.settings.chains), 1)
        per_slice *= position.revisits + 1
        adapting = position.stage < self.warmup.stages
        while done < position.samples_wanted:
            count = min(per_slice, position.samples_wanted - done)
            self.each_run(lambda run: run.advance(count, position.thinning, adapting=adapting))  # noqa: B023
            done += count
            self.report(done)
            self.save_if_due()

    def begin_stage(self, samples_wanted: int, thinning: int = 1, revisits: int = 0) -> None:
        self.position.earlier_cycles += self.stage_cycles
        self.position.revisits = revisits
        self.position.samples_wanted, self.position.thinning = samples_wanted, thinning
        for run in self.runs:
            run.keep(slice(0))

    def report(self, done: int) -> None:
        position = self.position
        total = position.earlier_cycles + self.cycles_for(position.samples_wanted)
        self.context.progress.update(
            LABEL, position.earlier_cycles + self.cycles_for(done), max(total, self.warmup.cycles + self.first_cycles)
        )

    def _is_time_to_save(self) -> bool:
        return time.monotonic() - self.saved_at > self.save_interval

    def save_if_due(self) -> None:
        if self._is_time_to_save():
            self.save()

    def save(self) -> None:
        if path := self.context.path("checkpoint"):
            started = time.monotonic()
            runs = [run.save() for run in self.runs]
            progress = {"position": asdict(self.position), "runs": runs}
            save_record(path, header(self.seed, self.settings, self.warmup) | progress)
            self.saved_at = time.monotonic()
            self.save_interval = max(CHECKPOINT_SECONDS, 30 * (self.saved_at - started))

    def resume(self) -> None:
        record = self.context.load("checkpoint")
        if record and (warmup := stored_warmup(record, self.seed, self.settings, free_topology=self.free_topology)):
            self.warmup, self.position = warmup, Position(**record["position"])
            for run, saved in zip(self.runs, record["runs"], strict=True):
                run.restore(saved)
