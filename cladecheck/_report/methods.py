"""The model and the sampling in words, for summaries and methods paragraphs."""

import math

import numpy as np

from cladecheck._output.settings import model_name, priors_in_use, unlinked_parameters
from cladecheck._version import __version__
from sampler.alignment import STANDARD, Alignment
from sampler.models.clocks.clock import CLOCK_PARAMETERS, Clock
from sampler.models.model import Model
from sampler.models.parts import KINDS
from sampler.models.parts.covarion import Covarion
from sampler.models.parts.joint.words import Words
from sampler.models.parts.profiles import ProfileMixture, PublishedProfiles
from sampler.models.parts.variable_sites import VariableSites
from sampler.models.syntax import abridged, format_model
from sampler.posterior.samples import Convergence, Posterior
from sampler.posterior.settings import Settings
from sampler.recoding import RECODINGS
from sampler.words import counted, listed, listing

PROGRAM = f"cladecheck {__version__}"
SAMPLING_CITATIONS = ("Ronquist et al. 2009", "Vehtari et al. 2021")
MAX_CLASSES_NAMED = 8

_DATATYPES = {"dna": "nucleotide", "protein": "amino-acid", "binary": "binary"}
_DATATYPES |= {name: f"{name}-recoded {_DATATYPES[one.source]}" for name, one in RECODINGS.items()}
_CODED_BY = {"ASC_MB": ", as in MrBayes by the chance for a complete character of two states"}
_PARAMETERS = {
    **{name: kind.title for name, kind in KINDS.items()},
    "rate": "overall rate",
    "ratemult": "rate multipliers",
    "brlens": "branch lengths",
    "topology": "topology",
    **{name: one.title for name, one in CLOCK_PARAMETERS.items()},
}
_CLOCKS = {
    "strict": "a strict clock",
    "lognormal": "an uncorrelated lognormal relaxed clock (Drummond et al. 2006)",
    "white_noise": "a white-noise relaxed clock, MrBayes's IGR (Lepage et al. 2007)",
}
_TREE_PRIORS = {
    "uniform": "the uniform prior on clock trees (Ronquist et al. 2012)",
    "birthdeath": "a birth-death prior on node ages (Yang and Rannala 1997)",
    "coalescent": "a coalescent prior with constant population size (Kingman 1982)",
}


def describe_data(alignment: Alignment) -> str:
    """A phrase: `12 taxa and 898 nucleotide sites`."""
    parts = (
        f"{len(sites):,} " + ("morphological characters" if name == STANDARD else f"{_DATATYPES[name]} sites")
        for name, sites in alignment.sites_by_datatype().items()
    )
    return listed([f"{alignment.n_taxa:,} taxa", *parts])


def _describe_morphology(model: Model) -> str:
    models = [one.substitution for one in model.classes]
    text = ""
    if any(one.datatype == STANDARD for one in models):
        text += ". Morphology followed the Mk model (Lewis 2001), with any polymorphic cell taken as uncertain"
    if any(one.datatype == STANDARD and not one.n_states for one in models):
        text += " and each character given the states up to the highest that it shows"
    for condition in dict.fromkeys(one.condition for one in models):
        if condition and not isinstance(condition, VariableSites):
            kept = "parsimony-informative" if condition.informative else "variable"
            text += f". Under {condition}, a character's likelihood was conditioned on its being {kept}"
            text += _CODED_BY.get(condition.symbol, " among the taxa with data for it")
    return text


def describe_model(model: Model) -> str:
    """Sentences on the substitution models, what the classes share, and the priors."""
    text = f"{_describe_recodings(model)}The substitution model was {model_name(model)}"
    if len(model.classes) > 1:
        if len(model.classes) <= MAX_CLASSES_NAMED:
            mixed = len({format_model(one.substitution) for one in model.classes}) > 1
            named = (
                one.name + (f": {abridged(format_model(one.substitution))}" if mixed else "") for one in model.classes
            )
            text += f" ({', '.join(named)})"
        separate = [title for name in unlinked_parameters(model) for title in _titles(model, name)]
        text += f", with separate {listed(separate)}" if separate else ", which shared all parameters"
    if conditions := {one.substitution.find(VariableSites) for one in model.classes} - {None}:
        among = " among the taxa with data for it" if VariableSites() in conditions else ""
        text += f". Under +ASC, a site's likelihood was conditioned on its being variable{among}"
    text += _describe_morphology(model)
    if any(one.substitution.find(Covarion) for one in model.classes):
        text += (
            ". Under +COV, each site switched on and off along the tree, and changed only while it was on (Tuffley "
            "and Steel 1998; Huelsenbeck 2002)"
        )
    if model.drifts:
        text += (
            ". Under +NDCH, the tree had a root, and the root and each branch had a composition of their own (after "
            "Foster 2004): the state frequencies times independent lognormal factors with a common spread"
        )
    for mixture in dict.fromkeys(filter(None, (one.substitution.mixture for one in model.classes))):
        text += f". Under +{mixture.symbol}{mixture.count}, each site had one of {_describe_profiles(mixture)}"
    for words in dict.fromkeys(filter(None, (one.substitution.find(Words) for one in model.classes))):
        text += f". Under {words}, {words.description}"
    priors = [
        f"{_PARAMETERS[name]} {' or '.join(specs)}"
        for name, specs in priors_in_use(model).items()
        if name not in ("tree", "clockvar")
    ]
    fixed = "" if model.fixed_tree is None else f" The {'tree' if model.fixed_lengths else 'topology'} was fixed."
    text += f". {_describe_clock(model.clock)}" if model.clock else ""
    fixed += _describe_constraints(model)
    return f"{text}.{fixed}" + (f" The priors were: {'; '.join(priors)}." if priors else "")


