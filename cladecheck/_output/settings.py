"""The model and the sampling as values, for result.json and for telling one analysis from another."""

from dataclasses import asdict
from typing import Any

from sampler.dataset.constraints import as_option
from sampler.models.model import LINKABLE, Model
from sampler.models.syntax import abridged, format_model
from sampler.posterior.settings import Settings
from sampler.words import listed


def model_name(model: Model) -> str:
    """A phrase: `GTR+G`, or `HKY+G and GTR+G in 3 classes`."""
    return abridged(_full_name(model))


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
    on_tree["ratemult"] = "rate" in unlinked_parameters(model)
    priors = {name: [str(getattr(model.priors, name))] for name, used in on_tree.items() if used}
    for site_class in model.classes:
        for name in site_class.substitution.free_parameters():
            if (spec := str(site_class.priors[name])) not in priors.setdefault(name, []):
                priors[name].append(spec)
    return priors
