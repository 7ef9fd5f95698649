"""Empirical amino-acid replacement matrices. The figures and their authors are in `protein_matrices.txt`."""

from importlib.resources import files

N_PAIRS = 190

# What `aamodelpr=mixed` averages over in MrBayes 3.2.7, in the order of its `aamodel` column. LG is not among them.
MIXED_MATRICES = ("POISSON", "JTT", "DAYHOFF", "MTREV", "MTMAM", "WAG", "RTREV", "CPREV", "VT", "BLOSUM62")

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


# Name -> (exchangeabilities in upper-triangle row order, frequencies). Some exchangeabilities are exactly 0.
MATRICES = read_matrices("models/protein_matrices.txt")