def _describe_constraints(model: Model) -> str:
    text = ""
    for forbidden, verb in ((False, "have"), (True, "lack")):
        if some := [one for one in model.priors.constraints if one.forbidden == forbidden]:
            which = listing(some, MAX_CLASSES_NAMED)
            text += f" Every tree was constrained to {verb} the {'clades' if some[1:] else 'clade'} {which}."
    return text and f"{text} The prior was normalised over the trees that remain."


def _describe_clock(clock: Clock) -> str:
    text = f"The tree was rooted, under {_CLOCKS[clock.law]} and {_TREE_PRIORS[clock.tree]}"
    if dates := clock.dates:
        partial = ", each with a uniform prior over its range" * bool(dates.uncertain)
        text += f". The clock was calibrated by the tips' sampling times ({dates.described()}{partial})"
    return text + ". Ages were in substitutions per site" * (not clock.has_time_scale)


def _describe_profiles(mixture: ProfileMixture) -> str:
    if not isinstance(mixture, PublishedProfiles):
        source = "given" if mixture.profile_weights else "estimated"
        return f"{mixture.count} sets of state frequencies, which were {source} along with their weights"
    own = ", or else the model's own frequencies" * mixture.adds_own
    weights = "fixed" if mixture.profile_weights else "estimated"
    return f"{mixture.count} published amino-acid profiles (Le et al. 2008){own}, with {weights} weights"


def _describe_recodings(model: Model) -> str:
    text = ""
    for one in filter(None, map(RECODINGS.get, dict.fromkeys(one.substitution.datatype for one in model.classes))):
        credit = f"; {one.credit}" * bool(one.credit)
        text += f"The {_DATATYPES[one.source]} data were recoded as {one.title} ({', '.join(one.groups)}{credit}). "
    return text


def _titles(model: Model, link: str) -> list[str]:
    """What is estimated under this link. Each field is named once, as its most general kind is."""
    titles = {kind.field: kind.title for kind in KINDS.values() if kind.link == link}
    used = {free.kind.field for one in model.classes for free in one.substitution.free_parameters().values()}
    return [title for field, title in titles.items() if field in used] or [_PARAMETERS[link]]


def describe_sampling(posterior: Posterior, settings: Settings) -> str:
    """Sentences on a posterior that was sampled here. They cite `SAMPLING_CITATIONS`."""
    heating = f" of {settings.chains} Metropolis-coupled chains" if settings.chains > 1 else ""
    if posterior.model.drifts and not heating and settings.samples is None:
        heating = ", which added Metropolis-coupled chains where those were cheap or the runs slow to agree"
    rule = (
        f"Sampling went on until every parameter had an effective sample size of {settings.min_ess:g} and a "
        f"rank-normalised R-hat of at most {settings.max_rhat:g}, the average standard deviation of split "
        f"frequencies was at most {settings.max_asdsf:g}, and no split's probability had a standard error above "
        f"{settings.max_split_error:g}, or for at most {settings.max_cycles:,} cycles"
        if settings.samples is None
        else "The number of samples was fixed, and convergence was judged by effective sample sizes, rank-normalised "
        "R-hat, the average standard deviation of split frequencies and the standard errors of split probabilities"
    )
    return (
        f"The {'prior' if settings.prior_only else 'posterior'} was sampled by Markov chain Monte Carlo in "
        f"{counted(len(np.unique(posterior.run)), 'independent run')}{heating}, which gave {len(posterior):,} samples "
        f"after warm-up. {rule} ({'; '.join(SAMPLING_CITATIONS)}). "
        f"The convergence rules were {'met' if posterior.convergence.converged else 'NOT met'} "
        f"({describe_diagnostics(posterior.convergence)})."
    )


def describe_diagnostics(convergence: Convergence) -> str:
    """A phrase: `smallest effective sample size 412, largest R-hat 1.004, ASDSF 0.002`."""
    parts = {
        "smallest effective sample size {:.0f}": convergence.min_ess,
        "largest R-hat {:.3f}": convergence.max_rhat,
        "ASDSF {:.4f}": convergence.asdsf,
    }
    return ", ".join(text.format(value) for text, value in parts.items() if not math.isnan(value)) or "too few samples"
