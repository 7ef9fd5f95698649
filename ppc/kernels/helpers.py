"""The compile policy for the inner functions of a kernel, and one that several kernels share."""

import numpy as np

from sampler.runtime.compiling import CHECK_BOUNDS, POLICY, Function, with_disk_cache


def helper(function: Function) -> Function:
    """For one that allocates nothing. Counting the references to its slices would take longer than its short loops."""
    return with_disk_cache(function, **POLICY, boundscheck=CHECK_BOUNDS, _nrt=False)


def summing_helper(function: Function) -> Function:
    """The same for a sum of floats, which is done in vectors only if it may be reordered."""
    return with_disk_cache(
        function, **POLICY | {"fastmath": {"contract", "reassoc"}}, boundscheck=CHECK_BOUNDS, _nrt=False
    )


@helper
def count_bits(word: np.uint64) -> int:
    # LLVM turns this idiom into the processor's own instruction.
    count = 0
    while word:
        word &= word - np.uint64(1)
        count += 1
    return count
