"""Search for a stretch in which two sequences have each other's names.

Where two taxa differ, each *witness* sides with one of them or with neither. A swap reverses all those votes, and
leaves their second moments alone. The log-likelihood ratio of a swap, for normal votes, is therefore -2 times the
product of the votes' sums within the stretch and outside it, once they are whitened.
"""

import numpy as np

from ppc.kernels.helpers import count_bits, helper
from sampler.runtime.compiling import compiled

# This share of the mean second moment is added to each, since close witnesses seldom disagree.
RIDGE = 0.1


@compiled
def scan_swaps(
    taxa: np.ndarray, witnesses: np.ndarray, unknown: int, bounds: np.ndarray, is_witness: np.ndarray
) -> np.ndarray:
    """(taxa, 4): each row's best score with an earlier row, the places of its two ends in `bounds`, and that row.

    `taxa` and `witnesses` are rows of masks. `is_witness` is (taxa, witnesses): nobody votes on itself.
    """
    n_witnesses, n_steps = len(witnesses), len(bounds) - 1
    known, backed = _as_bits(taxa, witnesses, unknown, bounds)
    found, scores = np.zeros((len(taxa), 4)), np.empty(len(bounds))
    cast, ayes = np.empty(backed.shape[1:], np.uint64), np.empty(backed.shape[1:], np.uint64)
    moments, sums = np.empty((n_witnesses, n_witnesses)), np.zeros((n_witnesses, len(bounds)))
    for row in range(len(taxa)):
        for other in range(row):
            for witness in range(n_witnesses):
                counts = np.uint64(0) if is_witness[row, witness] or is_witness[other, witness] else ~np.uint64(0)
                for word in range(known.shape[1]):
                    one, two = backed[row, witness, word], backed[other, witness, word]
                    cast[witness, word] = (one ^ two) & known[row, word] & known[other, word] & counts
                    ayes[witness, word] = one & cast[witness, word]
            _add_up(cast, ayes, known.shape[1] // n_steps, moments, sums)
            _whiten(moments, sums)
            _keep_best(sums, other, scores, found[row])
    return found


@compiled
def _as_bits(
    taxa: np.ndarray, witnesses: np.ndarray, unknown: int, bounds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Bit sets of sites: (taxa, words) for those with data, and (taxa, witnesses, words) for those at which the two
    share a state. Each step between the `bounds` has the same number of words."""
    n_steps, per_step = len(bounds) - 1, 1
    for step in range(n_steps):
        per_step = max(per_step, (bounds[step + 1] - bounds[step] + 63) // 64)
    known = np.zeros((len(taxa), n_steps * per_step), np.uint64)
    backed = np.zeros((len(taxa), len(witnesses), n_steps * per_step), np.uint64)
    for word in range(n_steps * per_step):
        first = bounds[word // per_step] + 64 * (word % per_step)
        end = min(first + 64, bounds[word // per_step + 1])
        for row in range(len(taxa)):
            own = taxa[row, first:end]
            for site in range(len(own)):
                known[row, word] |= np.uint64(own[site] != unknown) << np.uint64(site)
            for witness in range(len(witnesses)):
                backed[row, witness, word] = _sharing(own, witnesses[witness, first:end])
    return known, backed


@helper
def _sharing(one: np.ndarray, other: np.ndarray) -> np.uint64:
    bits = np.uint64(0)
    for site in range(len(one)):
        bits |= np.uint64(one[site] & other[site] != 0) << np.uint64(site)
    return bits


@helper
def _add_up(cast: np.ndarray, ayes: np.ndarray, per_step: int, moments: np.ndarray, sums: np.ndarray) -> None:
    """The lower triangle of the votes' products, and their running sums after each step.

    A vote that is `cast` is 1 if it is among the `ayes`, and otherwise -1.
    """
    for witness in range(len(cast)):
        for earlier in range(witness + 1):
            total = 0
            for word in range(cast.shape[1]):
                both = cast[witness, word] & cast[earlier, word]
                total += count_bits(both) - 2 * count_bits(both & (ayes[witness, word] ^ ayes[earlier, word]))
            moments[witness, earlier] = total
        running = word = 0
        for step in range(1, sums.shape[1]):
            for _ in range(per_step):
                running += 2 * count_bits(ayes[witness, word]) - count_bits(cast[witness, word])
                word += 1
            sums[witness, step] = running


@helper
def _whiten(moments: np.ndarray, sums: np.ndarray) -> None:
    """Divide each column of `sums` by the Cholesky factor of the lower triangle `moments`, which takes its place."""
    size, ridge = len(moments), 1.0
    for row in range(size):
        ridge += RIDGE * moments[row, row] / size
    for row in range(size):
        for column in range(row + 1):
            value = moments[row, column] + ridge * (row == column)
            for earlier in range(column):
                value -= moments[row, earlier] * moments[column, earlier]
            moments[row, column] = np.sqrt(value) if row == column else value / moments[column, column]
        for earlier in range(row):
            factor = moments[row, earlier]
            for step in range(sums.shape[1]):
                sums[row, step] -= factor * sums[earlier, step]
        for step in range(sums.shape[1]):
            sums[row, step] /= moments[row, row]


@helper
def _keep_best(sums: np.ndarray, other: int, scores: np.ndarray, best: np.ndarray) -> None:
    for end in range(2, sums.shape[1]):
        for start in range(end):
            scores[start] = 0
        for witness in range(len(sums)):
            at_end, total = sums[witness, end], sums[witness, -1]
            for start in range(end):
                inside = at_end - sums[witness, start]
                scores[start] -= 2 * inside * (total - inside)
        for start in range(1, end):
            if scores[start] > best[0]:
                best[0], best[1], best[2], best[3] = scores[start], start, end, other
