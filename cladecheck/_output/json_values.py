"""Strict JSON from the values that analyses hold, and fingerprints that tell whether two inputs are the same."""

import hashlib
import json
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import MISSING, Field, fields, is_dataclass
from typing import Any

import numpy as np

from sampler.models.priors import Prior
from sampler.posterior.samples import Convergence

# The fields that every fingerprint of format 1 holds. Never add to this: any other field counts only where it differs
# from its default, which is what lets an earlier release's folder be recognised.
FORMAT_1_FIELDS = {
    "Alignment": "taxa cells datatype",
    "ClassParameters": "exchangeabilities frequencies shape pinvar rate",
    "Convergence": "min_ess max_rhat asdsf max_split_error problems",
    "Model": "classes links priors fixed_tree fixed_lengths",
    "Posterior": "taxa model trees classes run generation columns convergence coordinates",
    "Prior": "family arguments",
    "ProcessPriors": "revmat tratio statefreq shape pinvar",
    "Scenario": "taxa trees mean_length model classes",
    "SiteClass": "name sites substitution priors fixed_rate",
    "Substitution": "name datatype fixed_rates rate_groups mixed frequencies gamma_categories median_gamma fixed_shape "
    "invariant fixed_pinvar",
    "TreePriors": "brlens topology ratemult",
    "Trees": "parents lengths",
}

Rewrite = Callable[[Any], Any]


def plain(value: Any) -> Any:
    """`value` in JSON's types. NaN and the infinities, which JSON lacks, become None."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, os.PathLike | Prior):
        return str(value)
    if hasattr(value, "canonical_form"):
        return plain(value.canonical_form())
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value


def to_json(value: Any) -> str:
    return json.dumps(plain(value), indent=2, allow_nan=False) + "\n"


def fingerprint(value: Any, rewrite: Rewrite | None = None) -> str:
    """A hash of the content of nested dataclasses, mappings, sequences and arrays, each after `rewrite`.

    An object with a method `canonical_form` stands for the mapping that it returns.
    """
    value = rewrite(value) if rewrite else value
    if hasattr(value, "canonical_form") or is_dataclass(value):
        value = _counted(value)
    if isinstance(value, np.ndarray):
        content = repr((value.dtype.str, value.shape)).encode() + value.tobytes()
    elif isinstance(value, Mapping):
        return fingerprint(sorted((str(key), fingerprint(item, rewrite)) for key, item in value.items()))
    elif isinstance(value, list | tuple):
        content = "".join(fingerprint(item, rewrite) for item in value).encode()
    else:
        content = to_json(value).encode()
    return hashlib.sha256(content).hexdigest()


def portable_fingerprint(value: Any) -> str:
    """Without what depends on the processor: the last digits of computed arrays, and a posterior's diagnostics."""

    def rounded(item: Any) -> Any:
        if isinstance(item, np.ndarray) and item.dtype.kind == "f":
            with np.errstate(over="ignore"):
                return item.astype(np.float32)
        return None if isinstance(item, Convergence) else item

    return fingerprint(value, rounded)


def with_diagnostics(stored: Mapping[str, Any]) -> Rewrite:
    """Puts the stored fields of a `Convergence` in place of those that were computed here."""
    return lambda item: stored if isinstance(item, Convergence) else item


def _counted(value: Any) -> Mapping[str, Any]:
    first = FORMAT_1_FIELDS.get(type(value).__name__, "").split()
    declared = fields(value) if is_dataclass(value) else ()
    if not hasattr(value, "canonical_form"):
        form = {field.name: getattr(value, field.name) for field in declared}
    elif first:
        form = dict(value.canonical_form())
    else:
        return value.canonical_form()
    for field in declared:
        if field.name in form and field.name not in first and _is_default(form[field.name], field):
            del form[field.name]
    return form


def _is_default(value: Any, field: Field[Any]) -> bool:
    default = field.default if field.default_factory is MISSING else field.default_factory()
    # 1 and 1.0 are one value, although they are written differently.
    if isinstance(value, int | float) and isinstance(default, int | float):
        return value == default
    return default is not MISSING and fingerprint(value) == fingerprint(default)
