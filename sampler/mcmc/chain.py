"""Building the kernels' records for an analysis, and saving and restoring a chain."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sampler.alignment import Alignment
from sampler.kernels import state
from sampler.kernels.allowed_share import count_allowed_draws
from sampler.kernels.cycle import advance
from sampler.kernels.lowlevel.simd import LANES
from sampler.kernels.lowlevel.structs import Struct, aligned_zeros
from sampler.kernels.lowlevel.team import new_team
from sampler.kernels.moves.reflection import LARGEST_REFLECTED_BLOCK
from sampler.kernels.moves.revisits import Revisits
from sampler.kernels.parameters import decode_samples
from sampler.kernels.tree import read_tree
from sampler.limits import require_memory
from sampler.mcmc import reference
from sampler.mcmc.coordinates.blocks import build_blocks, build_choices
from sampler.mcmc.coordinates.codings import code_modifier
from sampler.mcmc.coordinates.layout import Layout, Places
from sampler.mcmc.mixtures.records import is_summed, n_allocated, pool_blocks, summed_class
from sampler.mcmc.patterns import ExcludedPatterns, Patterns, fitch_sets, pack_excluded, pack_patterns
from sampler.mcmc.sharing import subtrees
from sampler.mcmc.sharing.threads import portions
from sampler.mcmc.tree_prior import build_constraints, build_tree_prior
from sampler.models.model import Model
from sampler.models.morphology.pieces import Piece, likelihood_pieces
from sampler.models.parts.covarion import Covarion
from sampler.models.parts.profiles import PROFILES
from sampler.posterior.samples import Posterior
from sampler.runtime.records import Record
from sampler.trees.arrays import Trees, taxon_keys

# Log odds that topology proposals give to one parsimony step, for an unheated chain. Among more states, a shared one
# is less often chance.
GUIDANCE = {"binary": 0.8, "dna": 0.8, "protein": 2.0, "standard": 0.8, "mixed": 0.8}
GUIDANCE |= {"ry": 0.8, "sr4": 0.8, "dayhoff6": 1.0}
# Per step of a tour. Weighing one takes time in proportion to the tree, so beyond so many taxa most stay nearby.
REGRAFTS, NEARBY_REGRAFTS, TAXA_REGRAFTED_IN_FULL = 0.3, 0.15, 167
RIVAL_FIELDS = ("rival_share", "rival_centre", "rival_bends", "rival_mean", "rival_cholesky")
# Per cycle, where sites draw their profiles. The jumps make the known interchanges, so these are for the others.
SUMMED_INTERCHANGES = 0.1
# Sweeps per cycle over the weights of a mixture.
WEIGHT_SWEEPS = 8
SMALLEST_BLOCK_AFTER_TOUR = 8


@dataclass(frozen=True, eq=False)
class Draws:
    """Samples as the kernels write them; see `kernels.state.SampleBuffer`."""

    parents: np.ndarray
    lengths: np.ndarray
    coordinates: np.ndarray
    densities: np.ndarray

    def __len__(self) -> int:
        return len(self.parents)

    @property
    def trees(self) -> Trees:
        return Trees(self.parents, self.lengths)

    @property
    def log_posteriors(self) -> np.ndarray:
        """Up to a constant."""
        return self.densities[:, :2].sum(axis=1)

    def take(self, rows: slice | np.ndarray) -> "Draws":
        return Draws(*(values[rows] for values in vars(self).values()))

    @staticmethod
    def concatenate(parts: "list[Draws]") -> "Draws":
        return Draws(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


class Problem:
    """An alignment and a model, prepared once for any number of chains.

    A site can draw its profile only where the likelihood has the power 1. With `is_tempered`, no chain counts on that.
    With `is_plain`, no class is cut into portions or shares subtrees, so that a caller can read its vectors.
    """

    chain_type: type[state.Chain] = state.Chain
    layout_type: type[Layout] = Layout

    def __init__(
        self,
        alignment: Alignment,
        model: Model,
        *,
        prior_only: bool = False,
        is_tempered: bool = False,
        is_plain: bool = False,
    ) -> None:
        self.alignment, self.model, self.layout = alignment, model, self.layout_type(model, alignment)
        self.n_taxa, self.n_nodes = alignment.n_taxa, 2 * alignment.n_taxa - 2
        self.tree_prior, self.allowed = build_tree_prior(alignment, model), self.layout.allowed
        self.is_plain = is_plain
        self.pieces: list[Piece] = []
        self.places: list[Places] = []
        self.patterns: list[Patterns] = []
        self.excluded: list[ExcludedPatterns | None] = []
        for piece in likelihood_pieces(alignment.blank() if prior_only else alignment, model):
            self._add_piece(piece)
        self.layout.class_of_piece = [one.index for one in self.pieces]
        guiding = alignment.masks()[:, : 0 if prior_only or model.fixed_tree is not None else None]
        self.fitch_sets = fitch_sets(guiding, alignment.most_states)
        self.summed = [is_summed(one.substitution) for one in self.pieces]
        self.allocates = not is_tempered and any(n_allocated(one.substitution) for one in self.pieces)

    def _add_piece(self, piece: Piece) -> None:
        """A long one is listed once for each of its portions."""
        (masks, counts), substitution = piece.data.patterns(), piece.substitution
        # A piece that is only a correction keeps its blank pattern, since the kernels skip a class without any.
        own = masks if piece.is_correction else masks & np.uint32((1 << substitution.states.n_observed) - 1)
        places = self.layout.place_piece(piece.index, substitution)
        stays_whole = self.is_plain or substitution.condition or is_summed(substitution)
        for columns in [np.arange(len(counts))] if stays_whole else portions(own, substitution):
            self.pieces.append(piece)
            self.places.append(places)
            self.patterns.append(pack_patterns(own[:, columns], counts[columns], substitution.states.tip_table))
            self.excluded.append(pack_excluded(masks, counts, substitution))

    def _shares_subtrees(self, index: int, n_categories: int, n_matrices: int = 1) -> bool:
        is_free = not (self.is_plain or self.excluded[index])
        return is_free and subtrees.can_share_subtrees(self.patterns[index], n_categories, n_matrices)

    def vectors_per_node(self, *, allocating: bool = False) -> int:
        """The size of one node's partial likelihoods, which sets the cost of a step."""
        total = 0
        for patterns, excluded, piece in zip(self.patterns, self.excluded, self.pieces, strict=True):
            per_block = patterns.n_states * piece.substitution.n_categories
            if allocating and (n_profiles := n_allocated(piece.substitution)):
                total += pool_blocks(patterns, n_profiles) * per_block // n_profiles
            else:
                # Excluded patterns are held in double precision.
                total += (patterns.n_blocks + (2 * excluded.n_blocks if excluded else 0)) * per_block
        return total

    def cycles_per_slice(self) -> int:
        """About half a second's work. It is fixed by the problem, since where slices end affects rounding."""
        width = max(patterns.n_states for patterns in self.patterns)
        if self._shares_subtrees(0, self.pieces[0].substitution.n_categories):
            width //= subtrees.GAIN
        return max(int(3e7 / (self.n_taxa * (self.vectors_per_node() * width / 4 + 500))), 1)

    def require_memory(self, n_chains: int, n_heated: int = 0) -> None:
        vectors = (n_chains - n_heated) * self.vectors_per_node(allocating=self.allocates)
        vectors += n_heated * self.vectors_per_node()
        what = f"Running {n_chains} chains on {self.n_taxa} taxa and {self.alignment.n_sites} sites"
        if any(self.summed) and (n_heated or not self.allocates):
            what += ", with every profile of the mixture kept as a tempered likelihood requires,"
        # Each vector of single-precision numbers has a quarter as many exponents at most.
        require_memory(self.n_taxa * vectors * 5 * LANES, what)

    def new_chain(self, seed: int, likelihood_weight: float = 1.0) -> state.Chain:
        """A chain that still needs a tree and coordinates."""
        layout, n_nodes = self.layout, self.n_nodes
        decoding = self._coordinate_fields()
        values = decoding["values"]
        blocks, choices = build_blocks(layout), build_choices(layout)
        allocates = self.allocates and likelihood_weight == 1
        classes = [self._new_class(index, values, allocates=allocates) for index in range(len(self.pieces))]
        for block in blocks:
            self._mark_weights(block, classes)
            if allocates and self._can_follow_tour(block):
                block.follows_tour = block.size >= SMALLEST_BLOCK_AFTER_TOUR
                block.may_reflect = block.size <= LARGEST_REFLECTED_BLOCK
        other_classes = [sites for sites in classes for _ in range(max(sites.n_profiles, 1))]
        return self.chain_type(
            likelihood_weight=likelihood_weight,
            prior_weight=1.0,
            free_topology=self.model.fixed_tree is None,
            free_lengths=not self.model.fixed_lengths,
            guidance=GUIDANCE[self.alignment.datatype] * likelihood_weight,
            effort=self._first_efforts(allocates=allocates),
            tried=np.zeros(state.N_MOVES),
            accepted=np.zeros(state.N_MOVES),
            random=[seed],
            tree=state.new_tree(self.n_taxa),
            saved_tree=state.new_tree(self.n_taxa),
            rooting=_per_node(state.Rooting, n_nodes),
            taxon_rooting=_per_node(state.Rooting, n_nodes),
            keys=np.resize(taxon_keys(self.n_taxa), n_nodes),
            taxa=np.zeros(n_nodes),
            tree_prior=self.tree_prior,
            constraints=build_constraints(self.allowed),
            parsimony=new_parsimony(self.fitch_sets),
            edges=_per_node(state.Edges, n_nodes, keys=np.resize(taxon_keys(self.n_taxa), n_nodes)),
            parts=_per_node(state.Parts, n_nodes, count=0),
            n_classes=len(self.pieces),
            classes=classes,
            n_summed=sum(self.summed),
            first_parts=np.arange(len(classes) + 1),
            other_first_parts=np.arange(len(classes) + 1),
            other_classes=other_classes,
            team=new_team(),
            request=state.Request(listed=np.zeros(len(other_classes))),
            current=state.Conditional(buffer=0),
            trial=state.Conditional(buffer=1),
            saved_coordinates=np.zeros(layout.n_coordinates),
            **decoding,
            n_blocks=len(blocks),
            blocks=blocks,
            n_choices=len(choices),
            choices=choices,
        )

    def _first_efforts(self, *, allocates: bool) -> np.ndarray:
        effort = np.zeros(state.N_MOVES)
        effort[[state.FITTED_LENGTH, state.MULTIPLIED_LENGTH, state.MODEL_JUMP, state.LOCAL_ROUND]] = 1, 0.1, 3, 1
        effort[state.REFLECTION] = allocates
        if self.model.fixed_tree is None:
            effort[state.INTERCHANGE] = 1.0
            far_share = min(TAXA_REGRAFTED_IN_FULL / self.n_taxa, 1) ** 2
            effort[[state.REGRAFT, state.NEARBY_REGRAFT]] = REGRAFTS * far_share, NEARBY_REGRAFTS * (1 - far_share)
            effort[state.COLLAPSE] = self.tree_prior.polytomies
            effort[state.SUMMED_INTERCHANGE] = SUMMED_INTERCHANGES * allocates
        return effort

    def _mark_weights(self, block: state.Block, classes: list[state.ClassState]) -> None:
        first_values = [self.layout.free[index].first_value for index in block.parameters]
        affected = [classes[index] for index in block.classes]
        if all(sites.n_profiles and [sites.summation.first_weight] == first_values for sites in affected):
            block.weighs_profiles, block.effort[state.AXIS] = True, WEIGHT_SWEEPS

    def _can_follow_tour(self, block: state.Block) -> bool:
        """Drawn profiles slow the tree length down, so a block is worth proposing with them only if it needs many
        passes or can be reflected, and never where the profiles are learned along with it."""
        # A part has no weight, so weights must see the sum.
        holds_mixture = any(self.layout.free[index].stands_alone for index in block.parameters)
        if holds_mixture or self.model.fixed_lengths:
            return False
        affected = [self.pieces[index].substitution for index in block.classes]
        learns = any(PROFILES.name in one.free_parameters() for one in affected)
        return any(map(n_allocated, affected)) and not learns

    def _new_class(self, index: int, values: np.ndarray, *, allocates: bool) -> state.ClassState:
        if not self.summed[index]:
            return self._new_sites(index, values, self.patterns[index])
        build, weights = partial(self._new_sites, index, values), self.places[index]["profile_weights"]
        allocates = allocates and bool(n_allocated(self.pieces[index].substitution))
        return summed_class(build, self.patterns[index], weights, allocates=allocates)

    def new_summed_class(self, index: int, values: np.ndarray) -> state.ClassState:
        """Of a piece with any components but no condition, for `sum_components` alone."""
        return summed_class(partial(self._new_sites, index, values), self.patterns[index], None)

    def _new_sites(
        self,
        index: int,
        values: np.ndarray,
        patterns: Patterns,
        *,
        profiles: Sequence[int] | None = None,
        has_matrices: bool = True,
    ) -> state.ClassState:
        substitution, places = self.pieces[index].substitution, self.places[index]
        # The categories are divided evenly among the rate matrices, in order.
        frequencies = self.layout.profile_values[self.pieces[index].index] or places["frequencies"][:1].tolist()
        per_matrix = substitution.n_categories // len(frequencies)
        modifiers = [one for one in substitution.modifiers if one is not substitution.condition]
        if covarion := substitution.find(Covarion):
            frequencies, per_matrix = frequencies * per_matrix, 1
            modifiers.remove(covarion)
        if profiles is not None:
            frequencies = [frequencies[profile] for profile in profiles]
            modifiers = [one for one in modifiers if one is not substitution.mixture]
        pairs = [places["exchangeabilities"]] * len(frequencies)
        matrix_of = [matrix for matrix in range(len(frequencies)) for _ in range(per_matrix)]
        shares = has_matrices and self._shares_subtrees(index, len(matrix_of), len(pairs))
        sites = new_class_state(
            patterns, values, pairs, frequencies, places["rate"][0], matrix_of, has_matrices and not shares, shares
        )
        sites.n_modifiers, sites.modifiers = len(modifiers), [code_modifier(one, places) for one in modifiers]
        if covarion:
            sites.switches, sites.switch_values = True, np.array([places[kind.field][0] for kind in covarion.kinds])
        if excluded := self.excluded[index]:
            sites.n_groups, sites.excluded = len(excluded.counts), _new_excluded(excluded, sites)
        return sites

    def no_draws(self, count: int = 0) -> Draws:
        """Room for this many samples."""
        shape = count, self.n_nodes
        return Draws(
            np.zeros(shape, np.int32),
            np.zeros(shape),
            np.zeros((count, self.layout.n_coordinates)),
            np.zeros((count, 3)),
        )

    def draw(self, chains: list[state.Chain], count: int, thinning: int = 1, revisits: Revisits | None = None) -> Draws:
        """Advance coupled chains, coldest first, by `count` samples."""
        draws = self.no_draws(count)
        coupled = state.CoupledChains(n_chains=len(chains), chains=chains)
        advance(coupled, state.SampleBuffer(**vars(draws)), count, thinning, revisits or Revisits())
        return draws

    def mend(self, chain: state.Chain, rng: np.random.Generator) -> None:
        """After a climb by parsimony, which heeds no prior."""
        lengths, prior = chain.tree.lengths, self.tree_prior
        lengths[lengths > 0] = lengths[lengths > 0].clip(prior.shortest, prior.longest)

    def climbing(self, chain: state.Chain) -> AbstractContextManager[None]:
        """Within this, `chain.constraints` keeps a climb by parsimony within the model's."""
        return nullcontext()

    @property
    def reference_strays(self) -> bool:
        """Whether the reference can draw a tree that is not allowed."""
        return bool(len(self.allowed.forbidden))

    def count_allowed(self, chain: state.Chain, n_draws: int) -> int:
        """Of so many draws from the chain's reference."""
        return count_allowed_draws(chain, n_draws)

    def fit_reference(self, sample: Draws, *, stretched: bool = True) -> reference.Reference:
        return reference.fit(self.layout, sample.trees, sample.coordinates, stretched=stretched)

    def draws_of(self, posterior: Posterior) -> Draws:
        """The states of a posterior that was sampled here, without their densities."""
        trees = posterior.trees
        return Draws(trees.parents, trees.lengths, posterior.sampled_coordinates(), np.zeros((len(trees), 3)))

    def decode(self, coordinates: np.ndarray) -> np.ndarray:
        """(samples, values) for (samples, coordinates)."""
        values = np.zeros((len(coordinates), len(self.layout.values)))
        decode_samples(state.Chain(**self._coordinate_fields()), coordinates, values, *values.shape)
        return values

    def _coordinate_fields(self) -> dict[str, Any]:
        """The part of a chain that turns coordinates into values."""
        layout = self.layout
        return {
            "n_continuous": layout.n_continuous,
            "n_coordinates": layout.n_coordinates,
            "coordinates": np.zeros(layout.n_coordinates),
            "values": np.array(layout.values),
            "n_parameters": len(layout.free),
            "parameters": [state.Coding.from_fields_of(free) for free in layout.free],
        }


