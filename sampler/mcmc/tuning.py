"""What warm-up does to a chain: starting it, and refitting its proposals."""

import math

import numpy as np

from sampler.kernels import state
from sampler.kernels.cycle import evaluate_state
from sampler.kernels.moves.topology import climb_by_parsimony
from sampler.mcmc.chain import Problem, set_tree
from sampler.mcmc.coordinates.block_fitting import block_positions, fit_block, fit_two_peaks
from sampler.mcmc.mixtures.search import plan_summed_jumps, spare_passes
from sampler.mcmc.patterns import rough_tree_length
from sampler.models.parts.covarion import Covarion
from sampler.trees.arrays import Trees

CLIMB_TOURS, CLIMB_STEPS, CLIMB_GUIDANCE = 3, 40, 1.5
SHORTEST_ADOPTED = 1e-4
# Per inner edge and tour. Clade jumps make the known interchanges, and two swaps at one edge tend to undo each other.
INTERCHANGES_BESIDE_JUMPS = 0.4
# Whole-tree jumps per cycle: for each unit of acceptance, and at most. Keeping lengths is accepted more often, but only
# fresh ones cross between peaks that differ in the lengths of shared splits.
JUMPS = {state.TREE_JUMP: (60, 8), state.TOPOLOGY_JUMP: (25, 3)}
# Tuning makes enough of each to measure how many are accepted.
FEWEST_JUMPS, JUMPS_IN_TUNING = 0.05, (0.3, 1.5)
# They are wanted in full at the first of these values of `slowest_turnover`, and not at the second.
TURNOVERS = 0.3, 0.7
# After fewer cycles than this, hope alone would buy jumps that are never accepted.
LONG_STAGE = 120


def start_tree(
    problem: Problem,
    chain: state.Chain,
    rng: np.random.Generator,
    tree_length: float | None,
    fixed: Trees | None = None,
) -> None:
    """A random tree, improved by a short and noisy parsimony search, so that starts are good but differ.

    `fixed` stands for the model's fixed tree.
    """
    model, tree = problem.model, chain.tree
    set_tree(chain, fixed or model.fixed_tree or problem.allowed.random_tree(rng))
    if model.fixed_tree is None:
        climb(problem, chain, rng, CLIMB_TOURS)
    if not model.fixed_lengths:
        mean = (tree_length or rough_tree_length(problem.alignment) * rng.lognormal(0, 0.3)) / (problem.n_nodes - 1)
        shortest, longest = problem.tree_prior.shortest, problem.tree_prior.longest
        tree.lengths[tree.lengths > 0] = min(
            max(mean, shortest + min(shortest, (longest - shortest) / 4)), (shortest + longest) / 2
        )


def adopt_tree(problem: Problem, chain: state.Chain, tree: Trees) -> None:
    """Another analysis's tree, whose polytomies are resolved and whose lengths are brought within the prior."""
    shortest, longest = problem.tree_prior.shortest, problem.tree_prior.longest
    margin = min(SHORTEST_ADOPTED, (longest - shortest) / 4)
    lengths = tree.lengths.clip(shortest + margin, longest - margin)
    lengths[:, -1] = 0
    set_tree(chain, Trees(np.array(tree.parents, np.int32), lengths))


