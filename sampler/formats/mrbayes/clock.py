"""The clock of a mrbayes block, read and written. MrBayes 3.2.7a's source settles what each setting means."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from sampler.errors import InputError
from sampler.formats.mrbayes.commands import Division, MrBayesState, Setting, expand, expand_or_refuse
from sampler.models.clocks.clock import UNIT, Clock, ClockLaw, TimeTreePrior
from sampler.models.clocks.dates import TipDates
from sampler.models.prior_syntax import parse_prior
from sampler.models.priors import Prior

_TREES: dict[str, TimeTreePrior] = {"uniform": "uniform", "birthdeath": "birthdeath", "coalescence": "coalescent"}
_LAWS: dict[str, ClockLaw] = {"strict": "strict", "igr": "white_noise", "ibr": "white_noise", "wn": "white_noise"}
_OTHER_LAWS = ("cpp", "tk02", "bm", "mixed", "iln")
_AGE_FAMILIES = "fixed uniform offsetexponential truncatednormal lognormal offsetlognormal gamma offsetgamma"
# Each parameter's families, and its default.
_PRIORS = {
    "clockrate": ("fixed normal lognormal exponential gamma", UNIT),
    "treeage": (_AGE_FAMILIES, Prior("exp", (1.0,))),
    "popsize": ("lognormal uniform gamma normal fixed", Prior("gamma", (1.0, 10.0))),
    "speciation": ("uniform exponential fixed", Prior("exp", (10.0,))),
    "extinction": ("beta fixed", Prior("beta", (1.0, 1.0))),
    "igrvar": ("fixed exponential uniform", Prior("exp", (10.0,))),
}
# Our population size is the mean time until two lineages join, which is MrBayes's times this.
_GENE_COPIES = {"haploid": 1.0, "diploid": 2.0, "zlinked": 1.5}
FREE_RATE_FAULT = (
    "Under its coalescent, MrBayes 3.2.7a draws a free clock rate below its prior, the more so with more taxa. "
    "Its rate and ages will differ from ours."
)


@dataclass(frozen=True)
class BlockClock:
    """`stated` are the priors that the block sets, and `implied` MrBayes's defaults for the others.

    If there is an `obstacle`, in words, the clock cannot be followed. `setting` is its `brlenspr`.
    `has_idle_dates` says that it calibrates tips, which MrBayes would ignore.
    """

    setting: Setting
    obstacle: str = ""
    law: ClockLaw = "strict"
    tree: TimeTreePrior = "uniform"
    dates: TipDates | None = None
    stated: tuple[tuple[str, Prior], ...] = ()
    implied: tuple[tuple[str, Prior], ...] = ()
    has_idle_dates: bool = False


def read_clock(analysis: MrBayesState, divisions: list[Division], taxa: dict[int, str]) -> BlockClock | None:
    """`taxa` are those that are analysed, by their row in the file."""
    settings = next((one.settings for one in divisions if "brlenspr" in one.settings), {})
    if not settings or not (setting := settings["brlenspr"]).choice.startswith("clock"):
        return None

    def choice(option: str, choices: Sequence[str]) -> str:
        found = settings.get(option, Setting(choices[0]))
        return expand_or_refuse(found.choice, list(choices), f"a value of {option}", found.where)

    tree, law = setting.choice.partition(":")[2] or "uniform", choice("clockvarpr", [*_LAWS, *_OTHER_LAWS])
    calibrated = {
        node: one for node, one in analysis.calibrations.items() if expand(one.choice, ["unconstrained"]) is None
    }
    # MrBayes also applies the calibrations as soon as the clock has a rate other than 1.
    has_rate = "clockratepr" in settings and _prior("clockrate", settings["clockratepr"]) != UNIT
    is_dated = has_rate or choice("nodeagepr", ["unconstrained", "calibrated"]) == "calibrated"
    tips = {row: calibrated[row] for row in taxa if row in calibrated and is_dated}
    growth = settings.get("growthpr", Setting("fixed", ("0",)))
    obstacles = {
        f"the tree prior {tree}": tree not in _TREES,
        "calibrations of inner nodes": any(isinstance(node, str) for node in calibrated),
        "tip calibrations other than fixed and uniform": any(
            expand(one.choice, ["fixed", "uniform"]) is None for one in tips.values()
        ),
        f"clockvarpr={law}": law not in _LAWS,
        "species that were not sampled at random": tree == "birthdeath"
        and choice("samplestrat", ["random", "diversity", "cluster", "fossiltip"]) != "random",
        "a population that changes in size": tree == "coalescence"
        and (expand(growth.choice, ["fixed"]) is None or any(_numbers(growth, 1))),
    }
    if obstacle := next((words for words, holds in obstacles.items() if holds), ""):
        return BlockClock(setting, obstacle)
    scales = {"popsize": _GENE_COPIES[choice("ploidy", ["diploid", "haploid", "zlinked"])]}
    options = {name: f"{name}pr" for name in _PRIORS} | ({"igrvar": "ibrvarpr"} if "ibrvarpr" in settings else {})
    stated = {name: _prior(name, settings[option]) for name, option in options.items() if option in settings}
    if share := settings.get("sampleprob"):
        stated["sampleprob"] = _checked("sampleprob", f"fixed({share.choice})", share)
    implied = {name: default for name, (_, default) in _PRIORS.items() if name not in stated}
    is_idle = not is_dated and not calibrated.keys().isdisjoint(taxa)
    stated_priors, implied_priors = (
        tuple((name, _scaled(one, scales.get(name, 1))) for name, one in own.items()) for own in (stated, implied)
    )
    return BlockClock(
        setting, "", _LAWS[law], _TREES[tree], _tip_dates(tips, taxa), stated_priors, implied_priors, is_idle
    )


def _numbers(setting: Setting, count: int) -> list[float]:
    try:
        values = list(map(float, setting.arguments))
    except ValueError:
        values = []
    if len(values) != count or not all(map(math.isfinite, values)):
        raise InputError(f"{setting.where}: {setting} needs {count} number(s) in its brackets.")
    return values


def _tip_dates(tips: dict[int, Setting], taxa: dict[int, str]) -> TipDates | None:
    ranges = []
    for row in taxa:
        setting = tips.get(row, Setting("fixed", ("0",)))
        ages = _numbers(setting, 1 if expand(setting.choice, ["fixed"]) else 2)
        if not 0 <= ages[0] <= ages[-1]:
            raise InputError(f"{setting.where}: {setting} needs ages from 0, the younger first.")
        ranges.append((ages[0], ages[-1]))
    youngest, oldest = zip(*ranges, strict=True)
    return TipDates(tuple(taxa.values()), youngest, oldest) if any(oldest) else None


def _checked(name: str, spec: str, setting: Setting) -> Prior:
    try:
        return parse_prior(name, spec)
    except InputError as error:
        raise InputError(f"{setting.where}: {error}") from None


def _prior(name: str, setting: Setting) -> Prior:
    family = expand_or_refuse(setting.choice, _PRIORS[name][0].split(), f"a value of {name}pr", setting.where)
    if name != "treeage" or family in ("fixed", "uniform"):
        return _checked(name, f"{family}({','.join(setting.arguments)})", setting)
    # Those on the root's age are given by their least value, their mean and their standard deviation.
    has_offset, family = family.startswith(("offset", "trunc")), family.removeprefix("offset")
    values = _numbers(setting, has_offset + (1 if family == "exponential" else 2))
    offset, mean, spread = [*([] if has_offset else [0.0]), *values, 1.0][:3]
    if (mean := mean - offset) <= 0 and family != "truncatednormal" or spread <= 0:  # noqa: RUF021
        raise InputError(f"{setting.where}: {setting} needs a mean above its least age, and a spread above 0.")
    if family == "lognormal":
        variance = math.log1p((spread / mean) ** 2)
        spec = f"lognormal({math.log(mean) - variance / 2},{math.sqrt(variance)})"
    elif family == "gamma":
        spec = f"gamma({(mean / spread) ** 2},{mean / spread**2})"
    else:
        spec = f"exp({1 / mean})" if family == "exponential" else f"normal({mean},{spread})"
    return _checked(name, f"{offset}+{spec}", setting)


def _scaled(prior: Prior, factor: float) -> Prior:
    """The prior of the value times `factor`."""
    values = list(prior.arguments)
    if prior.family == "lognormal":
        values[0] += math.log(factor)
    elif prior.family in ("exp", "gamma"):
        values[-1] /= factor
    elif prior.family == "invgamma":
        values[-1] *= factor
    else:
        values = [value * factor for value in values]
    return Prior(prior.family, tuple(values))


def clock_commands(clock: Clock, notes: list[str]) -> list[str]:
    """The nearest clock that MrBayes has. The dates' taxa must have the names that it will see."""
    dates, tree, commands = clock.dates, clock.tree, []
    if dates and tree != "uniform":
        notes.append(f"MrBayes's {tree} prior does not allow for dated tips, so it is given the uniform one.")
        tree = "uniform"
    if clock.law == "lognormal":
        notes.append("MrBayes 3.2.7a has no lognormal clock, so it is given its own uncorrelated one, igr.")
    written = Clock("strict" if clock.law == "strict" else "white_noise", tree, dates).with_priors(dict(clock.chosen))
    words = [f"brlenspr=clock:{'coalescence' if tree == 'coalescent' else tree}"]
    words += ["clockvarpr=igr"] * (written.law != "strict")
    if dates:
        ages = zip(dates.taxa, dates.youngest, dates.oldest, strict=True)
        priors = {name: Prior("uniform", (a, b)) if a < b else Prior("fixed", (a,)) for name, a, b in ages if b}
        commands += [f"calibrate {name}={prior}" for name, prior in priors.items()]
        words.append("nodeagepr=calibrated")
    if tree == "coalescent":
        commands.append("lset applyto=(all) ploidy=haploid")
        notes += [FREE_RATE_FAULT] * (not written.parameters()["clockrate"].is_fixed)
    for name, one in written.parameters().items():
        if name == "sampleprob":
            words.append(f"sampleprob={one.prior.arguments[0]:.10g}")
            continue
        in_time = not one.rate_power or not written.has_time_scale
        text = _written(name, one.prior, one.offset) if in_time else None
        if text is None:
            text = _stand_in(name, written)
            notes.append(
                f"MrBayes cannot take our prior on {name}, so it is given {name}pr={text}. Check that it suits."
            )
        words.append(f"{name}pr={text}")
    return [*commands, f"prset applyto=(all) {' '.join(words)}"]


