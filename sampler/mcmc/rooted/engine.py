"""The engine for a rooted tree: under a clock, with composition that drifts, or both."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from sampler.alignment import Alignment
from sampler.errors import UnsupportedModelError
from sampler.kernels import state
from sampler.kernels.moves.revisits import Revisits
from sampler.kernels.rooted import state as rooted
from sampler.kernels.rooted.cycle import advance_rooted
from sampler.kernels.rooted.moves.jumps import count_allowed_rooted
from sampler.kernels.rooted.moves.parameters import probe_rooted
from sampler.kernels.tree import root_at
from sampler.mcmc.chain import REGRAFTS, Draws, new_class_state, set_tree
from sampler.mcmc.coordinates.block_fitting import probe_block
from sampler.mcmc.coordinates.codings import code_modifier
from sampler.mcmc.patterns import ExcludedPatterns, Patterns
from sampler.mcmc.reference import Reference
from sampler.mcmc.rooted import records, samples
from sampler.mcmc.rooted.layout import RootedLayout
from sampler.mcmc.rooted.reference import fit_rooted
from sampler.mcmc.rooted.starts import dated, first_allowed_root, rerooted, with_root_tip
from sampler.mcmc.runs import Run
from sampler.mcmc.tree_prior import build_tree_prior
from sampler.mcmc.tuning import SHORTEST_ADOPTED, settle_greedily, start_tree
from sampler.mcmc.unrooted import UnrootedEngine
from sampler.messages import offer
from sampler.models.model import Model
from sampler.models.morphology.uninformative import recursion_for
from sampler.models.parameters import ClassParameters
from sampler.models.parts.drift import CompositionDrift
from sampler.models.parts.modifier import Stage
from sampler.models.priors import Prior, TreePriors
from sampler.posterior.samples import Posterior
from sampler.trees.arrays import Trees

# Greedy cycles that fit the lengths of a new topology without the clock, before it is rooted and dated.
CYCLES_BEFORE_DATING = 2
FIRST_STEPS = {rooted.AGE: 2.0, rooted.HIDDEN_AGE: 2.0, rooted.COMPOSITION: 0.8, rooted.ROOT_COMPOSITION: 0.8}
FIRST_STEPS |= {rooted.VISIBILITY: 0.7, rooted.SATURATION: 4.0}
FIRST_SHIFT_STEP = 0.3
# Weighing regrafts takes time in proportion to the tree, so a tour makes no more than this many.
REGRAFTS_PER_TOUR = 200
# Under a relaxed clock, so that the moves which need no likelihood take about a third of a cycle.
VECTORS_PER_SWEEP, MOST_SWEEPS = 300, 20

probe_block.register(rooted.RootedChain, probe_rooted)


def refusal(model: Model) -> str | None:
    """Why a model with a root cannot be sampled, and what to do."""
    what = "A clock" if model.clock else "+NDCH"
    if model.fixed_lengths:
        return f"{what} cannot be sampled with fixed branch lengths. Leave the lengths free."
    if model.priors.topology.family != "uniform":
        return f"{what} needs binary trees. Leave out the prior topology={model.priors.topology}."
    if model.drifts and any(one.substitution.mixture for one in model.classes):
        return "+NDCH cannot be sampled beside a profile mixture in another class. Use one or the other."
    return None


class RootedEngine(UnrootedEngine):
    """Its trees, and so its `n_taxa` and `n_nodes`, include the tip above the root. Its `alignment` does not."""

    chain_type, layout_type = rooted.RootedChain, RootedLayout
    layout: RootedLayout

    def __init__(
        self, alignment: Alignment, model: Model, *, prior_only: bool = False, is_tempered: bool = True
    ) -> None:
        """A mixture keeps every profile, at any power, since the moves that cross between its trees are unrooted."""
        if reason := refusal(model):
            raise UnsupportedModelError(reason)
        super().__init__(alignment, model, prior_only=prior_only, is_tempered=True, is_plain=True)
        self.n_taxa, self.n_nodes = self.n_taxa + 1, self.n_nodes + 2
        self.patterns = [_with_blank_tip(one) for one in self.patterns]
        self.excluded = [self._unseen_tip(index, one) if one else None for index, one in enumerate(self.excluded)]
        self.fitch_sets = np.pad(self.fitch_sets, ((1, 0), (0, 0), (0, 0), (0, 0)), constant_values=-1)
        self.n_sites = float(sum(one.weights.sum() for one in self.patterns))
        # Under a clock this prior serves only to fit a new topology's lengths.
        unclocked = replace(model, priors=TreePriors(brlens=Prior("exp", (1.0,)))) if model.clock else model
        prior = self.tree_prior = build_tree_prior(alignment, replace(unclocked, clock=None))
        prior.constants, prior.powers = (np.full(self.n_taxa, one[-1]) for one in (prior.constants, prior.powers))
        sizes = [self.n_nodes * group.n_states for group in self.layout.groups]
        self._first_rows = len(self.layout.values) + np.cumsum([0, *sizes])
        self._group_of = [
            next((number for number, group in enumerate(self.layout.groups) if piece.index in group.classes), -1)
            for piece in self.pieces
        ]

    @staticmethod
    def handles(model: Model) -> bool:
        classes = (replace(one, substitution=one.substitution.without(Stage.BRANCHES)) for one in model.classes)
        return UnrootedEngine.handles(replace(model, classes=tuple(classes), clock=None))

    def _unseen_tip(self, index: int, excluded: ExcludedPatterns) -> ExcludedPatterns:
        tip = np.ones(excluded.tips.shape[1:])
        if excluded.n_products:
            tip *= recursion_for(self.pieces[index].substitution).of_unseen[..., None]
        return replace(excluded, tips=np.concatenate([tip[None], excluded.tips]))

    def new_run(self, n_chains: int, seed: int, start_tree_length: float | None) -> "RootedRun":
        return RootedRun(self, n_chains, seed, start_tree_length)

    def new_chain(self, seed: int, likelihood_weight: float = 1.0) -> rooted.RootedChain:
        chain, layout, n_nodes = super().new_chain(seed, likelihood_weight), self.layout, self.n_nodes
        assert isinstance(chain, rooted.RootedChain)
        # The unrooted kernels that are borrowed then leave the tree's density alone.
        chain.free_lengths = False
        chain.blocks = [
            one for one in chain.blocks if not any(layout.free[i] in layout.shifted for i in one.parameters)
        ]
        pieces = [[i for i, own in enumerate(self._group_of) if own == number] for number in range(len(layout.groups))]
        groups = [
            records.new_group(layout, group, chain.coordinates, chain.classes, own)
            for group, own in zip(layout.groups, pieces, strict=True)
        ]
        shifts = records.plan_shifts(layout, groups, chain.n_classes)
        n_moves = rooted.FIRST_SHIFT + len(shifts)
        effort, steps = np.pad(chain.effort, (0, n_moves - len(chain.effort))), np.full(n_moves, FIRST_SHIFT_STEP)
        for move, own in self._efforts().items():
            effort[move] = own
        effort[rooted.FIRST_SHIFT :], steps[list(FIRST_STEPS)] = [own for _, own in shifts], list(FIRST_STEPS.values())
        fields: dict[str, Any] = {
            "n_blocks": len(chain.blocks),
            "effort": effort,
            "steps": steps,
            **{name: np.zeros(n_moves) for name in ("tried", "accepted")},
            "reference": rooted.RootedTables(),
            "law": records.LAWS[self.model.clock.law] if self.model.clock else rooted.FREE,
            "clock": records.new_clock(layout),
            "splits": records.new_splits(layout),
            "n_sites": self.n_sites,
            "first_age": layout.first_age,
            # The factors follow the ages, and are saved with them.
            "ages": chain.coordinates[layout.first_age : layout.first_age + 2 * n_nodes],
            "saved_ages": np.zeros(2 * n_nodes),
            "log_factors": layout.log_factors(chain.coordinates),
            **{name: np.zeros(n_nodes) for name in ("expected", "saved_expected", "floors", "masses", "is_remade")},
            **{name: np.zeros((n_nodes, 2)) for name in ("swaps", "made_from", "made_along")},
            "n_groups": len(groups),
            "groups": groups,
            "group_of": np.pad(self._group_of, (0, chain.n_summed), constant_values=-1),
            "n_shifts": len(shifts),
            "shifts": [shift for shift, _ in shifts],
            "every_class": np.arange(chain.n_classes),
        }
        for name, value in fields.items():
            setattr(chain, name, value)
        return chain

    def _efforts(self) -> dict[int, float]:
        clock, drifts = self.model.clock, self.model.drifts
        is_relaxed = clock is not None and clock.law != "strict"
        cost = self.vectors_per_node() * max(one.n_states for one in self.patterns) / 4
        return {
            state.REGRAFT: min(REGRAFTS, REGRAFTS_PER_TOUR / (4 * self.n_taxa)) * (self.model.fixed_tree is None),
            state.MULTIPLIED_LENGTH: 1.0 if clock and clock.law == "white_noise" else 0.1,
            rooted.AGE: 1.0 if is_relaxed else 2.0,
            rooted.SWEEP: min(max(cost / VECTORS_PER_SWEEP, 1), MOST_SWEEPS) if is_relaxed else 1.0,
            rooted.HIDDEN_AGE: 1.0,
            rooted.HIDDEN_ROOT: 0.0 if drifts else 6.0,
            rooted.ROOT_HOP: 6.0 if drifts else 0.0 if is_relaxed else 1.0,
            rooted.ROOT_SLIDE: 2.0 * drifts,
            rooted.COMPOSITION: 1.0,
            rooted.ROOT_COMPOSITION: 2.0,
        }

    def _coordinate_fields(self) -> dict[str, Any]:
        """Each group's rows of compositions follow the layout's values."""
        fields = super()._coordinate_fields()
        rows = [np.full(self.n_nodes * group.n_states, 1 / group.n_states) for group in self.layout.groups]
        return fields | {"values": np.concatenate([fields["values"], *rows])}

    def _new_class(self, index: int, values: np.ndarray, *, allocates: bool) -> state.ClassState:
        if (number := self._group_of[index]) < 0:
            return super()._new_class(index, values, allocates=allocates)
        substitution, places = self.pieces[index].substitution, self.places[index]
        rows = self._first_rows[number] + self.layout.groups[number].n_states * np.arange(self.n_nodes)
        pairs, matrix_of = [places["exchangeabilities"]] * len(rows), [0] * substitution.n_categories
        sites = new_class_state(self.patterns[index], values, pairs, rows.tolist(), places["rate"][0], matrix_of)
        modifiers = [one for one in substitution.modifiers if not isinstance(one, CompositionDrift)]
        sites.n_modifiers, sites.modifiers = len(modifiers), [code_modifier(one, places) for one in modifiers]
        return sites

    def no_draws(self, count: int = 0) -> Draws:
        """Of the densities, the second only serves to compare peaks. The log prior of the values is a fourth."""
        return replace(super().no_draws(count), densities=np.zeros((count, 4)))

    def draw(self, chains: list[state.Chain], count: int, thinning: int = 1, revisits: Revisits | None = None) -> Draws:
        """Its runs plan no revisits."""
        draws, coupled = self.no_draws(count), rooted.RootedChains(n_chains=len(chains), chains=chains)
        advance_rooted(coupled, state.SampleBuffer(**vars(draws)), count, thinning)
        return draws

    def mend(self, chain: state.Chain, rng: np.random.Generator, *, is_rooted: bool = True) -> None:
        """Give the chain's topology, whose lengths are rough, all that it needs to be a sound state."""
        assert isinstance(chain, rooted.RootedChain)
        # A clock's reference knows nothing of free lengths.
        law, reference, chain.law, chain.reference = chain.law, chain.reference, rooted.FREE, rooted.RootedTables()
        self._read_lengths(chain)
        if self.model.clock:
            settle_greedily(self, chain, CYCLES_BEFORE_DATING)
        found = self.draw([chain], 1, 0)
        if self.model.clock:
            found = dated(self.layout, found, self.decode(found.coordinates)[0], rng)
        elif not is_rooted:
            target = rng.choice(self.n_nodes, p=found.lengths[0] / found.lengths.sum())
            found = rerooted(self.layout, found, int(target), rng.uniform(0.1, 0.9))
        set_tree(chain, found.trees)
        chain.coordinates[:], chain.law, chain.reference = found.coordinates[0], law, reference
        if not self.model.clock:
            self._read_lengths(chain)

    def _read_lengths(self, chain: rooted.RootedChain) -> None:
        """As the factors of a tree without a clock, within its prior."""
        down, shortest, longest = chain.taxon_rooting, self.tree_prior.shortest, self.tree_prior.longest
        root_at(chain.tree, down, 0, 0)
        margin, root = min(SHORTEST_ADOPTED, (longest - shortest) / 4), down.order[1]
        lengths, pair = down.stem.clip(shortest + margin, longest - margin), [down.left[root], down.right[root]]
        lengths[pair] *= min((longest - margin) / lengths[pair].sum(), 1)
        chain.log_factors[:] = np.log(lengths)

    @contextmanager
    def climbing(self, chain: state.Chain) -> Iterator[None]:
        own = chain.constraints
        if self.layout.splits:
            chain.constraints = records.as_clades(self.layout, chain.tree)
        yield
        chain.constraints = own

    @property
    def reference_strays(self) -> bool:
        return super().reference_strays or bool(self.layout.splits)

    def count_allowed(self, chain: state.Chain, n_draws: int) -> int:
        assert isinstance(chain, rooted.RootedChain)
        return count_allowed_rooted(chain, n_draws)

    def with_allowed_root(self, tree: Trees) -> Trees | None:
        """An unrooted tree with a root that suits the constraints, if it has any."""
        planted = with_root_tip(tree)
        if not self.layout.splits.holds(tree.edge_keys())[0]:
            return None
        if self.allowed.holds(planted.edge_keys())[0]:
            return planted
        room = replace(self.no_draws(1), parents=planted.parents, lengths=planted.lengths)
        found = first_allowed_root(self.layout, room, np.arange(1, self.n_nodes - 1), np.full(self.n_nodes, 0.5))
        return found[0].trees if found else None

    def fit_reference(self, sample: Draws, *, stretched: bool = True) -> Reference:
        if self.model.clock and self.model.fixed_tree is not None:
            remedy = offer(" Use --path prior.")
            raise UnsupportedModelError(f"A clock's prior is not normalised on a fixed topology.{remedy}")
        return fit_rooted(self.layout, sample, self.decode(sample.coordinates), self.n_sites)

    def draws_of(self, posterior: Posterior) -> Draws:
        return samples.from_posterior(self.layout, posterior, self.no_draws(len(posterior)))

    def describe(self, draws: Draws) -> tuple[tuple[ClassParameters, ...], dict[str, np.ndarray]]:
        classes, columns = super().describe(draws)
        columns["LnPr"] = draws.densities[:, 3]
        if self.model.clock:
            own = samples.clock_sample(self.layout, draws, self.decode(draws.coordinates))[1]
            columns |= own
            columns = {name: columns[name] for name in ("LnL", "LnPr", "TH") if name in columns} | columns
        return classes, columns

    def complete(self, posterior: Posterior, draws: Draws) -> Posterior:
        return samples.to_posterior(self.layout, posterior, draws, self.decode(draws.coordinates))

    def judged(self, draws: Draws) -> tuple[Trees, dict[str, np.ndarray]]:
        """Without a clock the result is the unrooted tree. The root, which wanders, is held to a scalar's rules."""
        return (draws.trees, {}) if self.model.clock else samples.splits_and_root(self.layout, draws)

    def is_frozen(self, draws: Draws) -> bool:
        free = draws.coordinates[:, : self.layout.n_continuous], draws.lengths[:, 1 : self.n_taxa]
        # A fixed rate and root pin the length of a tip that always hangs on the root.
        is_pinned = not self.layout.scales_tree and self.layout.root_is_fixed
        return any((np.ptp(values, axis=0) == 0).any() for values in free[: 1 if is_pinned else 2])


class RootedRun(Run):
    _problem: RootedEngine
    can_hasten = False

    def _place_tree(self, chain: state.Chain, rng: np.random.Generator, tree: Trees | None) -> None:
        engine, fixed = self._problem, self._problem.model.fixed_tree
        if tree is not None and (planted := engine.with_allowed_root(tree)):
            set_tree(chain, planted)
        else:
            fixed = engine.layout.splits.random_tree(rng) if engine.layout.splits else fixed
            start_tree(
                engine, chain, rng, self._start_tree_length, with_root_tip(_unit_lengths(fixed)) if fixed else None
            )
        engine.mend(chain, rng, is_rooted=False)


def _unit_lengths(tree: Trees) -> Trees:
    return Trees(tree.parents, (tree.parents >= 0).astype(float))


def _with_blank_tip(patterns: Patterns) -> Patterns:
    missing = patterns.n_states
    codes = np.pad(patterns.codes, ((1, 0), (0, 0)), constant_values=missing * patterns.n_states)
    return replace(
        patterns, n_taxa=patterns.n_taxa + 1, codes=codes, highest_code=np.append(missing, patterns.highest_code)
    )
