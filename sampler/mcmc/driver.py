"""Sampling a posterior: warm-up in stages, then frozen proposals until the stopping rules hold."""

import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import asdict, dataclass, replace
from typing import TypeVar, cast

import numpy as np

from sampler.alignment import Alignment
from sampler.errors import NumericalError, UnsupportedModelError
from sampler.kernels.lowlevel.linking import load_all
from sampler.mcmc.brisk.pace import Pace, fewest_cycles, pace_for_samples, pace_for_splits
from sampler.mcmc.brisk.revisits import plan_revisits, split_variances
from sampler.mcmc.chain import Draws
from sampler.mcmc.checkpoints import Warmup, header, plan_warmup, shortened, stored_warmup
from sampler.mcmc.engine import BriskRun, Engine, EngineRun
from sampler.mcmc.peaks import FEWEST_PROBE_CYCLES, Coverage
from sampler.mcmc.unrooted import UnrootedEngine
from sampler.models.model import Model
from sampler.models.parts.covarion import SWITCH_ON
from sampler.models.parts.profiles import PROFILES
from sampler.posterior.diagnostics import assess, by_run
from sampler.posterior.mixing import effective_size_of_mean
from sampler.posterior.samples import Convergence, Posterior
from sampler.posterior.settings import Precedent, Settings
from sampler.runtime.jobs import Context, derive_seed
from sampler.runtime.progress import OutOfTimeError
from sampler.runtime.records import Record, save_record
from sampler.trees.arrays import Trees
from sampler.words import listed

CHECKPOINT_SECONDS = 10.0
# Beyond this many samples per run, every other one is dropped.
KEPT_SAMPLES = 5000
LABEL = "Sampling the posterior"
UNVISITED_PEAK = (
    "the search found a peak of the posterior that the runs have hardly visited, and it may hold much of the "
    "probability, so clades that look certain may be wrong"
)
# Against the sample that missed them, the weight that unvisited peaks get when the jumps are refitted.
UNVISITED_SHARE = 0.5
# Runs with a higher R-hat are on different peaks of learned profiles.
PARTED_RHAT = 1.3
# So many slices of work are not worth saving. Cycles are costly if those hold fewer than the second number.
CHEAP_SLICES, COSTLY_CYCLES = 2, 300
# The run that fits proposals for other analyses. Only a sample shows the skew of a rare substitution's rate.
PILOT = Settings(runs=1, samples=200, starts=1)
# A run that must go on becomes at least so many times as long, and at most.
LEAST_GROWTH, MOST_GROWTH = 1.25, 2
# After fewer cycles the diagnostics are too noisy to say that a brisk run is far from done, so it grows in small steps.
FEWEST_CYCLES_TO_REFIT, MOST_EARLY_GROWTH = 200, 1.4

Outcome = TypeVar("Outcome")


@dataclass
class _Position:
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


