"""The clock of a model, as plain values. `densities.py` says exactly what they mean.

A prior that the user gives is in the unit of time of the dates. The defaults are in substitutions per site instead, so
that they suit any unit, and so that a dated model tends to the undated one as its rate goes to 0.
"""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

from sampler.models.clocks.dates import TipDates
from sampler.models.priors import Prior

ClockLaw = Literal["strict", "lognormal", "white_noise"]
TimeTreePrior = Literal["uniform", "birthdeath", "coalescent"]

# By the words of `--prior clockvar=` and `--prior tree=`.
LAWS: dict[str, ClockLaw] = {"lognormal": "lognormal", "igr": "white_noise"}
TREE_PRIORS: dict[str, TimeTreePrior] = {"uniform": "uniform", "birthdeath": "birthdeath", "coalescent": "coalescent"}
# The parameters whose values depend on the unit of time, beside the rate.
IN_TIME = ("treeage", "popsize", "speciation")
UNIT = Prior("fixed", (1.0,))
# Of the substitutions per site between the first and the last sampling date.
SPAN_PRIOR = Prior("lognormal", (-6.0, 3.0))


@dataclass(frozen=True)
class ClockParameter:
    """`name` is for `--prior`, `column` for `.p` files and `title` for sentences.

    `prior` is the law of (value - start) x clock rate ^ `rate_power`, where start is the age of the oldest tip if
    `above_tips`, and else `offset`. Its family is fixed(VALUE), exp(RATE), gamma(SHAPE,RATE), invgamma(SHAPE,SCALE),
    lognormal(MEAN_LOG,SD_LOG), uniform(LOW,HIGH), normal(MEAN,SD) cut off at 0, or for a proportion beta(A,B).
    A fixed one has no power and no start.
    """

    name: str
    column: str
    title: str
    prior: Prior
    rate_power: int = 0
    above_tips: bool = False
    offset: float = 0.0
    is_proportion: bool = False

    @property
    def is_fixed(self) -> bool:
        return self.prior.family == "fixed"

    def with_prior(self, prior: Prior) -> "ClockParameter":
        """In the unit of time. A family such as `+exp` has its offset as first argument."""
        offset = 0.0
        if prior.family.startswith("+"):
            offset, prior = prior.arguments[0], Prior(prior.family[1:], prior.arguments[1:])
        return replace(self, prior=prior, rate_power=0, above_tips=False, offset=offset)


CLOCK_PARAMETERS = {
    one.name: one
    for one in (
        ClockParameter("clockrate", "clockrate", "clock rate", UNIT),
        ClockParameter("treeage", "treeage", "age of the root", Prior("exp", (1.0,)), 1, above_tips=True),
        ClockParameter("popsize", "popsize", "population size", Prior("lognormal", (-4.5, 2.5)), 1),
        ClockParameter("speciation", "net_speciation", "net speciation rate", Prior("lognormal", (3.0, 2.5)), -1),
        ClockParameter(
            "extinction", "relative_extinction", "relative extinction", Prior("beta", (1.0, 1.0)), is_proportion=True
        ),
        ClockParameter("sampleprob", "sampleprob", "share of species sampled", UNIT, is_proportion=True),
        ClockParameter("clocksd", "clocksd", "standard deviation of the log branch rates", Prior("exp", (3.0,))),
        ClockParameter("igrvar", "igrvar", "variance of the branch rates", Prior("exp", (10.0,))),
    )
}
_OF_TREE = {
    "uniform": ("treeage",),
    "birthdeath": ("treeage", "speciation", "extinction", "sampleprob"),
    "coalescent": ("popsize",),
}
_OF_LAW = {"strict": (), "lognormal": ("clocksd",), "white_noise": ("igrvar",)}


@dataclass(frozen=True)
class Clock:
    """A branch's length is its duration, times `clockrate`, times a factor of mean 1 that follows `law`.

    The factors are independent: `lognormal`, whose logarithm has the standard deviation `clocksd`; or `white_noise`
    (MrBayes's igr), which is gamma with variance `igrvar` / (duration x `clockrate`).

    `dates` are in the order of the alignment. `chosen` holds the priors that are not the defaults. With
    `counts_species`, which is for undated birth-death trees, the priors are weighted by the chance that the process
    leaves this many species, as in MrBayes. `Model.priors.brlens` and `.topology` do not apply under a clock.
    """

    law: ClockLaw = "strict"
    tree: TimeTreePrior = "uniform"
    dates: TipDates | None = None
    chosen: tuple[tuple[str, Prior], ...] = ()
    counts_species: bool = False

    @property
    def name(self) -> str:
        """As `--clock` has it."""
        return "strict" if self.law == "strict" else "relaxed"

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return ("clockrate", *_OF_TREE[self.tree], *_OF_LAW[self.law])

    def parameters(self) -> dict[str, ClockParameter]:
        """Fixed ones too, with the rate first. `treeage` is the age of the tree's own root; `sampleprob` is fixed."""
        priors = dict(self.chosen)
        if self.dates and self.dates.span > 0:
            mean, spread = SPAN_PRIOR.arguments
            priors.setdefault("clockrate", Prior("lognormal", (mean - math.log(self.dates.span), spread)))
        defaults = (CLOCK_PARAMETERS[name] for name in self.parameter_names)
        return {one.name: one.with_prior(priors[one.name]) if one.name in priors else one for one in defaults}

    @property
    def has_time_scale(self) -> bool:
        """If not, ages are in substitutions per site."""
        return self.dates is not None or self.parameters()["clockrate"].prior != UNIT

    def with_priors(self, priors: Mapping[str, Prior]) -> "Clock":
        """Priors on what this clock lacks are passed over."""
        merged = (dict(self.chosen) | dict(priors)).items()
        return replace(self, chosen=tuple(sorted(item for item in merged if item[0] in self.parameter_names)))

    def with_default_scale(self) -> "Clock":
        """Without any chosen prior that depends on the unit of time."""
        chosen = tuple((name, prior) for name, prior in self.chosen if name not in ("clockrate", *IN_TIME))
        return replace(self, chosen=chosen, counts_species=False)

    def count_parameters(self, n_taxa: int) -> int:
        """The ages of the inner nodes, and the free parameters. A branch's rate is a draw from their law."""
        return n_taxa - 1 + sum(not one.is_fixed for name, one in self.parameters().items() if name != "treeage")

    def to_stored(self) -> dict[str, Any]:
        return asdict(self) | {"chosen": {name: asdict(prior) for name, prior in self.chosen}}

    @staticmethod
    def from_stored(form: Mapping[str, Any]) -> "Clock":
        def tuples(values: Mapping[str, Any]) -> dict[str, Any]:
            return {name: tuple(value) if isinstance(value, list) else value for name, value in values.items()}

        dates = TipDates(**tuples(form["dates"])) if form["dates"] else None
        chosen = tuple((name, Prior(**tuples(prior))) for name, prior in sorted(form["chosen"].items()))
        return Clock(form["law"], form["tree"], dates, chosen, form["counts_species"])
