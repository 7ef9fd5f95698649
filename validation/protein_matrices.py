"""Print `sampler/models/iqtree_matrices.txt` from the figures that an IQ-TREE executable holds as text.

python -m validation.protein_matrices /usr/bin/iqtree2 > sampler/models/iqtree_matrices.txt
"""

import argparse
import re
from pathlib import Path

HEADER = """\
# Further published amino-acid replacement matrices, with the figures that IQ-TREE 2.0.7 uses, in the layout of
# protein_matrices.txt. A name that ends in _IQTREE has other figures than MrBayes's matrix of that name.
# Written by validation/protein_matrices.py."""
AUTHORS = {
    "Kosiol and Goldman 2005": ("DCMut", "JTTDCMut"),
    "Veerassamy, Smith and Tillier 2003": ("PMB",),
    "Abascal, Posada and Zardoya 2007": ("mtART",),
    "Rota-Stabelli, Yang and Telford 2009": ("mtZOA",),
    "Le, Dang and Le 2017": ("mtMet", "mtVer", "mtInv"),
    "Nickle et al. 2007": ("HIVb", "HIVw"),
    "Dang, Le, Gascuel and Le 2010": ("FLU",),
    "Le and Vinh 2020": ("FLAVI",),
    "Minh, Dang, Vinh and Lanfear 2021": tuple(
        f"Q.{name}" for name in ("pfam", "pfam_gb", "LG", "bird", "insect", "mammal", "plant", "yeast")
    ),
    "Mueller and Vingron 2000": ("VT_IQTREE",),
    "Adachi and Hasegawa 1996": ("MTREV_IQTREE",),
    "Adachi, Waddell, Martin and Hasegawa 2000": ("CPREV_IQTREE",),
}


def entry(program: str, name: str) -> str:
    """IQ-TREE lists the lower triangle by rows, and then the frequencies."""
    theirs = re.escape(name.removesuffix("_IQTREE").upper())
    words = re.findall(rf"model {theirs}=\s*([-+\d.eE\s]+);", program)[0].split()
    assert len(words) == 210, name
    rows = [[words[high * (high - 1) // 2 + low] for high in range(low + 1, 20)] for low in range(19)]
    return "\n".join([f">{name}", *map(" ".join, [*rows, words[190:]])])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("executable", type=Path)
    program = parser.parse_args().executable.read_bytes().decode("latin-1")
    print(HEADER)
    for authors, names in AUTHORS.items():
        for name in names:
            print(f"\n# {authors}\n{entry(program, name)}")


if __name__ == "__main__":
    main()
