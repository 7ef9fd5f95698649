"""The prior over schemes, which allows for the number of groupings that a search could have found.

It is the Chinese restaurant process with concentration 1: a scheme of n blocks has probability prod (size - 1)! / n!.
A single class has 1 / n, any two blocks share a class with probability 1 / 2, and no split raises a scheme's prior.
"""

from collections.abc import Mapping
from dataclasses import replace
from math import lgamma
from typing import TypeVar

from modelchoice.evidence.estimators import Estimate
from modelchoice.partition.schemes import Scheme

# Brown and Lemmon tested their rule, which takes all schemes as equally likely, on this many blocks.
MOST_BLOCKS_WITHOUT_PRIOR = 4

Name = TypeVar("Name")


def log_prior(scheme: Scheme) -> float:
    return sum(lgamma(len(group)) for group in scheme) - lgamma(sum(map(len, scheme)) + 1)


def with_priors(estimates: Mapping[Name, Estimate], log_priors: Mapping[Name, float] | None) -> dict[Name, Estimate]:
    """Log posterior probabilities, but for a constant. None stands for equal priors."""
    if log_priors is None:
        return dict(estimates)
    return {name: replace(one, value=one.value + log_priors[name]) for name, one in estimates.items()}
