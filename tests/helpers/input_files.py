"""Small input files for the tests of the readers."""

import pytest

from sampler.errors import InputError

ROWS = {"one": "ACGTACGTACGT", "two": "ACGTACGTACGA", "three": "ACGT-CGTAC?T", "four": "ACRTACGTTCGT"}
FASTA = "".join(f">{name}\n{row}\n" for name, row in ROWS.items())
MATRIX = "".join(f"{name} {row}\n" for name, row in ROWS.items())


def nexus(matrix=MATRIX, *, format="datatype=dna", after="", ntax=4, nchar=12):
    header = f"#NEXUS\nbegin data;\ndimensions ntax={ntax} nchar={nchar};\nformat {format};\nmatrix\n"
    return f"{header}{matrix};\nend;\n{after}"


def save(folder, content, name="data.txt"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def refusal(function, *arguments, **options):
    with pytest.raises(InputError) as caught:
        function(*arguments, **options)
    return str(caught.value)
