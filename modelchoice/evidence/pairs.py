"""The Bayes factor between every two models, and whether it can be believed."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import NamedTuple

from modelchoice.evidence.bayes_factors import BayesFactor
from modelchoice.evidence.estimators import HARMONIC_MEAN, METHODS
from modelchoice.evidence.marginal import Marginal


class Pairing(NamedTuple):
    favoured: str
    over: str
    method: str
    factor: BayesFactor
    verdict: str


def compare_pairs(marginals: Mapping[str, Marginal], deciding: str, threshold: float) -> Iterator[Pairing]:
    """Each pair is in the deciding estimator's order, so a negative value shows that another one disagrees."""
    ranked = sorted(marginals, key=lambda name: -marginals[name].estimates[deciding].value)
    for first, second in combinations(ranked, 2):
        for method in METHODS:
            factor = BayesFactor.of(marginals[first].estimates[method], marginals[second].estimates[method])
            verdict = factor.verdict(threshold)
            if method == HARMONIC_MEAN != deciding:
                verdict = "unstable"
            elif marginals[first].problems or marginals[second].problems:
                verdict = "not converged"
            yield Pairing(first, second, method, factor, verdict)
