"""Results on disk: a mapping of arrays and JSON values in one `.npz` file, written atomically and without pickle."""

import hashlib
import io
import json
import re
import uuid
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from sampler.errors import CladecheckError
from sampler.runtime.locks import confirm_held

Record = dict[str, Any]

FORMAT_VERSION = 1

_JSON_KEY = "__json__"
_ARRAY_KEY = "__array__"
_PLAIN_NAME = re.compile(r"(?!(con|prn|aux|nul|com\d|lpt\d)$)[a-z0-9_][a-z0-9_-]{0,63}")


def safe_name(name: str) -> str:
    """A file name for any text. Different texts get different names, even where the file system ignores case."""
    if _PLAIN_NAME.fullmatch(name):
        return name
    readable = re.sub(r"[^A-Za-z0-9_]+", "-", name).strip("-")[:48]
    return f"{readable}+{hashlib.sha256(name.encode(errors='surrogatepass')).hexdigest()[:16]}"


def encode_record(record: Record) -> bytes:
    """Arrays may sit at any depth. As in JSON, tuples come back as lists and keys as text."""
    text, arrays = _split(record)
    arrays[_JSON_KEY] = np.frombuffer(text.encode(), np.uint8)
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    return buffer.getvalue()


def as_if_stored(record: Record) -> Record:
    """What decoding its encoded form would give, in a small part of the time."""
    text, arrays = _split(record)
    return _joined(text, lambda key: np.array(arrays[key], order="F" if np.isfortran(arrays[key]) else "C"))


def _split(record: Record) -> tuple[str, Record]:
    """JSON text, and the arrays that it names."""
    arrays: Record = {}

    def to_json(value: object) -> object:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray) or value.dtype.hasobject:
            raise TypeError(f"a record holds only JSON values and plain arrays, not this {type(value).__name__}")
        key = f"array{len(arrays)}"
        arrays[key] = value
        return {_ARRAY_KEY: key}

    return json.dumps({"format_version": FORMAT_VERSION, "record": record}, default=to_json), arrays


def decode_record(content: bytes) -> Record:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:

        def array(key: str) -> np.ndarray:
            # Reading the whole member is what makes zipfile verify its checksum.
            return np.lib.format.read_array(io.BytesIO(archive.read(f"{key}.npy")), allow_pickle=False)

        return _joined(array(_JSON_KEY).tobytes(), array)


def _joined(text: str | bytes, array: Callable[[str], np.ndarray]) -> Record:
    stored = json.loads(text, object_hook=lambda item: array(item[_ARRAY_KEY]) if _ARRAY_KEY in item else item)
    if stored["format_version"] > FORMAT_VERSION:
        raise CladecheckError("These results were stored by a later version of cladecheck. Upgrade to go on with them.")
    return stored["record"]


def write_atomically(path: Path, content: bytes) -> None:
    """Leave either the old file or the whole new one, whatever happens."""
    confirm_held(path)
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(content)
        partial.replace(path)
    except OSError as error:
        raise CladecheckError(
            f"Could not write {path}: {error.strerror or error}. Finished work is kept: "
            "make room or fix the folder, then repeat the command to go on."
        ) from error
    finally:
        with suppress(OSError):
            partial.unlink()


def save_record(path: Path, record: Record) -> None:
    write_atomically(path, encode_record(record))


def load_record(path: Path) -> Record | None:
    """The stored record, or None if there is none or it is damaged, so that the caller computes it again."""
    try:
        content = path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return None
    try:
        return decode_record(content)
    except (CladecheckError, MemoryError):
        raise
    except Exception:  # What a damaged archive raises depends on the byte that was hit.
        return None
