"""The model and the sampling as values, for result.json and for telling one analysis from another."""

from dataclasses import asdict
from typing import Any

from sampler.dataset.constraints import as_option
from sampler.models.clocks.clock import LAWS, Clock
from sampler.models.model import LINKABLE, Model
from sampler.models.priors import Prior
from sampler.models.syntax import abridged, format_model
from sampler.posterior.settings import Settings
from sampler.words import listed


def model_name(model: Model) -> str:
    """A phrase: `GTR+G`, or `HKY+G and GTR+G in 3 classes`."""
    return abridged(_full_name(model))


def clock_phrase(model: Model) -> str:
    """What follows `model_name`: ` with a strict clock`, or nothing."""
    return f" with a {model.clock.name} clock" if model.clock else ""


def _full_name(model: Model) -> str:
    names = listed(dict.fromkeys(format_model(site_class.substitution) for site_class in model.classes))
    return names if len(model.classes) == 1 else f"{names} in {len(model.classes)} classes"


def model_settings(model: Model) -> dict[str, Any]:
    """Entries for the settings of an analysis."""
    settings: dict[str, Any] = {
        "model": _full_name(model),
        "priors": {name: " or ".join(specs) for name, specs in priors_in_use(model).items()},
    }
    if model.priors.constraints:
        settings["constraints"] = list(map(as_option, model.priors.constraints))
    if model.clock:
        settings["clock"] = model.clock.name
    if len(model.classes) > 1:
        settings["unlink"] = unlinked_parameters(model)
        settings["classes"] = [
            {"name": one.name, "sites": len(one.sites), "model": format_model(one.substitution)}
            for one in model.classes
        ]
    return settings


def sampling_settings(settings: Settings) -> dict[str, Any]:
    return {name: value for name, value in asdict(settings).items() if name != "start_tree_lengths" or value}


def unlinked_parameters(model: Model) -> list[str]:
    free = model.free_links()
    return [name for name in LINKABLE if name in free and len(set(model.link_labels(name))) > 1]


def priors_in_use(model: Model) -> dict[str, list[str]]:
    on_tree = {"topology": model.fixed_tree is None, "brlens": not model.fixed_lengths}
    on_tree = {} if model.clock else on_tree
    on_tree["ratemult"] = "rate" in unlinked_parameters(model)
    priors = {name: [str(getattr(model.priors, name))] for name, used in on_tree.items() if used}
    priors |= {name: [spec] for name, spec in clock_priors(model.clock).items()} if model.clock else {}
    for site_class in model.classes:
        for name in site_class.substitution.free_parameters():
            if (spec := str(site_class.priors[name])) not in priors.setdefault(name, []):
                priors[name].append(spec)
    return priors


def clock_priors(clock: Clock) -> dict[str, str]:
    """One that is not in the unit of time says so."""
    priors: dict[str, str] = {"tree": clock.tree}
    if clock.law != "strict":
        priors["clockvar"] = next(word for word, law in LAWS.items() if law == clock.law)
    for name, one in clock.parameters().items():
        prior = dict(clock.chosen).get(name) or one.prior
        shown = Prior(prior.family, tuple(float(f"{value:.6g}") for value in prior.arguments))
        unit = {1: " in substitutions per site", -1: " per substitution per site", 0: ""}[one.rate_power]
        start = " above the oldest tip" * (one.above_tips and clock.dates is not None)
        if name != "clockrate" or clock.has_time_scale:
            priors[name] = f"{shown}{unit * clock.has_time_scale}{start}"
    return priors
