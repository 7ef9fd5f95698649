"""Random numbers from one word of state (SplitMix64), so that a checkpoint can hold the stream."""

import math

import numpy as np

from sampler.kernels.lowlevel.linking import inlined, kernel
from sampler.kernels.lowlevel.structs import Keys

_INCREMENT = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MIX = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MIX = np.uint64(0x94D049BB133111EB)


@kernel
def uniform(random: Keys) -> float:
    """Strictly between 0 and 1."""
    random[0] += _INCREMENT
    bits = random[0]
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MIX
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MIX
    return (np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(12)) + 0.5) * 2.0**-52


@inlined
def below(random: Keys, count: int) -> int:
    return int(uniform(random) * count)


@inlined
def repeats(random: Keys, expected: float) -> int:
    """A whole number with this expectation."""
    return int(expected + uniform(random))


@kernel
def normal(random: Keys) -> float:
    return math.sqrt(-2 * math.log(uniform(random))) * math.cos(2 * math.pi * uniform(random))


@kernel
def gamma(random: Keys, shape: float) -> float:
    """With rate 1, by the method of Marsaglia and Tsang (2000)."""
    boost = 1.0
    if shape < 1:
        boost = math.exp(math.log(uniform(random)) / shape)
        shape += 1
    centre = shape - 1 / 3
    while True:
        deviate = normal(random)
        root = 1 + deviate / math.sqrt(9 * centre)
        cube = root * root * root
        if root > 0 and math.log(uniform(random)) < deviate * deviate / 2 + centre * (1 - cube + math.log(cube)):
            return centre * cube * boost


@inlined
def accepts(random: Keys, log_ratio: float) -> bool:
    """The Metropolis-Hastings test. NaN is a rejection."""
    return log_ratio >= 0 or math.log(uniform(random)) < log_ratio
