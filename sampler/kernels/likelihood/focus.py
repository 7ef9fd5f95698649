"""Keeping every partial vector pointed at the focus edge, and whole-tree passes."""

from sampler.kernels.likelihood.classes import evaluate_class, join_classes, project_class
from sampler.kernels.likelihood.edges import evaluate, project, widen_scaling
from sampler.kernels.likelihood.joining import join
from sampler.kernels.likelihood.process import set_matrices, update_process
from sampler.kernels.likelihood.subtrees.messages import join_subtrees
from sampler.kernels.likelihood.summation import is_table_current, sum_components, weigh_profiles
from sampler.kernels.likelihood.vectors import first_chunk_vector
from sampler.kernels.lowlevel.linking import inlined, kernel
from sampler.kernels.lowlevel.team import address_of, share
from sampler.kernels.parsimony import merge
from sampler.kernels.state import Chain, ClassState, Rooting, Tree
from sampler.kernels.tree import focus_ends, focus_length, other_slots, root_at_focus, slot_of, tally


@inlined
def join_summaries(chain: Chain, node: int, left: int, right: int) -> None:
    chain.keys[node] = chain.keys[left] ^ chain.keys[right]
    merge(chain.parsimony, chain.parsimony.sets[node], chain.parsimony.sets[left], chain.parsimony.sets[right])


@kernel
def point(chain: Chain, node: int, slot: int) -> None:
    """Recompute an inner node's vector to point along the edge in this slot."""
    neighbours, lengths = chain.tree.neighbours[node], chain.tree.lengths[node]
    left, right = other_slots(slot)
    join_classes(chain, node, neighbours[left], lengths[left], neighbours[right], lengths[right])
    join_summaries(chain, node, neighbours[left], neighbours[right])


@kernel
def step(chain: Chain) -> None:
    """Move the focus one edge along the Euler tour: a bijection on the directed edges."""
    tree = chain.tree
    behind, ahead = focus_ends(tree)
    tree.focus[0], tree.focus[1] = ahead, 0
    if ahead >= tree.n_taxa:
        tree.focus[1] = other_slots(slot_of(tree, ahead, behind))[0]
        point(chain, ahead, tree.focus[1])
        chain.focus_is_projected = 0


@kernel
def _plan_chunk_vectors(tree: Tree, rooting: Rooting, first_vector: int) -> None:
    """Label each node with the vector that will hold it, reusing vectors so that few are touched."""
    n_free, n_used = 0, 0
    for place in range(tree.n_nodes - 1, -1, -1):
        node = rooting.order[place]
        if node < tree.n_taxa:
            rooting.label[node] = node
            continue
        if n_free:
            n_free -= 1
            rooting.label[node] = rooting.stack[n_free]
        else:
            rooting.label[node] = first_vector + n_used
            n_used += 1
        for child in (rooting.left[node], rooting.right[node]):
            if child >= tree.n_taxa:
                rooting.stack[n_free] = rooting.label[child]
                n_free += 1


@kernel
def _sweep(sites: ClassState, tree: Tree, rooting: Rooting, buffer: int) -> float:
    """The log likelihood from scratch, with each node's vector in the place that its label names.

    Shared subtrees have no scratch vectors. Their own are used, of which only those that change are made again.
    """
    order, label, stem = rooting.order, rooting.label, rooting.stem
    if sites.shares_subtrees:
        for place in range(tree.n_nodes - 1, -1, -1):
            if order[place] >= tree.n_taxa:
                left, right = rooting.left[order[place]], rooting.right[order[place]]
                join_subtrees(sites, order[place], left, stem[left], right, stem[right])
        project_class(sites, buffer, order[0], order[1])
        return evaluate_class(sites, buffer, stem[order[0]])
    for place in range(2, tree.n_nodes):
        set_matrices(sites, order[place], stem[order[place]])
    for first in range(0, sites.n_blocks, sites.chunk_blocks):
        last = min(first + sites.chunk_blocks, sites.n_blocks)
        for place in range(tree.n_nodes - 1, -1, -1):
            node = order[place]
            if node >= tree.n_taxa:
                left, right = rooting.left[node], rooting.right[node]
                join(sites, label[node], label[left], left, label[right], right, first, last)
        project(sites, buffer, label[order[0]], label[order[1]], first, last)
    return evaluate(sites, buffer, stem[order[0]])


@kernel
def _try_sweep(chain: Chain, sites: ClassState) -> None:
    sites.trial_log_likelihood = _sweep(sites, chain.tree, chain.rooting, chain.trial.buffer)
    sites.stale |= sites.shares_subtrees


