"""Sharing a chain's sites among threads.

A long class is cut into portions by its size alone, and their results are added in one order. So the number of threads
changes nothing but the time.
"""

import ctypes
import os
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np

from sampler.kernels import state
from sampler.kernels.lowlevel.team import new_team, serve
from sampler.mcmc.mixtures.records import sum_with_team
from sampler.models.model import Substitution

# In partial likelihoods at a node. On less, a step is too short to be worth handing to another thread.
SMALLEST_PORTION, MOST_PORTIONS = 1 << 16, 16
# In seconds. A helper that served fewer tasks than this between two rests doubles the next, and otherwise halves it.
SHORTEST_REST, LONGEST_REST, WORTHWHILE_TASKS = 0.0002, 0.05, 20


def portions(masks: np.ndarray, substitution: Substitution) -> list[np.ndarray]:
    """The numbers of the (taxa, patterns) masks' columns in each. Those with one commonest state stay together, since
    they have the most subtrees in common."""
    size = masks.shape[1] * substitution.n_categories * substitution.states.n_states
    if size < 2 * SMALLEST_PORTION:
        return [np.arange(masks.shape[1])]
    count = min(1 << (size // SMALLEST_PORTION).bit_length() - 1, MOST_PORTIONS)
    shown = [(masks == 1 << one).sum(axis=0) for one in range(substitution.states.n_observed)]
    return np.array_split(np.argsort(np.argmax(shown, axis=0), kind="stable"), count)


@contextmanager
def team_for(chains: Sequence[state.Chain], threads: int, size: int) -> Iterator[None]:
    """While this is open, up to so many threads, the caller's included, work on these chains, of which only one may
    run at a time. `size` counts the partial likelihoods at a node."""
    most_tasks = len(chains[0].other_classes)
    threads = min(threads, most_tasks, size // SMALLEST_PORTION)
    if threads < 2 or os.name != "posix":
        yield
        return
    team = new_team(threads, most_tasks, ctypes.cast(ctypes.CDLL(None).usleep, ctypes.c_void_p).value or 0)
    _give_team(chains, team)
    dismissed = threading.Event()
    with ThreadPoolExecutor(threads - 1) as pool:
        try:
            helpers = [pool.submit(_help, team, member, dismissed) for member in range(1, threads)]
            yield
        finally:
            dismissed.set()
    for helper in helpers:
        helper.result()


def _give_team(chains: Sequence[state.Chain], team: state.Team) -> None:
    for chain in chains:
        chain.team = team
        for sites in chain.classes:
            if sites.n_profiles:
                sum_with_team(sites, team)


def _help(team: state.Team, member: int, dismissed: threading.Event) -> None:
    """The rests grow while the leader is in Python, or while the machine is too busy to run both at once."""
    rest = SHORTEST_REST
    while not dismissed.wait(rest):
        factor = 2 if serve(team, member) < WORTHWHILE_TASKS else 0.5
        rest = min(max(rest * factor, SHORTEST_REST), LONGEST_REST)
