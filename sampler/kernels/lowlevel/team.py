"""Sharing numbered tasks among threads, thousands of times a second.

The leader offers the tasks, and every member claims those that are left, starting from its own share. So the leader
never waits for a helper to turn up, only for one to finish. A task's result must not depend on who does it.
"""

from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from sampler.kernels.lowlevel.bounds import resolved
from sampler.kernels.lowlevel.linking import kernel
from sampler.kernels.lowlevel.simd import FLUSH_DENORMALS, exchange_denormal_mode
from sampler.kernels.lowlevel.structs import aligned_zeros
from sampler.kernels.state import Team

# Words that different threads write are this far apart, in different lines of the cache.
LINE = 16
ROUND, FINISHED = 0, LINE
# A few tenths of a millisecond, after which a waiting thread gives up its core.
SPINS, NAP_MICROSECONDS = 20_000, 50
_INT64 = ir.IntType(64)


def new_team(size: int = 1, most_tasks: int = 1, nap: int = 0) -> Team:
    signals, claims = aligned_zeros(2 * LINE, np.int64), aligned_zeros((most_tasks, LINE), np.int64)
    return Team(size=size, nap=nap, signals=signals, claims=claims, last_rounds=np.zeros(size))


@intrinsic
def address_of(_: Any, thing: Any) -> Any:
    """Of a record, or of a kernel."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if not isinstance(thing, types.Function):
            return builder.ptrtoint(args[0], _INT64)
        symbol = thing.templates[0].__name__
        return builder.load(builder.module.globals.get(symbol) or ir.GlobalVariable(builder.module, _INT64, symbol))

    return types.int64(thing), lower


@intrinsic
def _call(_: Any, function: Any, first: Any, second: Any, third: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.call(builder.inttoptr(args[0], ir.FunctionType(ir.VoidType(), [_INT64] * 3).as_pointer()), args[1:])

    return types.none(*[types.int64] * 4), lower


@intrinsic
def _read(_: Any, words: Any, index: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(resolved(context, builder, builder.gep(args[0], [args[1]])), "acquire", 8)

    return types.int64(words, types.intp), lower


def _atomic(operation: str) -> Any:
    @intrinsic
    def change(_: Any, words: Any, index: Any, value: Any) -> Any:
        """Returns the word as it was."""

        def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            place = resolved(context, builder, builder.gep(args[0], [args[1]]))
            return builder.atomic_rmw(operation, place, args[2], "seq_cst")

        return types.int64(words, types.intp, types.int64), lower

    return change


_exchange, _add = _atomic("xchg"), _atomic("add")


@intrinsic
def _pause(_: Any) -> Any:
    """Some tens of nanoseconds, in which the core's other thread may run."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> None:
        processor = binding.get_process_triple().partition("-")[0]
        barrier = "llvm.aarch64.isb", [ir.IntType(32)(15)]
        known = {"x86_64": ("llvm.x86.sse2.pause", []), "aarch64": barrier, "arm64": barrier}
        if processor in known:
            name, arguments = known[processor]
            kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
            builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)

    return types.none(), lower


@kernel
def _take_tasks(team: Team, member: int) -> int:
    """Returns how many. A late helper may see an old `count`, but reads what a task is only once it has claimed it."""
    count, taken = team.count, 0
    for offset in range(count):
        index = (member * count // team.size + offset) % count
        if _read(team.claims[index], 0) and _exchange(team.claims[index], 0, 0):
            _call(team.task, team.subject, index, member)
            taken += 1
            _add(team.signals, FINISHED, 1)
    return taken


@kernel
def share(team: Team, task: int, subject: int, count: int) -> None:
    """Call the kernel `task(subject, index, member)` for every index below `count`. A task cannot itself share."""
    if team.size == 1 or count <= 1:
        for index in range(count):
            _call(task, subject, index, 0)
        return
    team.task, team.subject, team.count = task, subject, count
    _exchange(team.signals, FINISHED, 0)
    for index in range(count):
        _exchange(team.claims[index], 0, 1)
    _add(team.signals, ROUND, 1)
    _take_tasks(team, 0)
    waited = 0
    while _read(team.signals, FINISHED) < count:
        waited += 1
        if waited < SPINS:
            _pause()
        else:
            _call(team.nap, NAP_MICROSECONDS, 0, 0)


@kernel
def serve(team: Team, member: int) -> int:
    """Help for as long as tasks keep coming, and return their number. Without any, return at once."""
    mode, served, patience = exchange_denormal_mode(FLUSH_DENORMALS), 0, 1
    while patience:
        patience -= 1
        present = _read(team.signals, ROUND)
        if present == team.last_rounds[member]:
            _pause()
            continue
        team.last_rounds[member] = present
        taken = _take_tasks(team, member)
        if taken or not served:
            served, patience = served + max(taken, 1), SPINS
    exchange_denormal_mode(mode)
    return served