@kernel
def _plan_trial(chain: Chain, sites: ClassState) -> None:
    root_at_focus(chain.tree, chain.rooting)
    _plan_chunk_vectors(chain.tree, chain.rooting, first_chunk_vector(sites))


@kernel
def trial_pass(chain: Chain, sites: ClassState) -> float:
    """One class's log likelihood. Its stored vectors are left alone, or else marked as stale."""
    if sites.n_profiles:
        sites.trial_log_likelihood = sum_components(sites, chain.tree)
    else:
        _plan_trial(chain, sites)
        _try_sweep(chain, sites)
    return sites.trial_log_likelihood


@kernel
def _try_listed(chain: Chain, place: int, member: int) -> None:
    sites = chain.classes[chain.request.listed[place]]
    if not sites.n_profiles:
        _try_sweep(chain, sites)


@kernel
def gain_of_listed(chain: Chain, count: int) -> float:
    """A trial pass of the first `count` classes in `chain.request.listed`. Returns the gain in log likelihood."""
    _plan_trial(chain, chain.classes[0])
    share(chain.team, address_of(_try_listed), address_of(chain), count)
    gain = 0.0
    for place in range(count):
        sites = chain.classes[chain.request.listed[place]]
        gain += (trial_pass(chain, sites) if sites.n_profiles else sites.trial_log_likelihood) - sites.log_likelihood
    return gain


@kernel
def gain_of_all(chain: Chain) -> float:
    for index in range(chain.n_classes):
        chain.request.listed[index] = index
    return gain_of_listed(chain, chain.n_classes)


@kernel
def keep_trial(sites: ClassState) -> None:
    """The state of the last trial pass is now the chain's."""
    sites.log_likelihood = sites.trial_log_likelihood
    if sites.n_profiles:
        sites.summation.table, sites.summation.trial = sites.summation.trial, sites.summation.table
    else:
        sites.stale = 1


@kernel
def resum(chain: Chain, sites: ClassState) -> None:
    if is_table_current(sites, chain.tree):
        sites.log_likelihood = weigh_profiles(sites, sites.summation.table)
    else:
        trial_pass(chain, sites)
        keep_trial(sites)


@inlined
def _needs_more_scaling(sites: ClassState, buffer: int, length: float) -> bool:
    """Shared subtrees are always rescaled."""
    return sites.shares_subtrees == 0 and widen_scaling(sites, buffer, length)


@kernel
def _refresh_class(chain: Chain, index: int, member: int) -> None:
    sites, rooting, buffer = chain.classes[index], chain.rooting, chain.current.buffer
    while sites.stale:
        sites.log_likelihood = _sweep(sites, chain.tree, rooting, buffer)
        sites.stale = _needs_more_scaling(sites, buffer, rooting.stem[rooting.order[0]])


@kernel
def refresh(chain: Chain) -> None:
    """Rebuild the vectors of the stale classes, with as much rescaling as they need."""
    tree, rooting = chain.tree, chain.rooting
    tally(tree)
    root_at_focus(tree, rooting)
    for place in range(tree.n_nodes - 1, -1, -1):
        node = rooting.order[place]
        rooting.label[node] = node
        if node >= tree.n_taxa:
            join_summaries(chain, node, rooting.left[node], rooting.right[node])
    share(chain.team, address_of(_refresh_class), address_of(chain), chain.n_classes)
    chain.focus_is_projected = 0


@kernel
def restart_classes(chain: Chain) -> None:
    """After the tree or the values were replaced: forget everything that was derived from the old ones."""
    for index in range(chain.n_classes):
        sites = chain.classes[index]
        update_process(sites)
        if sites.n_profiles:
            resum(chain, sites)
        else:
            sites.stale = 1
    refresh(chain)


@kernel
def _settle_class(chain: Chain, index: int, member: int) -> None:
    sites, buffer, length = chain.classes[index], chain.current.buffer, focus_length(chain.tree)
    behind, ahead = focus_ends(chain.tree)
    project_class(sites, buffer, behind, ahead)
    sites.log_likelihood = evaluate_class(sites, buffer, length)
    sites.stale = _needs_more_scaling(sites, buffer, length)


@kernel
def settle(chain: Chain) -> None:
    """After a tour: give each class its log likelihood."""
    share(chain.team, address_of(_settle_class), address_of(chain), chain.n_classes)
    refresh(chain)


@kernel
def log_likelihood(chain: Chain) -> float:
    """Of a chain that is between tours."""
    total = 0.0
    for index in range(chain.n_classes):
        total += chain.classes[index].log_likelihood
    return total