def new_parsimony(tip_sets: np.ndarray) -> state.Parsimony:
    """From what `fitch_sets` gives."""
    n_taxa, n_words, n_states, _ = tip_sets.shape
    sets = aligned_zeros((2 * n_taxa - 2, n_words, n_states, LANES), np.int32)
    sets[:n_taxa] = tip_sets
    return state.Parsimony(
        n_words=n_words,
        n_states=n_states,
        sets=sets,
        outward=aligned_zeros(sets.shape, np.int32),
        scratch=aligned_zeros((2, n_states, LANES), np.int32),
        costs=np.zeros(len(sets)),
        weights=np.zeros(len(sets)),
    )


def new_class_state(
    patterns: Patterns,
    values: np.ndarray,
    pair_values: Sequence[np.ndarray],
    frequency_values: Sequence[int],
    rate_value: int,
    matrix_of: Sequence[int],
    has_matrices: bool = True,
    shares_subtrees: bool = False,
) -> state.ClassState:
    """A class that still needs the fields that `fill_components` reads.

    `pair_values` and `frequency_values` say for each rate matrix where its numbers are among the `values`.
    `matrix_of` names the rate matrix of each category. A class that is summed `has_matrices` of transition for no edge.
    """
    width, categories, n_blocks, n_matrices = patterns.n_states, len(matrix_of), patterns.n_blocks, len(pair_values)
    n_terms, chunk_blocks = categories * (width - 1), 2 * max(state.CHUNK_VECTORS // (2 * categories * width), 2)
    n_stored = patterns.n_taxa - 2 + state.SPARE_VECTORS + state.PROJECTION_VECTORS * shares_subtrees
    # A pass holds one vector per waiting subtree, and each of those has two taxa or more.
    n_scratch = 0 if shares_subtrees else patterns.n_taxa // 2 + 2
    return state.ClassState(
        **vars(patterns),
        n_categories=categories,
        n_matrices=n_matrices,
        matrix_of=matrix_of,
        chunk_blocks=chunk_blocks,
        values=values,
        pair_values=pair_values,
        frequency_values=frequency_values,
        rate_value=rate_value,
        process=_new_process(patterns, categories, n_matrices, has_matrices),
        other_process=_new_process(patterns, categories, n_matrices, has_matrices),
        work=np.zeros(3 * width * width + width + n_terms + LANES),
        scratch=aligned_zeros((2, 2 * width, LANES), np.float32),
        partials=aligned_zeros((n_stored, n_blocks, categories, width, LANES), np.float32),
        exponents=aligned_zeros((n_stored, n_blocks, categories, LANES), np.int32),
        chunk_partials=aligned_zeros((n_scratch, chunk_blocks, categories, width, LANES), np.float32),
        chunk_exponents=aligned_zeros((n_scratch, chunk_blocks, categories, LANES), np.int32),
        terms=aligned_zeros((2, n_blocks, categories * width, LANES), np.float32),
        term_exponents=aligned_zeros((2, n_blocks, LANES), np.int32),
        coefficients=np.zeros(2 * (n_terms + LANES)),
        identity=np.eye(width),
        shares_subtrees=shares_subtrees,
        subtrees=subtrees.new_subtrees(patterns) if shares_subtrees else state.Subtrees(),
    )


def _new_excluded(patterns: ExcludedPatterns, sites: state.ClassState) -> state.Excluded:
    n_blocks, categories, n_states = patterns.n_blocks, sites.n_categories, sites.n_real_states
    n_vectors = len(sites.partials) + len(sites.chunk_partials)
    return state.Excluded(
        **vars(patterns),
        spare=sites.n_taxa + n_vectors,
        partials=aligned_zeros((n_vectors + 2, n_blocks, categories, n_states, LANES), float),
        terms=aligned_zeros((2, n_blocks, 1 + categories * (n_states - 1), LANES), float),
        modes=aligned_zeros((n_states, LANES), float),
        chances=np.zeros(n_blocks * LANES),
        slopes=np.zeros(n_blocks * LANES),
    )


def _per_node(record: type[Struct], n_nodes: int, **given: object) -> Struct:
    """A record whose other fields are arrays of zeros."""
    return record(**{name: np.zeros(n_nodes) for name in record.__annotations__} | given)


def _new_process(patterns: Patterns, categories: int, n_matrices: int, has_matrices: bool) -> state.Process:
    width, n_slots = patterns.n_states, 2 * patterns.n_taxa - 2 + state.SPARE_VECTORS
    matrices = np.zeros((n_slots, categories * has_matrices, patterns.n_codes, width), np.float32)
    matrices[:, :, width] = 1
    return state.Process(
        weights=np.zeros(categories),
        rates=np.zeros(categories),
        inputs=np.full((n_matrices, width * (width + 1) // 2), np.nan),
        eigenvalues=np.zeros((n_matrices, width)),
        spectrum=aligned_zeros((n_matrices, width * width * (width - 1)), float),
        projector=np.zeros((n_matrices, patterns.n_codes * width)),
        unprojector=np.zeros((n_matrices, width * width)),
        frequencies=np.zeros((n_matrices, width)),
        basis=np.zeros((n_matrices, width * width)),
        inverse_basis=np.zeros((n_matrices, width * width)),
        exact_frequencies=np.zeros((n_matrices, width)),
        decays=np.zeros(categories * (width - 1) + LANES),
        term_weights=np.zeros(categories * (width - 1) + LANES),
        single_weights=np.zeros(categories),
        invariant=aligned_zeros((patterns.n_blocks, LANES), np.float32),
        matrices=matrices,
        distances=np.full(len(matrices), np.nan),
    )


def set_tree(chain: state.Chain, trees: Trees, row: int = 0) -> None:
    read_tree(chain.tree, trees.parents[row], trees.lengths[row])


def _changing_arrays(chain: state.Chain) -> dict[str, np.ndarray]:
    arrays = {name: getattr(chain, name) for name in ("effort", "tried", "accepted", "random", "coordinates")}
    arrays |= {"steps": chain.steps} if hasattr(chain, "steps") else {}
    arrays |= {name: getattr(chain.tree, name) for name in ("neighbours", "lengths", "focus")}
    for index, block in enumerate(chain.blocks):
        names = "centre", "bends", "mean", "cholesky", "steps", "effort", "tried", "accepted", *RIVAL_FIELDS
        arrays |= {f"block{index}_{name}": getattr(block, name) for name in names}
    return arrays


def save_chain(chain: state.Chain) -> Record:
    """All that the chain's future depends on, apart from its weights and its reference."""
    return {name: array.copy() for name, array in _changing_arrays(chain).items()}


def restore_chain(chain: state.Chain, record: Record) -> None:
    """Into a new chain. What an earlier release did not store, such as a later move's effort, keeps its first value."""
    arrays = _changing_arrays(chain)
    # Tuning that was fitted to other parameters is of no use, and an untuned block is still a valid move.
    regrouped = tuple(
        f"block{index}_"
        for index, block in enumerate(chain.blocks)
        if any(
            np.shape(record.get(f"block{index}_{name}", ())) != getattr(block, name).shape for name in ("mean", "steps")
        )
    )
    for name, array in arrays.items():
        if name not in record or name.startswith(regrouped):
            continue
        is_per_move = name.endswith(("effort", "tried", "accepted"))
        array[slice(len(record[name])) if is_per_move else ...] = record[name]
