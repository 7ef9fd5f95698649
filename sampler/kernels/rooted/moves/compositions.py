"""A fitted proposal for the composition of the branch at the focus: a Newton step in its logs, with noise to match."""

import math

from sampler.kernels.density import weighted
from sampler.kernels.likelihood.process import update_invariant, update_rate_matrix
from sampler.kernels.lowlevel.draws import normal, uniform
from sampler.kernels.lowlevel.linking import kernel
from sampler.kernels.lowlevel.simd import shifted
from sampler.kernels.lowlevel.structs import Floats
from sampler.kernels.parameters import copy_floats
from sampler.kernels.rooted.density import judge, tune
from sampler.kernels.rooted.focus import point_rooted, publish, select
from sampler.kernels.rooted.gradient import weigh_branch, weigh_root
from sampler.kernels.rooted.reference import aim_composition, centre_on_zero, squared_distance
from sampler.kernels.rooted.state import COMPOSITION, ROOT_COMPOSITION, DriftGroup, RootedChain
from sampler.kernels.tree import focus_ends, focus_length

ACCEPTANCE = 0.6
# Now and then the step is much shorter, for wherever the fit fails.
TIMID_SHARE, TIMID_STEP = 0.1, 0.15
# Beyond this the shares overflow.
LARGEST_LOG = 300.0


@kernel
def _set_root(chain: RootedChain, group: DriftGroup, row: int) -> None:
    for i in range(group.n_classes):
        select(chain.classes[group.classes[i]], row)
        update_invariant(chain.classes[group.classes[i]])


@kernel
def _fit(chain: RootedChain, group: DriftGroup, divisor: int, precision: float) -> float:
    """The group's log likelihood. Sets the `drifts` towards the conditional's peak, and its `precisions`."""
    upper, node = focus_ends(chain.tree)
    row, total = group.rows[node], 0.0
    group.information = 0.0
    for state in range(group.n_states):
        group.gradient[state] = 0.0
    for i in range(group.n_classes):
        sites = chain.classes[group.classes[i]]
        if upper == 0:
            total += weigh_root(sites, group, node, row)
        else:
            total += weigh_branch(sites, group, upper, node, row, divisor, focus_length(chain.tree))
    shares, weight = shifted(chain.values, group.first_value + row * group.n_states), chain.likelihood_weight
    for state in range(group.n_states):
        slope = weighted(weight, group.gradient[state]) - precision * (group.logs[node][state] - group.aim[state])
        group.precisions[state] = precision + weighted(weight, max(group.information, 0.0)) * shares[state]
        group.drifts[state] = slope / group.precisions[state]
    return total


@kernel
def _log_proposal(group: DriftGroup, start: Floats, end: Floats, step: float) -> float:
    """The states' logs move independently, and then their mean is taken out."""
    total, weight, mean, squares = 0.0, 0.0, 0.0, 0.0
    for state in range(group.n_states):
        precision, miss = group.precisions[state], end[state] - start[state] - step * group.drifts[state]
        total += math.log(precision)
        weight, mean, squares = weight + precision, mean + precision * miss, squares + precision * miss * miss
    return (total - math.log(weight) - (squares - mean * mean / weight) / (step * (2 - step))) / 2


@kernel
def move_composition(chain: RootedChain, group: DriftGroup) -> None:
    """For a focus that leads down. The proposal takes the spare row, so that a rejection decomposes nothing again."""
    (upper, node), n, rows = focus_ends(chain.tree), group.n_states, group.rows
    move, logs, row = ROOT_COMPOSITION if upper == 0 else COMPOSITION, group.logs[node], rows[node]
    step = chain.steps[move] * (TIMID_STEP if uniform(chain.random) < TIMID_SHARE else 1.0)
    precision = aim_composition(chain, group, node, chain.prior_weight, chain.reference_weight)
    # The fit borrows room from the projections.
    old, chain.focus_is_projected = _fit(chain, group, row, precision), 0
    copy_floats(group.before, logs, n)
    for state in range(n):
        noise = normal(chain.random) * math.sqrt(step * (2 - step) / group.precisions[state])
        logs[state] += step * group.drifts[state] + noise
    centre_on_zero(logs, n)
    if not squared_distance(logs, group.before, n) < LARGEST_LOG:
        copy_floats(logs, group.before, n)
        return
    log_hastings = -_log_proposal(group, group.before, logs, step)
    rows[0], rows[node] = row, rows[0]
    publish(chain, group, node)
    for i in range(group.n_classes):
        update_rate_matrix(chain.classes[group.classes[i]], rows[node])
    if upper == 0:
        _set_root(chain, group, rows[node])
    rise = _fit(chain, group, row, precision) - old
    log_hastings += _log_proposal(group, logs, group.before, step)
    gain = precision * (squared_distance(group.before, group.aim, n) - squared_distance(logs, group.aim, n)) / 2
    accepted = judge(chain, move, gain + weighted(chain.likelihood_weight, rise), log_hastings)
    tune(chain, move, accepted - ACCEPTANCE, 1.0)
    if accepted:
        chain.log_likelihood += rise
        if upper != 0:
            point_rooted(chain, upper, chain.tree.focus[1])
        return
    copy_floats(logs, group.before, n)
    rows[0], rows[node] = rows[node], row
    if upper == 0:
        _set_root(chain, group, row)
