"""Why a split was not tested, and what to do about it."""

from typing import NamedTuple

from modelchoice.support.corrections import Obstacle


class Advice(NamedTuple):
    reason: str
    remedy: str


_MORE_SAMPLES = "Take more samples: --samples 20000, in a new folder, or a longer run of the analysis."

ADVICE: dict[Obstacle, Advice] = {
    "unrivalled": Advice(
        "Rival trees were hardly ever sampled, so no correction could have moved the support.",
        "A wrong model can give a false split this much support, above all one that joins long branches. Test the "
        "model with `cladecheck check`, and if it fails, repeat `support` under a model that fits better.",
    ),
    "rare rivals": Advice("Most of the rival trees were sampled too seldom to be reweighed.", _MORE_SAMPLES),
    "imprecise": Advice("The Monte Carlo error is too large to tell whether the support falls.", _MORE_SAMPLES),
    "diffuse": Advice(
        "The probability is spread over too many trees for the corrections.",
        "Repeat with fewer taxa (--drop-taxa), keeping those around the split.",
    ),
    "polytomies": Advice(
        "The corrections do not apply to a prior that allows polytomies.", "Repeat with --prior topology=uniform."
    ),
    "fixed": Advice(
        "The topology was fixed, so nothing could have moved the support.", "Repeat with --prior topology=uniform."
    ),
}
