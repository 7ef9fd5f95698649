"""Empirical amino-acid replacement matrices. The figures and their authors are in the `*_matrices.txt` files."""

import math
import re
from importlib.resources import files
from pathlib import Path

from sampler.errors import InputError

N_PAIRS = 190

# What `aamodelpr=mixed` averages over in MrBayes 3.2.7, in the order of its `aamodel` column. LG is not among them.
MIXED_MATRICES = ("POISSON", "JTT", "DAYHOFF", "MTREV", "MTMAM", "WAG", "RTREV", "CPREV", "VT", "BLOSUM62")
# Ends the name of a matrix for which IQ-TREE and RAxML have other figures than MrBayes.
IQTREE_SUFFIX = "_IQTREE"
_PAML_BYTES = 2**16

Matrix = tuple[tuple[float, ...], tuple[float, ...]]


def read_matrices(resource: str) -> dict[str, Matrix]:
    lines = files("sampler").joinpath(resource).read_text(encoding="utf-8").splitlines()
    matrices: dict[str, Matrix] = {"POISSON": ((1.0,) * N_PAIRS, (0.05,) * 20)}
    for entry in " ".join(line for line in lines if not line.startswith("#")).split(">")[1:]:
        name, *words = entry.split()
        values = tuple(map(float, words))
        total = sum(values[N_PAIRS:])
        matrices[name] = values[:N_PAIRS], tuple(value / total for value in values[N_PAIRS:])
    return matrices


def read_paml(path: Path) -> Matrix:
    """The lower triangle of exchangeabilities by rows, and then the frequencies. Remarks may follow them."""
    try:
        with path.open("rb") as stream:
            # Only digits matter, so dropping the other bytes serves for every encoding.
            text = stream.read(_PAML_BYTES).replace(b"\0", b"").decode("ascii", "ignore")
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror})") from None
    values = []
    for word in re.sub(r"(?m)#.*|;", " ", text).split():
        try:
            values.append(float(word))
        except ValueError:
            break
    rates, shares = values[:N_PAIRS], values[N_PAIRS : N_PAIRS + 20]
    layout = "A PAML matrix has 190 exchangeabilities, as a lower triangle, and then 20 frequencies"
    if len(shares) < 20:
        raise InputError(f"{path} starts with only {len(values)} numbers. {layout}")
    if not all(0 <= rate < math.inf for rate in rates) or not any(rates):
        raise InputError(f"{path} has exchangeabilities that are negative, infinite or all 0. {layout}")
    if not (min(shares) > 0 and abs(sum(shares) - 1) < 0.02):
        raise InputError(f"{path}: numbers 191 to 210 must be above 0 and add up to 1. {layout}")
    upper = (rates[high * (high - 1) // 2 + low] for low in range(19) for high in range(low + 1, 20))
    return tuple(upper), tuple(share / sum(shares) for share in shares)


# Name -> (exchangeabilities in upper-triangle row order, frequencies). Some exchangeabilities are exactly 0.
MRBAYES_MATRICES = read_matrices("models/protein_matrices.txt")
MATRICES = MRBAYES_MATRICES | read_matrices("models/iqtree_matrices.txt")
