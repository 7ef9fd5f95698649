"""A cure in the words of `check` and `genes`."""

from cladecheck._output.settings import model_name
from remedy.cures import MASKING, NO_CLOCK, RELAXING, UNLINKING, Cure
from sampler.models.syntax import format_model

# What to try when composition differs among lineages.
USUAL_RECODINGS = {"dna": "ry", "protein": "dayhoff6"}
WHAT_REPAIR_DOES = "fits each likely cure, keeps what predicts better, and says which clades survive"


def cure_name(cure: Cure) -> str:
    """A phrase: `LG+C20+G`, `the scheme codon`, `masking`."""
    if cure.scheme:
        return f"the scheme {cure.scheme}"
    return cure.name if cure.name in (MASKING, UNLINKING, RELAXING, NO_CLOCK) else model_name(cure.model)


def model_option(cure: Cure) -> str | None:
    """The value of `--model` that gives it, if all its classes of each data type have one model."""
    texts = dict.fromkeys(format_model(one.substitution) for one in cure.model.classes)
    return ",".join(texts) if len(texts) == len({one.substitution.datatype for one in cure.model.classes}) else None
