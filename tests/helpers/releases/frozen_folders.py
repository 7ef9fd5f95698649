"""Opening the folders that freeze_release.py made, and watching what a repeated command computes."""

import json
import tarfile
from functools import cache

import pandas as pd
from command_line import ROOT, cli, read_tsv

RELEASES = ROOT / "tests" / "data" / "releases"
VERSIONS = sorted(path.name.removesuffix(".tar.xz") for path in RELEASES.glob("*.tar.xz"))


@cache
def contents(version):
    with tarfile.open(RELEASES / f"{version}.tar.xz") as archive:
        return {entry.name: archive.extractfile(entry).read() for entry in archive}


def commands(version):
    return json.loads(contents(version)["commands.json"])


def unpack(version, folder):
    for name, content in contents(version).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def repeat(version, case, *more, status=0):
    """The released command, in the present folder. It has no --seed, so the folder must supply its own."""
    index = commands(version)
    return cli(*(index["finished"] | index["killed"])[case], *more, status=status)


def tables(folder):
    return {path.name: read_tsv(path) for path in folder.glob("*.tsv")}


def assert_same_table(now, released):
    """Columns may have been added. Sums of stored numbers differ in their last digits among processors."""
    pd.testing.assert_frame_equal(now[released.columns], released, check_dtype=False, rtol=1e-5, atol=1e-8)