def sample_posterior(
    alignment: Alignment,
    model: Model,
    settings: Settings,
    *,
    seed: int,
    context: Context | None = None,
    precedent: Precedent | None = None,
    brisk: bool = False,
) -> Posterior:
    """Run the MCMC. The result depends on the seed alone: not on `context.jobs`, nor on interruptions.

    A `brisk` analysis meets the same rules, but where cycles are costly it makes no more than those need, and may end
    with fewer than `min_samples`. One with a precedent's `proposals` spares cycles whatever they cost, but not samples.
    """
    engine = _new_engine(alignment, model, settings)
    driver = _Driver(engine, settings, seed, context or Context(), precedent or Precedent())
    if brisk or driver.precedent.proposals is not None:
        driver.hasten()
    with ExitStack() as stack:
        for run in driver.runs:
            stack.enter_context(run.on_threads(driver.context.jobs // settings.runs))
        return driver.finish()


def fit_proposals(alignment: Alignment, model: Model, tree: Trees, *, seed: int) -> Record:
    """For the `Precedent` of analyses of data like these, from one short run that starts on a tree of the posterior.

    The record is empty where nothing can be handed on.
    """
    driver = _Driver(_new_engine(alignment, model, PILOT), PILOT, seed, Context(), Precedent(tree))
    if not driver.brisk_runs or _has_parameter_peaks(model):
        return {}
    driver.warmup = shortened(replace(driver.warmup, scans=0), adopts_proposals=False)
    driver.finish()
    return driver.brisk_runs[0].export_proposals()


def planned_work(
    alignment: Alignment, model: Model, settings: Settings, *, brisk: bool = False, precedent: Precedent | None = None
) -> tuple[Warmup, int]:
    """The warm-up of each run of `sample_posterior`, and its cycles of sampling before the first look at the rules."""
    driver = _Driver(_new_engine(alignment, model, settings), settings, 0, Context(), precedent or Precedent())
    if brisk or driver.precedent.proposals is not None:
        driver.hasten()
    return driver.warmup, driver._first_cycles


def _has_parameter_peaks(model: Model) -> bool:
    """Finding them takes a whole warm-up, and other data may favour another."""
    free = (name for one in model.classes for name in one.substitution.free_parameters())
    return not {PROFILES.name, SWITCH_ON.name}.isdisjoint(free)


def _new_engine(alignment: Alignment, model: Model, settings: Settings) -> Engine:
    engine = engine_for(model)(alignment, model, prior_only=settings.prior_only)
    engine.require_memory(settings.runs * settings.chains, settings.runs * (settings.chains - 1))
    load_all()
    return engine


def engine_for(model: Model) -> type[UnrootedEngine]:
    engine = UnrootedEngine
    if model.clock or model.drifts:
        # Other analyses are spared its kernels.
        from sampler.mcmc.rooted.engine import RootedEngine

        engine = RootedEngine
    if engine.handles(model):
        return engine
    names = listed(dict.fromkeys(one.substitution.name for one in model.classes))
    raise UnsupportedModelError(f"{names} cannot be sampled. Choose another model with --model.")


class _Driver:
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
        self.position = _Position()
        self.saved_at, self.save_interval = time.monotonic(), CHECKPOINT_SECONDS
        self.threads = ThreadPoolExecutor(min(context.jobs, settings.runs)) if context.jobs > 1 else None

    def hasten(self) -> None:
        """Before `finish`, where a checkpoint's own warm-up takes the place of this one."""
        settings, proposals = self.settings, self.precedent.proposals
        if settings.samples or settings.prior_only or settings.start_tree_lengths:
            return
        self.warmup = replace(self.warmup, is_brisk=True)
        if self.brisk_runs and not _has_parameter_peaks(self.engine.model) and self._cheap_cycles < COSTLY_CYCLES:
            self.warmup = shortened(self.warmup, adopts_proposals=bool(proposals))

    @property
    def _cheap_cycles(self) -> int:
        is_one_of_many = self.precedent.proposals is not None
        return 0 if is_one_of_many else CHEAP_SLICES * self.engine.cycles_per_slice() // self.settings.chains

    @property
    def _adopted(self) -> Record | None:
        return self.precedent.proposals if self.warmup.may_end_early and self.precedent.proposals else None

    def finish(self) -> Posterior:
        self._resume()
        try:
            while self.position.stage < self.warmup.stages:
                self._fill_stage()
                if self.position.stage == self.warmup.searches:
                    self._scan()
                self._next_warmup_stage()
            while True:
                self._fill_stage()
                posterior = self._posterior()
                if posterior.convergence.converged and self.position.missed_peak is None and self._seek_missed_peaks():
                    continue
                if self.position.missed_peak or self._is_beaten(posterior):
                    break
                if self._is_stuck(posterior) or not self._extend(posterior.convergence):
                    break
        except OutOfTimeError:
            self._save()
            raise
        finally:
            if self.threads:
                self.threads.shutdown()
        self._save()
        self.context.progress.finish(LABEL)
        posterior = self.engine.complete(posterior, Draws.concatenate([run.draws for run in self.runs]))
        if self.position.missed_peak:
            return replace(posterior, convergence=replace(posterior.convergence, problems=(UNVISITED_PEAK,)))
        return posterior

    def _each_run(self, action: Callable[[EngineRun], Outcome]) -> list[Outcome]:
        return list(self.threads.map(action, self.runs) if self.threads else map(action, self.runs))

    @property
    def _stage_cycles(self) -> int:
        return self._cycles_for(len(self.runs[0].draws))

    def _cycles_for(self, samples: int) -> int:
        return math.ceil(samples * self.position.thinning / (self.position.revisits + 1))

    @property
    def _cycles_allowed(self) -> int:
        return self.settings.max_cycles - self.position.earlier_cycles - self._stage_cycles

    def _fill_stage(self) -> None:
        position, done = self.position, len(self.runs[0].draws)
        per_slice = max(self.engine.cycles_per_slice() // (position.thinning * self.settings.chains), 1)
        per_slice *= position.revisits + 1
        adapting = position.stage < self.warmup.stages
        while done < position.samples_wanted:
            count = min(per_slice, position.samples_wanted - done)
            self._each_run(lambda run: run.advance(count, position.thinning, adapting=adapting))  # noqa: B023
            done += count
            self._report(done)
            self._save_if_due()

    def _scan(self) -> None:
        position = self.position
        while position.scans < self.warmup.scans:
            self._each_run(lambda run: self._keep_peak(run, run.scan(position.scans)))
            position.scans += 1
            self._report(position.samples_wanted)
            self._save_if_due()

    def _keep_peak(self, run: EngineRun, found: Draws) -> None:
        run.training = Draws.concatenate([run.training, found])
        if self.warmup.scans:
            run.peaks = Draws.concatenate([run.peaks, found.take(slice(-1, None))])

    def _share_peaks(self) -> None:
        training = Draws.concatenate([run.training for run in self.runs])
        peaks = Draws.concatenate([run.peaks for run in self.runs])
        for run in self.runs:
            run.training, run.peaks = training, peaks

    def _report(self, done: int) -> None:
        position = self.position
        total = position.earlier_cycles + self._cycles_for(position.samples_wanted)
        self.context.progress.update(
            LABEL, position.earlier_cycles + self._cycles_for(done), max(total, self.warmup.cycles + self._first_cycles)
        )

    @property
    def _first_cycles(self) -> int:
        """Before the first look at the rules."""
        if self.warmup.is_brisk:
            return fewest_cycles(self.settings, self._cheap_cycles)
        return self.settings.samples or self.settings.min_samples

    def _begin_stage(self, samples_wanted: int, thinning: int = 1, revisits: int = 0) -> None:
        self.position.earlier_cycles += self._stage_cycles
        self.position.revisits = revisits
        self.position.samples_wanted, self.position.thinning = samples_wanted, thinning
        for run in self.runs:
            run.keep(slice(0))

    def _next_warmup_stage(self) -> None:
        if self.warmup.scans and self.position.stage == self.warmup.searches:
            self._share_peaks()
        fits = self._end_tuning_if_proposals_fit()
        self._each_run(lambda run: self._learn_from_stage(run, fits))
        self.position.stage += 1
        stage = self.position.stage
        if stage < self.warmup.searches:
            self._each_run(lambda run: run.restart(stage, self._starting_tree(run)))
            self._begin_stage(self.warmup.search_cycles)
        elif stage < self.warmup.stages:
            self._begin_stage(self.warmup.tuning_cycles[stage - self.warmup.searches])
        else:
            self._begin_sampling(self._first_cycles)

    def _end_tuning_if_proposals_fit(self) -> bool:
        """The first tuning stage is never the last, since the jumps must be tried on what its scans found."""
        done = self.position.stage + 1 - self.warmup.searches
        if not self.warmup.may_end_early or done < 2:
            return False
        if fits := all(run.proposals_fit(self._adopted) for run in self.brisk_runs):
            self.warmup = replace(self.warmup, tuning_cycles=self.warmup.tuning_cycles[:done])
        return fits

    def _begin_sampling(self, cycles: int, thinning: int = 1) -> None:
        """With `thinning` times as many cycles. Revisits are aimed by the samples of the stage that ends here."""
        settings, pace = self.settings, Pace(cycles)
        keeps_samples = self.precedent.proposals is not None
        is_paced = self.warmup.is_brisk and (keeps_samples or self._first_cycles < settings.min_samples)
        if is_paced and self.brisk_runs and self.engine.alignment.n_taxa > 3:
            trees = [one.draws.trees for one in self.runs]
            splits, variances = split_variances(trees, max((self.position.revisits + 1) // self.position.thinning, 1))
            if keeps_samples:
                pace = pace_for_samples(settings, cycles)
            else:
                pace = pace_for_splits(settings, cycles, variances.max())
            sample, by_sum = Trees.concatenate(trees), self.brisk_runs[0].revisits_by_sum
            revisits = plan_revisits(sample, splits, variances, pace.revisits, pace.budget, by_sum=by_sum)
            for one in self.brisk_runs:
                one.plan_revisits(revisits if pace.revisits else {})
        elif keeps_samples and not settings.samples:
            pace = Pace(max(cycles, settings.min_samples))
        dropped = math.ceil(pace.samples / self._kept_samples) if pace.revisits else 1
        self._begin_stage(math.ceil(pace.samples / dropped), thinning * dropped, pace.revisits)

    @property
    def _kept_samples(self) -> float:
        return max(KEPT_SAMPLES, 4 * self.settings.min_ess)

    def _starting_tree(self, run: EngineRun) -> Trees | None:
        trees = self.precedent.trees
        if trees is None or not self.free_topology or self.position.stage < self.warmup.searches - 1:
            return None
        return trees.take([self.runs.index(run) % len(trees)])

    def _is_beaten(self, posterior: Posterior) -> bool:
        """Judged by the best run, since another may be on a lesser peak."""
        series = by_run(posterior.columns["LnL"], posterior.run)
        best = series[series.mean(axis=1).argmax()]
        error = best.std() / np.sqrt(np.fmax(effective_size_of_mean(best[None]), 1))
        return bool(best.mean() + 3 * error < self.precedent.to_beat)

    def _is_stuck(self, posterior: Posterior) -> bool:
        """No move crosses between the peaks of learned profiles, so more cycles would not bring such runs together."""
        learns = any(PROFILES.name in one.substitution.free_parameters() for one in self.engine.model.classes)
        return learns and posterior.convergence.max_rhat > PARTED_RHAT and self._stage_cycles >= self.precedent.patience

    def _learn_from_stage(self, run: EngineRun, fits: bool) -> None:
        stage, adopted = self.position.stage, self._adopted
        if stage < 0:
            if adopted:
                cast(BriskRun, run).adopt_proposals(adopted, self.runs.index(run))
            return
        if stage < self.warmup.searches:
            run.keep(slice(self.warmup.search_cycles // 2, None))
            self._keep_peak(run, run.draws)
        if stage == self.warmup.searches - 1:
            run.return_to_best_search(self.warmup.searches)
        if self.warmup.may_end_early:
            self._fit_parameters_briskly(run, fits)
        elif stage >= min(1, self.warmup.searches):
            run.refit_parameter_proposals()
        if stage == self.warmup.searches:
            run.visit_parameter_peaks(self.runs.index(run))
        if stage >= self.warmup.searches:
            seen = [one.draws for one in self.runs] if self.warmup.scans else [run.draws]
            run.refit_jumps(Draws.concatenate([run.training, *seen]), is_final=stage + 1 == self.warmup.stages)

    def _fit_parameters_briskly(self, run: EngineRun, fits: bool) -> None:
        """By Newton's method first, and from longer and longer samples only if that has failed."""
        brisk, tuned = cast(BriskRun, run), self.position.stage + 1 - self.warmup.searches
        if tuned == 2 and fits:
            brisk.reshare_effort()
        elif tuned >= 2:
            run.refit_parameter_proposals()
        elif self._adopted:
            if tuned == 0:
                brisk.recentre_proposals(self._adopted)
        elif tuned >= 0 or self.position.stage == 1:
            run.refit_parameter_proposals()
            if tuned == 1:
                brisk.recentre_proposals(None)

    def _seek_missed_peaks(self) -> bool:
        """Probe every peak. If one was missed, aim the jumps at it and sample again; returns whether that was done."""
        position, cycles, n_runs = self.position, self._stage_cycles, len(self.runs)
        if not self.warmup.scans:
            return False
        sample = Draws.concatenate([run.draws for run in self.runs])
        # A short sample vouches for less: a probe must leave sooner, or else the sample must grow.
        least_stay = 1 if self.warmup.is_brisk else FEWEST_PROBE_CYCLES
        coverage = Coverage.of(sample, cycles * n_runs, self.settings.max_split_error, least_stay)
        unvisited = coverage.unvisited(self.runs[0].peaks)

        def probe_share(run: EngineRun) -> Draws:
            rows = unvisited[self.runs.index(run) :: n_runs].tolist()
            stays = (run.probe(row, coverage, position.earlier_cycles) for row in rows)
            return Draws.concatenate([sample.take(slice(0)), *stays])

        missed = Draws.concatenate(self._each_run(probe_share))
        if len(missed) and coverage.longest_stay < FEWEST_PROBE_CYCLES and self._cycles_allowed >= cycles:
            self._lengthen(2 * cycles)
            return True
        # If aiming at it was not enough before, a longer run has more chances to enter, and allows a longer stay.
        growth = 1 if cycles > position.earlier_cycles else 2
        if not len(missed) or self.settings.samples or self._cycles_allowed < growth * cycles:
            position.missed_peak = bool(len(missed))
            return False
        self.context.progress.note(
            "The runs have missed a peak that the search found. Sampling again, with jumps to it."
        )
        repeated = np.linspace(0, len(missed), math.ceil(UNVISITED_SHARE * len(sample)), endpoint=False).astype(int)
        self._sample_again(Draws.concatenate([sample, missed.take(repeated)]), growth)
        return True

    def _sample_again(self, seen: Draws, growth: int = 1) -> None:
        """Call everything so far warm-up, and refit the proposals to it."""
        position = self.position
        for run in self.runs:
            run.refit_parameter_proposals()
            run.refit_jumps(Draws.concatenate([run.training, seen]), is_final=True)
        self._begin_sampling(math.ceil(position.samples_wanted / (position.revisits + 1)), growth * position.thinning)

    def _extend(self, convergence: Convergence) -> bool:
        """Plan more cycles if they are needed and allowed."""
        position, settings = self.position, self.settings
        cycles, allowed = self._stage_cycles, self._cycles_allowed
        if convergence.converged or settings.samples or allowed < position.thinning:
            return False
        growth = _shortfall(convergence, settings)
        is_early = self._first_cycles < settings.min_samples and cycles < FEWEST_CYCLES_TO_REFIT
        if growth > 2.5 and cycles > position.earlier_cycles and not is_early and allowed > 2 * cycles:
            # Far from done, with more to learn from than the proposals had.
            self._sample_again(Draws.concatenate([run.draws for run in self.runs]))
        else:
            most = MOST_EARLY_GROWTH if is_early else MOST_GROWTH
            self._lengthen(min(math.ceil(cycles * min(max(1.1 * growth, LEAST_GROWTH), most)), cycles + allowed))
        return True

    def _lengthen(self, cycles: int) -> None:
        position = self.position
        turns = cycles * (position.revisits + 1)
        if turns / position.thinning > self._kept_samples:
            position.thinning *= 2
            for run in self.runs:
                run.keep(slice(1, None, 2))
        position.samples_wanted = math.ceil(turns / position.thinning)

    def _posterior(self) -> Posterior:
        engine, draws = self.engine, Draws.concatenate([run.draws for run in self.runs])
        if not np.isfinite(draws.densities[:, :2]).all():
            raise NumericalError(
                "The sampler found no state of positive probability. Check the priors and fixed values."
            )
        classes, columns = engine.describe(draws)
        run, place = np.divmod(np.arange(len(draws)), len(self.runs[0].draws))
        # The tree length of a fixed tree varies by rounding alone.
        judged = {name: column for name, column in columns.items() if np.ptp(column) > 1e-9 * np.abs(column).max()}
        convergence = assess(judged, draws.trees, run, self.settings)
        # The diagnostics pass over a constant column, as they must for a fixed value.
        if any(engine.is_frozen(run.draws) for run in self.runs):
            convergence = replace(
                convergence, problems=(*convergence.problems, "a free parameter never moved in a run")
            )
        return Posterior(
            taxa=engine.alignment.taxa,
            model=engine.model,
            trees=draws.trees,
            classes=classes,
            run=run,
            generation=(place + 1) * self.position.thinning,
            columns=columns,
            convergence=convergence,
            coordinates=draws.coordinates,
        )

    def _is_time_to_save(self) -> bool:
        return time.monotonic() - self.saved_at > self.save_interval

    def _save_if_due(self) -> None:
        if self._is_time_to_save():
            self._save()

    def _save(self) -> None:
        if path := self.context.path("checkpoint"):
            started = time.monotonic()
            runs = [run.save() for run in self.runs]
            progress = {"position": asdict(self.position), "runs": runs}
            save_record(path, header(self.seed, self.settings, self.warmup) | progress)
            self.saved_at = time.monotonic()
            self.save_interval = max(CHECKPOINT_SECONDS, 30 * (self.saved_at - started))

    def _resume(self) -> None:
        record = self.context.load("checkpoint")
        if record and (warmup := stored_warmup(record, self.seed, self.settings, free_topology=self.free_topology)):
            self.warmup, self.position = warmup, _Position(**record["position"])
            for run, saved in zip(self.runs, record["runs"], strict=True):
                run.restore(saved)


def _shortfall(convergence: Convergence, rules: Settings) -> float:
    """How many times longer the runs must be, if they are mixing: sizes grow, and deviations fall as a root."""
    ratios = (
        rules.min_ess / convergence.min_ess,
        (convergence.max_rhat - 1) / (rules.max_rhat - 1),
        (convergence.asdsf / rules.max_asdsf) ** 2,
        (convergence.max_split_error / rules.max_split_error) ** 2,
    )
    return float(np.nanmax([1.0, *ratios]))
