"""The letters of each data type, and the sets of states that they stand for."""

from functools import cache

import numpy as np

from sampler.alignment import GAP_FLAG, STATES, Alignment

MORPHOLOGY = "morphology"
DESCRIPTIONS = {"dna": "DNA", "protein": "protein", "binary": "binary", MORPHOLOGY: "morphological"}

_AMBIGUITY = {
    "dna": {
        **{"R": "AG", "Y": "CT", "M": "AC", "K": "GT", "S": "CG", "W": "AT"},
        **{"H": "ACT", "B": "CGT", "V": "ACG", "D": "AGT"},
    },
    "protein": {"B": "ND", "Z": "QE", "J": "IL"},
    "binary": {},
}
# `*` is a stop codon, `!` a frame shift; U and O are amino acids that no model has.
_UNKNOWN = {"dna": "?NX!", "protein": "?X*!UO", "binary": "?"}
# BioEdit writes `~`, and word processors turn hyphens into dashes.
_GAPS = "-~\u2013\u2212"


@cache
def masks_by_letter(datatype: str) -> dict[str, int]:
    """The cell for each upper-case letter that the data type allows."""
    states = STATES[datatype]
    masks = {state: 1 << number for number, state in enumerate(states)}
    anything = sum(masks.values())
    masks |= {code: sum(masks[state] for state in members) for code, members in _AMBIGUITY[datatype].items()}
    masks |= dict.fromkeys(_UNKNOWN[datatype], anything) | dict.fromkeys(_GAPS, anything | int(GAP_FLAG))
    return masks | ({"U": masks["T"]} if datatype == "dna" else {})


def guess_datatype(counts: dict[str, int]) -> str:
    """The data type of a matrix in which each upper-case letter occurs this often."""
    letters = {letter: count for letter, count in counts.items() if letter.isalpha() and letter not in "NX"}
    digits = {digit: count for digit, count in counts.items() if digit.isdigit()}
    if sum(digits.values()) > sum(letters.values()):
        return "binary" if set(digits) <= set("01") else MORPHOLOGY
    bases = sum(letters.get(base, 0) for base in "ACGTU")
    # A, C, G and T are about a quarter of a protein. A few foreign letters among bases are typing errors.
    needed = 0.4 if set(letters) <= set(masks_by_letter("dna")) else 0.7
    return "dna" if bases >= needed * sum(letters.values()) else "protein"


def sequences(alignment: Alignment, *, braces: bool = False) -> list[str]:
    """Each row as text. A set of amino acids is `{..}` with `braces`; otherwise B, Z, J or, failing those, X."""
    states = STATES[alignment.datatype]
    letters = {mask: letter for letter, mask in reversed(masks_by_letter(alignment.datatype).items())}
    letters[alignment.any_state | int(GAP_FLAG)] = "-"

    def spell(mask: int) -> str:
        if braces and alignment.datatype == "protein" and 1 < mask.bit_count() < len(states):
            return "{" + "".join(state for number, state in enumerate(states) if mask >> number & 1) + "}"
        return letters.get(mask, "X")

    rows = []
    for cells in alignment.cells:
        masks, which = np.unique(cells, return_inverse=True)
        spelt = np.array([spell(int(mask)) for mask in masks], "S")
        rows.append(spelt[which].tobytes().replace(b"\0", b"").decode())
    return rows
