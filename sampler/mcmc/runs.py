"""One independent run: its coupled chains, what it has sampled, and what its proposals were fitted to."""

import math
from contextlib import AbstractContextManager

import numpy as np

from sampler.kernels.lowlevel.simd import LANES
from sampler.kernels.moves.revisits import Revisits
from sampler.kernels.state import Chain
from sampler.mcmc import peaks
from sampler.mcmc.brisk.proposals import adopt_proposals, export_proposals, proposals_fit, recentre
from sampler.mcmc.chain import Draws, Problem, restore_chain, save_chain, set_tree
from sampler.mcmc.coordinates.block_fitting import fresh_acceptance, share_effort
from sampler.mcmc.covarion.two_peaks import visit_peaks
from sampler.mcmc.mixtures.search import Climb, spare_passes, without_useless
from sampler.mcmc.sharing.threads import team_for
from sampler.mcmc.tuning import (
    adopt_tree,
    clear_counts,
    follow_cold_chain,
    hold_parameters,
    plan_jumps,
    refit_blocks,
    settle_greedily,
    start_tree,
)
from sampler.models.parts.covarion import SWITCH_ON
from sampler.runtime.jobs import derive_seed
from sampler.runtime.records import Record
from sampler.trees.arrays import Trees

GREEDY_CYCLES = 3
# Trees that a reference is fitted to, at most.
TRAINING_SAMPLES = 4000
# Where sites draw their profiles, the last of every so many scans climbs by the sum over them.
SCANS_PER_CLIMB = 32


def heats(n_chains: int, dimension: int) -> list[float]:
    """Powers of the likelihood, spaced so that about a third of the swaps between neighbours are accepted."""
    return [(1 + 1.8 / math.sqrt(dimension)) ** -level for level in range(n_chains)]


