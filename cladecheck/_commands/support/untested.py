"""Why a split was not tested, and what to do about it."""

from typing import NamedTuple

from modelchoice.support.corrections import Obstacle


class Advice(NamedTuple):
    """`label` completes a headline that counts the splits."""

    label: str
    reason: str
    remedy: str


_MORE_SAMPLES = "Take more samples: --samples 20000, in a new folder, or a longer run of the analysis."

ADVICE: dict[Obstacle, Advice] = {
    "unrivalled": Advice(
        "without rivals",
        "Rival trees were hardly ever sampled, so no correction could have moved the support.",
        "That is usual for a clear split, but a wrong model can do the same for a false one, above all between long "
        "branches. Test the model with `cladecheck check`; if it fails, repeat `support` under one that fits better.",
    ),
    "rare rivals": Advice(
        "with rare rivals", "Most of the rival trees were sampled too seldom to be reweighed.", _MORE_SAMPLES
    ),
    "imprecise": Advice(
        "too close to call", "The Monte Carlo error is too large to tell whether the support falls.", _MORE_SAMPLES
    ),
    "diffuse": Advice(
        "in a diffuse posterior",
        "The probability is spread over too many trees for the corrections.",
        "Repeat with fewer taxa (--drop-taxa), keeping those around the split.",
    ),
    "polytomies": Advice(
        "under a polytomy prior",
        "The corrections do not apply to a prior that allows polytomies.",
        "Repeat with --prior topology=uniform.",
    ),
    "fixed": Advice(
        "on a fixed tree",
        "The topology was fixed, so nothing could have moved the support.",
        "Repeat with --prior topology=uniform.",
    ),
}