def climb(problem: Problem, chain: state.Chain, rng: np.random.Generator, tours: int, strictness: float = 1.0) -> None:
    """Regraft subtree after subtree where parsimony likes it, or nearly so. The likelihood is left out of date.

    Each regraft turns the focus aside, so one long walk would linger in a part of a large tree and miss the rest.
    """
    steps, guidance = tours * (4 * problem.n_taxa - 6), strictness * CLIMB_GUIDANCE * chain.likelihood_weight
    n_walks = math.ceil(steps / CLIMB_STEPS)
    with problem.climbing(chain):
        for taxon in np.resize(rng.permutation(problem.n_taxa), n_walks):
            chain.tree.focus[:] = taxon, 0
            n_classes, chain.n_classes = chain.n_classes, 0
            evaluate_state(chain)
            chain.n_classes = n_classes
            climb_by_parsimony(chain, steps // n_walks, guidance)


def settle_greedily(problem: Problem, chain: state.Chain, cycles: int) -> None:
    """Take every proposal that is better, which soon brings lengths that are far out to their peak."""
    chain.greedy = True
    problem.draw([chain], 1, cycles)
    chain.greedy = False


def hold_parameters(chain: state.Chain) -> None:
    for block in chain.blocks:
        block.effort[:] = 0


def refit_blocks(problem: Problem, chain: state.Chain, trees: Trees, coordinates: np.ndarray) -> None:
    # Probing needs the chain's present likelihood, which a chain that was just given a state lacks.
    problem.draw([chain], 0)
    proposed = problem.layout.as_proposed(coordinates, trees)
    for block in chain.blocks:
        if block.weighs_profiles:
            continue
        positions = block_positions(block, problem.layout, proposed, trees.tree_lengths())
        switching = (free for kind in Covarion.kinds for free in problem.layout.free_of_kind(kind))
        if own := [free.first_value for free in switching if free.first_coordinate in block.coordinates]:
            fit_two_peaks(chain, block, positions, np.log(problem.decode(coordinates)[:, own].sum(axis=1) + 1e-300))
        else:
            fit_block(chain, block, positions)
        if problem.allocates:
            spare_passes(block)


def follow_cold_chain(cold: state.Chain, heated: state.Chain) -> None:
    """Give a heated chain the cold one's proposals, widened for its temperature."""
    for fitted, block in zip(cold.blocks, heated.blocks, strict=True):
        for name in ("centre", "bends", "mean", "effort"):
            getattr(block, name)[:] = getattr(fitted, name)
        block.cholesky[:] = fitted.cholesky / np.sqrt(heated.likelihood_weight)


def plan_jumps(chain: state.Chain, training: Trees, latest: Trees, *, is_final: bool) -> None:
    """A whole-tree jump costs a pass, so they are made as far as they are accepted and a split is slow."""
    need = np.interp(slowest_turnover(training, latest), TURNOVERS, (1, 0))
    optimism = min(len(latest) / LONG_STAGE, 1) if is_final else 1
    for move, (per_acceptance, most) in JUMPS.items():
        wanted = need * min(per_acceptance * acceptance(chain, move, optimism), most)
        chain.effort[move] = max(wanted, FEWEST_JUMPS) if is_final else np.clip(wanted, *JUMPS_IN_TUNING)
    chain.effort[[state.CLADE_JUMP, state.INTERCHANGE]] = 1, INTERCHANGES_BESIDE_JUMPS
    if chain.effort[state.SUMMED_INTERCHANGE]:
        ease = acceptance(chain, state.CLADE_JUMP) / acceptance(chain, state.SUMMED_CLADE_JUMP) if is_final else 0.0
        plan_summed_jumps(chain, training, float(need), ease)


def slowest_turnover(training: Trees, latest: Trees) -> float:
    """How often a split that is uncertain in `training` comes or goes in `latest`, over how often it would in
    independent draws: the least of these, and 1 if no split is uncertain."""
    splits, counts = np.unique(training.split_keys(), return_counts=True)
    shares = counts / len(training)
    uncertain = (np.abs(shares - 0.5) < 0.4) & (splits != 0)
    keys = latest.split_keys()
    changes = np.array([np.diff((keys == split).any(axis=1)).mean() for split in splits[uncertain]])
    return float((changes / (2 * shares * (1 - shares))[uncertain]).min(initial=1))


def acceptance(chain: state.Chain, move: int, optimism: float = 1.0) -> float:
    """Since the counts were last cleared; optimistic for a move that has hardly been tried."""
    return (chain.accepted[move] + 0.5 * optimism) / (chain.tried[move] + 1)


def clear_counts(chain: state.Chain) -> None:
    chain.tried[:] = chain.accepted[:] = 0