def _written(name: str, prior: Prior, offset: float = 0.0) -> str | None:
    family, values = prior.family, prior.arguments
    if name == "treeage" and family not in ("fixed", "uniform", "invgamma"):
        if family == "lognormal":
            mean = math.exp(values[0] + values[1] ** 2 / 2)
            moments = [mean, mean * math.sqrt(math.expm1(values[1] ** 2))]
        elif family == "gamma":
            moments = [values[0] / values[1], math.sqrt(values[0]) / values[1]]
        else:
            moments = [1 / values[0]] if family == "exp" else list(values)
        family = "truncatednormal" if family == "normal" else f"offset{family}"
        return str(Prior(family, (offset, offset + moments[0], *moments[1:])))
    if family == "exp" and name == "popsize":
        return str(Prior("gamma", (1.0, *values)))
    return str(Prior(family, tuple(offset + x for x in values))) if expand(family, _PRIORS[name][0].split()) else None


def _stand_in(name: str, clock: Clock) -> str | None:
    """A vague prior of a family that MrBayes has, on the clock's scale of time."""
    rate = clock.parameters()["clockrate"].prior
    typical = math.exp(rate.arguments[0]) if rate.family == "lognormal" else 1.0
    if rate.family in ("fixed", "normal", "exp", "gamma"):
        means = {"exp": 1 / rate.arguments[0], "gamma": rate.arguments[0] / (rate.arguments[-1] or 1)}
        typical = means.get(rate.family, abs(rate.arguments[0]) or rate.arguments[-1])
    oldest = max(clock.dates.oldest) if clock.dates else 0.0
    vague = {
        "clockrate": Prior("lognormal", (-6.0, 5.0)),
        "treeage": Prior("exp", (typical,)),
        "popsize": Prior("lognormal", (-4.5 - math.log(typical), 2.5)),
        "speciation": Prior("exp", (typical / 100,)),
    }
    return _written(name, vague.get(name, _PRIORS[name][1]), oldest * (name == "treeage"))
