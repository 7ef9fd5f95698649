"""Shifting every seed, so that `pytest --seeds 1-10` reruns tests written with literal seeds on other random numbers.

The shift holds in this process only, so a statistical test runs with `jobs=1`.
"""

from contextlib import contextmanager

import numpy as np
import pytest

# Far enough apart that a test's seeds under one shift are none of its seeds under another.
STRIDE = 1_000_003
_shift = 0


def shifted(seed):
    return int(seed) + STRIDE * _shift if isinstance(seed, int | np.integer) else seed


@contextmanager
def shifted_by(shift):
    global _shift
    before, _shift = _shift, shift
    try:
        yield
    finally:
        _shift = before


def fixed_seeds():
    """For making a test's data where it needs a typical case: a twentieth of all sound data sets are rejected."""
    return shifted_by(0)


def intercept_seeds():
    """Shift seeds at the three places where they become random numbers. Returns the patch, to be undone."""
    from sampler.runtime import jobs

    patch, derive_seed, default_rng = pytest.MonkeyPatch(), jobs.derive_seed, np.random.default_rng
    patch.setattr(np.random, "default_rng", lambda seed=None: default_rng(shifted(seed)))
    # Modules import this function by name, so it is replaced before they are loaded.
    patch.setattr(jobs, "derive_seed", lambda seed, *names: derive_seed(shifted(seed), *names))

    from sampler.mcmc.chain import Problem

    new_chain = Problem.new_chain
    patch.setattr(
        Problem, "new_chain", lambda self, seed, *more, **named: new_chain(self, shifted(seed), *more, **named)
    )
    return patch
