"""Alignments, models and posteriors as records, restored exactly. Output folders keep these, so the layout is fixed."""

from dataclasses import asdict
from typing import Any

import numpy as np

from sampler.alignment import Alignment
from sampler.errors import InputError
from sampler.models.clocks.clock import Clock
from sampler.models.model import Model, ProcessPriors, SiteClass, Substitution
from sampler.models.parameters import ClassParameters
from sampler.models.priors import Prior, TreePriors
from sampler.posterior.clock import ClockSample
from sampler.posterior.samples import Convergence, Posterior
from sampler.runtime.records import Record
from sampler.trees.arrays import Trees
from sampler.trees.constraints import Constraint
from sampler.trees.time_trees import TimeTrees

# Raise this when the layout changes, and keep reading the earlier ones. Version 2 added a model's list of modifiers,
# and 3 its clock and constraints; a model is written in the earliest version that can hold it.
FORMAT_VERSION = 3


def alignment_to_record(alignment: Alignment) -> Record:
    """The keys of an alignment, a model and a posterior differ, so that `|` joins them in one record."""
    header = {"version": 1, "taxa": list(alignment.taxa), "datatype": alignment.datatype}
    types = {} if alignment.column_types is None else {"alignment.types": alignment.column_types}
    return {"alignment": header, "alignment.cells": alignment.cells} | types


def alignment_from_record(record: Record) -> Alignment:
    header = _header(record, "alignment")
    return Alignment(
        tuple(header["taxa"]), record["alignment.cells"], header["datatype"], record.get("alignment.types")
    )


def model_to_record(model: Model) -> Record:
    classes = [(one.substitution.canonical_form(), one.priors.canonical_form()) for one in model.classes]
    tree_priors = asdict(model.priors)
    constraints = tree_priors.pop("constraints")
    header = {
        "version": 2 if any("modifiers" in substitution for substitution, _ in classes) else 1,
        "classes": [
            {
                "name": one.name,
                "n_sites": len(one.sites),
                "substitution": substitution,
                "priors": {name: asdict(prior) for name, prior in priors.items()},
                "fixed_rate": one.fixed_rate,
            }
            for one, (substitution, priors) in zip(model.classes, classes, strict=True)
        ],
        "links": model.canonical_form()["links"],
        "priors": tree_priors,
        "fixed_lengths": model.fixed_lengths,
    }
    if model.clock:
        header |= {"version": 3, "clock": model.clock.to_stored()}
    if constraints:
        header |= {"version": 3, "constraints": constraints}
    record = {"model": _plain(header), "model.sites": np.concatenate([one.sites for one in model.classes])}
    return record | ({} if model.fixed_tree is None else _trees_to_record(model.fixed_tree, "model"))


def model_from_record(record: Record) -> Model:
    header = _header(record, "model")
    sites = np.split(record["model.sites"], np.cumsum([one["n_sites"] for one in header["classes"]])[:-1])
    classes = tuple(
        SiteClass(
            one["name"],
            columns,
            Substitution.from_canonical_form(one["substitution"]),
            ProcessPriors().updated(_priors(one["priors"])),
            one["fixed_rate"],
        )
        for one, columns in zip(header["classes"], sites, strict=True)
    )
    tree = _trees_from_record(record, "model") if "model.parents" in record else None
    constraints = tuple(Constraint(**_with_tuples(one)) for one in header.get("constraints", ()))
    priors = TreePriors(**_priors(header["priors"]), constraints=constraints)
    clock = Clock.from_stored(header["clock"]) if "clock" in header else None
    return Model(classes, _with_tuples(header["links"]), priors, tree, header["fixed_lengths"], clock=clock)


def posterior_to_record(posterior: Posterior) -> Record:
    """The record holds the posterior's model too."""
    header = {
        "version": 1,
        "taxa": posterior.taxa,
        "columns": list(posterior.columns),
        "convergence": asdict(posterior.convergence),
    }
    record = model_to_record(posterior.model) | _trees_to_record(posterior.trees, "posterior")
    record |= {
        "posterior": _plain(header),
        "posterior.run": posterior.run,
        "posterior.generation": posterior.generation,
    }
    record |= {f"posterior.column.{number}": values for number, values in enumerate(posterior.columns.values())}
    for number, parameters in enumerate(posterior.classes):
        for name, values in parameters.canonical_form().items():
            record[f"posterior.class.{number}.{name}"] = values[:1] if np.all(values == values[:1]) else values
    record |= {} if posterior.clock is None else _clock_to_record(posterior.clock)
    return record | ({} if posterior.coordinates is None else {"posterior.coordinates": posterior.coordinates})


def posterior_from_record(record: Record) -> Posterior:
    header, model, trees = (
        _header(record, "posterior"),
        model_from_record(record),
        _trees_from_record(record, "posterior"),
    )

    def per_sample(number: int, field: str) -> np.ndarray:
        values = record[f"posterior.class.{number}.{field}"]
        return values if len(values) == len(trees) else np.broadcast_to(values, (len(trees), *values.shape[1:]))

    return Posterior(
        taxa=tuple(header["taxa"]),
        model=model,
        trees=trees,
        classes=tuple(
            ClassParameters({field: per_sample(number, field) for field in one.substitution.fields})
            for number, one in enumerate(model.classes)
        ),
        run=record["posterior.run"],
        generation=record["posterior.generation"],
        columns={name: record[f"posterior.column.{number}"] for number, name in enumerate(header["columns"])},
        convergence=Convergence(**_with_tuples(header["convergence"])),
        coordinates=record.get("posterior.coordinates"),
        clock=_clock_from_record(record) if "clock" in record else None,
    )


def _clock_to_record(clock: ClockSample) -> Record:
    arrays = vars(clock.trees) | {"mean_rate": clock.mean_rate, "spread": clock.spread}
    return {"clock": {"version": 1, "law": clock.law}} | {f"clock.{name}": values for name, values in arrays.items()}


def _clock_from_record(record: Record) -> ClockSample:
    trees = TimeTrees(record["clock.parents"], record["clock.ages"], record["clock.rates"])
    return ClockSample(trees, _header(record, "clock")["law"], record["clock.mean_rate"], record["clock.spread"])


def _header(record: Record, name: str) -> dict[str, Any]:
    if record[name]["version"] > FORMAT_VERSION:
        raise InputError(f"This {name} was stored by a later version of cladecheck. Upgrade cladecheck to read it.")
    return record[name]


def _trees_to_record(trees: Trees, prefix: str) -> Record:
    return {f"{prefix}.parents": trees.parents, f"{prefix}.lengths": trees.lengths}


def _trees_from_record(record: Record, prefix: str) -> Trees:
    return Trees(record[f"{prefix}.parents"], record[f"{prefix}.lengths"])


def _plain(value: Any) -> Any:
    """The value in JSON's own types, since a field may hold a numpy scalar."""
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _with_tuples(values: dict[str, Any]) -> dict[str, Any]:
    return {name: tuple(value) if isinstance(value, list) else value for name, value in values.items()}


def _priors(values: dict[str, Any]) -> dict[str, Prior]:
    return {name: Prior(**_with_tuples(prior)) for name, prior in values.items()}