class Run:
    can_hasten = True

    def __init__(self, problem: Problem, n_chains: int, seed: int, start_tree_length: float | None) -> None:
        self._problem, self._seed, self._start_tree_length = problem, seed, start_tree_length
        self.chains = self._new_chains(n_chains)
        self._parts = [problem.no_draws()]
        self.training = self.peaks = self._switching = problem.no_draws()
        self._revisits: Record = {}
        self._adopted_start: np.ndarray | None = None

    def _new_chains(self, n_chains: int, first: int = 0) -> list[Chain]:
        problem, levels = self._problem, range(first, n_chains)
        powers = heats(n_chains, problem.n_nodes + problem.layout.n_continuous)
        return [problem.new_chain(derive_seed(self._seed, "chain", level), powers[level]) for level in levels]

    def add_heated_chains(self, n_chains: int) -> None:
        for chain in self._new_chains(n_chains, len(self.chains)):
            restore_chain(chain, save_chain(self.chains[0]) | {"random": chain.random.copy()})
            follow_cold_chain(self.chains[0], chain)
            self.chains.append(chain)

    @property
    def draws(self) -> Draws:
        """The samples of the present stage."""
        if len(self._parts) > 1:
            self._parts = [Draws.concatenate(self._parts)]
        return self._parts[0]

    def on_threads(self, count: int) -> AbstractContextManager[None]:
        size = LANES * self._problem.vectors_per_node(allocating=self._problem.allocates)
        return team_for(self.chains, count, size)

    def keep(self, rows: slice) -> None:
        self._parts = [self.draws.take(rows)]

    def advance(self, n_samples: int, thinning: int, *, adapting: bool) -> None:
        for chain in self.chains:
            chain.adapting = adapting
        self._parts.append(self._problem.draw(self.chains, n_samples, thinning, Revisits(**self._revisits)))

    def restart(self, attempt: int, tree: Trees | None = None) -> None:
        """Give every chain a new starting tree, or this one, and the first time starting parameters too."""
        for level, chain in enumerate(self.chains):
            rng = np.random.default_rng(derive_seed(self._seed, "start", attempt, level))
            if attempt == 0 and self._adopted_start is not None:
                chain.coordinates[:] = self._adopted_start
            elif attempt == 0:
                chain.coordinates[:] = self._problem.layout.start_coordinates(rng)
            self._place_tree(chain, rng, tree)
            # A chosen starting length is there to show how the sampler itself leaves it.
            if self._start_tree_length is None:
                chain.adapting = True
                settle_greedily(self._problem, chain, GREEDY_CYCLES)

    def _place_tree(self, chain: Chain, rng: np.random.Generator, tree: Trees | None) -> None:
        # Adopting a tree resolves its polytomies, so all of its edges count.
        if tree is None or not self._problem.allowed.holds(tree.edge_keys())[0]:
            start_tree(self._problem, chain, rng, self._start_tree_length)
        else:
            adopt_tree(self._problem, chain, tree)

    def return_to_best_search(self, n_searches: int) -> None:
        """Large trees cannot jump between the searches' peaks, so the run must carry on from the highest."""
        densities = self.training.log_posteriors.reshape(n_searches, -1)
        row = (densities.mean(axis=1).argmax() + 1) * densities.shape[1] - 1
        set_tree(self.chains[0], self.training.trees, row)
        self.chains[0].coordinates[:] = self.training.coordinates[row]
        # Peaks are kept only where they are sought.
        if self._problem.allocates and len(self.peaks):
            self._keep_climbed(*Climb(self._problem, self.chains[0]).run())

    def visit_parameter_peaks(self, number: int) -> None:
        if self._problem.layout.free_of_kind(SWITCH_ON) and self._start_tree_length is None:
            self._switching = visit_peaks(self._problem, self.chains[0], number)

    def _keep_climbed(self, rivals: Draws, weighted: Draws) -> None:
        self.peaks, self.training = (
            Draws.concatenate([self.peaks, rivals]),
            Draws.concatenate([self.training, weighted]),
        )

    def scan(self, attempt: int) -> Draws:
        """Samples of a peak near the present stage's trees, or nothing if the scan led to no new split."""
        known = set(Draws.concatenate([self.training, self.draws]).trees.split_keys().ravel().tolist())
        seed = derive_seed(self._seed, "scan", attempt)
        if self._problem.allocates and (attempt + 1) % SCANS_PER_CLIMB == 0:
            self._keep_climbed(*peaks.scan_by_sum(self._problem, self.chains[0], self.draws, seed))
            return self._problem.no_draws()
        return peaks.scan(self._problem, self.chains[0], self.draws, known, attempt, seed)

    def probe(self, row: int, coverage: peaks.Coverage, attempt: int) -> Draws:
        """Samples of one of the `peaks` if it is unvisited and may have weight, or else nothing."""
        seed = derive_seed(self._seed, "probe", row, attempt)
        return peaks.probe(self._problem, self.chains[0], self.peaks.take(slice(row, row + 1)), coverage, seed)

    def refit_parameter_proposals(self) -> None:
        sample = self.draws
        if len(self._switching):
            # A long stay on one peak must not hide the other.
            sample = Draws.concatenate([self._switching, sample.take(slice(None, None, len(sample) // 2000 + 1))])
        refit_blocks(self._problem, self.chains[0], sample.trees, sample.coordinates)
        self._follow_cold_chain()

    def _follow_cold_chain(self) -> None:
        for chain in self.chains[1:]:
            follow_cold_chain(self.chains[0], chain)

    def export_proposals(self) -> Record:
        acceptances = [fresh_acceptance(block) for block in self.chains[0].blocks]
        self.refit_parameter_proposals()
        return export_proposals(self.chains[0], self.draws, acceptances)

    def adopt_proposals(self, proposals: Record, number: int) -> None:
        """These parameters are near enough for the searches, which therefore move the tree alone."""
        self._adopted_start = proposals["starts"][number % len(proposals["starts"])]
        for chain in self.chains:
            hold_parameters(chain)

    def recentre_proposals(self, adopted: Record | None) -> None:
        if adopted:
            adopt_proposals(self.chains[0], adopted)
        recentre(self._problem, self.chains[0])
        self._follow_cold_chain()

    def proposals_fit(self, adopted: Record | None) -> bool:
        return proposals_fit(self.chains[0], adopted["acceptances"] if adopted else None)

    def reshare_effort(self) -> None:
        for block in self.chains[0].blocks:
            if not block.weighs_profiles:
                share_effort(block)
                if self._problem.allocates:
                    spare_passes(block)
        self._follow_cold_chain()

    @property
    def revisits_by_sum(self) -> bool:
        """A summed class has no partial likelihoods between tours."""
        return any(self._problem.summed)

    def plan_revisits(self, revisits: Record) -> None:
        self._revisits = revisits

    def refit_jumps(self, training: Draws, *, is_final: bool) -> None:
        """Propose clades and trees like these."""
        if self._problem.allocates:
            training = without_useless(training, self.draws)
        self.training = training.take(slice(None, None, math.ceil(len(training) / TRAINING_SAMPLES)))
        self._load_reference()
        if self._problem.model.fixed_tree is None:
            plan_jumps(self.chains[0], self.training.trees, self.draws.trees, is_final=is_final)
        clear_counts(self.chains[0])

    def _load_reference(self) -> None:
        if len(self.training) and self._problem.model.fixed_tree is None:
            # Thinning the training must not put a peak out of reach.
            sample = Draws.concatenate([self.training, self.peaks])
            self.chains[0].reference = self._problem.fit_reference(sample).for_kernels()

    def save(self) -> Record:
        chains = [save_chain(chain) for chain in self.chains]
        samples = {"draws": self.draws, "training": self.training, "peaks": self.peaks}
        samples |= {"switching": self._switching} if len(self._switching) else {}
        return {"chains": chains, "revisits": self._revisits} | {name: vars(draws) for name, draws in samples.items()}

    def restore(self, record: Record) -> None:
        self.add_heated_chains(len(record["chains"]))
        for chain, saved in zip(self.chains, record["chains"], strict=True):
            restore_chain(chain, saved)
        self._parts, self.training = [Draws(**record["draws"])], Draws(**record["training"])
        self._revisits = record.get("revisits", {})
        if "peaks" in record:
            self.peaks = Draws(**record["peaks"])
        if "switching" in record:
            self._switching = Draws(**record["switching"])
        self._load_reference()
