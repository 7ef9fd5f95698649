"""The samples in a folder written by `run`: as MrBayes's files for other programs, and exactly for later commands."""

from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from cladecheck._output.folder import STATE, OutputFolder
from sampler.alignment import Alignment
from sampler.errors import InputError
from sampler.posterior.sample_files import parameter_lines, tree_lines
from sampler.posterior.samples import Posterior
from sampler.posterior.serialise import (
    alignment_from_record,
    alignment_to_record,
    posterior_from_record,
    posterior_to_record,
)
from sampler.posterior.settings import Settings
from sampler.runtime.jobs import derive_seed
from sampler.runtime.records import encode_record, load_record

POSTERIOR_FILE = "posterior.npz"


@dataclass(frozen=True, eq=False)
class StoredRun:
    """`notes` say what was left out or assumed when the alignment was read."""

    alignment: Alignment
    posterior: Posterior
    settings: Settings
    notes: tuple[str, ...] = ()


def save_run(folder: OutputFolder, run: StoredRun, seed: int) -> None:
    stamp = derive_seed(seed, "file stamp")
    for label in np.unique(run.posterior.run):
        samples = run.posterior.take(np.flatnonzero(run.posterior.run == label))
        for suffix, lines in (("p", parameter_lines(samples, stamp)), ("t", tree_lines(samples, stamp))):
            with folder.writing(f"run{label + 1}.{suffix}") as path, path.open("w", encoding="utf-8") as file:
                file.writelines(lines)
    record = alignment_to_record(run.alignment) | posterior_to_record(run.posterior)
    with folder.writing(POSTERIOR_FILE) as path:
        path.write_bytes(encode_record(record | {"settings": asdict(run.settings), "notes": run.notes}))


def load_run(folder: Path) -> StoredRun:
    record = load_record(folder / POSTERIOR_FILE)
    if record is None or not record.keys() >= {"alignment", "posterior", "settings"}:
        if (folder / POSTERIOR_FILE).exists():
            raise InputError(
                f"{folder / POSTERIOR_FILE} is damaged. Repeat the `cladecheck run` command to restore it."
            )
        if (folder / STATE).exists():
            raise InputError(
                f"{folder} holds no finished `cladecheck run`. If that command was interrupted, repeat it; "
                "if another command wrote the folder, give the alignment instead."
            )
        raise InputError(
            f"{folder} is a folder that `cladecheck run` did not write. Give an alignment, with --posterior for "
            "another program's output; for a folder of genes, use `cladecheck genes`."
        )
    return StoredRun(
        alignment_from_record(record),
        posterior_from_record(record),
        Settings(**record["settings"]),
        tuple(record["notes"]),
    )
