"""Strict JSON from the values that analyses hold, and fingerprints that tell whether two inputs are the same."""

import hashlib
import json
import math
import os
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from sampler.models.priors import Prior


def plain(value: Any) -> Any:
    """`value` in JSON's types. NaN and the infinities, which JSON lacks, become None."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, os.PathLike | Prior):
        return str(value)
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value


def to_json(value: Any) -> str:
    return json.dumps(plain(value), indent=2, allow_nan=False) + "\n"


def fingerprint(value: Any) -> str:
    """A hash of the content of nested dataclasses, mappings, sequences and arrays."""
    if isinstance(value, np.ndarray):
        content = repr((value.dtype.str, value.shape)).encode() + value.tobytes()
    elif is_dataclass(value):
        return fingerprint({field.name: getattr(value, field.name) for field in fields(value)})
    elif isinstance(value, Mapping):
        return fingerprint(sorted((str(key), fingerprint(item)) for key, item in value.items()))
    elif isinstance(value, list | tuple):
        content = "".join(map(fingerprint, value)).encode()
    else:
        content = to_json(value).encode()
    return hashlib.sha256(content).hexdigest()
