"""A Newick scanner for posterior files. `sampler.trees.newick`, its plain counterpart, explains what it rejects."""

import numpy as np

from sampler.runtime.compiling import compiled

# Columns of the integer and the real table of nodes, which are in the order written.
PARENT, LABEL_START, LABEL_END, LABEL_HASH, JOINED = range(5)
LENGTH, ANNOTATION, DEPTH = range(3)
# Columns of the table of precision, whose rows are LENGTH and ANNOTATION.
DECIMALS, SIGNIFICANT = range(2)

MALFORMED = -1
DONE, UNKNOWN_LABEL, WRONG_TAXA = range(3)
# Stands in for a length that was printed as 0, since an exact 0 would collapse the edge.
ROUNDED_TO_ZERO = 1e-300

OPEN, CLOSE, COMMA, COLON, SEMICOLON, OPEN_COMMENT, CLOSE_COMMENT, QUOTE, DOUBLE_QUOTE = b"(),:;[]'\""
BLANK, PLUS, MINUS, POINT, ZERO, NINE, LOWER_E, UPPER_E, AMPERSAND = b" +-.09eE&"
POWERS_OF_TEN = 10.0 ** np.arange(309)


@compiled
def scan_tree(text: np.ndarray, key: np.ndarray, nodes: np.ndarray, values: np.ndarray, precision: np.ndarray) -> int:
    """Fill the tables from one tree and return its number of nodes, or MALFORMED.

    A node's annotation is the number after `key` in any of its comments, and NaN without one.
    """
    node, count, place = 0, 1, 0
    _clear(nodes, values, 0, -1)
    fresh, awaits_length = True, False
    while place < len(text):
        byte = text[place]
        if byte <= BLANK:
            place += 1
        elif byte == OPEN_COMMENT:
            place = _scan_comment(text, place, key, values, node, precision)
        elif awaits_length:
            values[node, LENGTH], place = _scan_number(text, place, precision, LENGTH)
            # The root's length is no branch, and RevBayes may write -1 there.
            if not (-1e-9 if node else -np.inf) < values[node, LENGTH] < np.inf:
                return MALFORMED
            awaits_length = False
        elif byte in (OPEN, COMMA):
            if count == len(nodes) or (byte == OPEN and not fresh) or (byte == COMMA and node == 0):
                return MALFORMED
            _clear(nodes, values, count, node if byte == OPEN else nodes[node, PARENT])
            node, count, place, fresh = count, count + 1, place + 1, True
        elif byte == CLOSE and node > 0:
            node, place, fresh = nodes[node, PARENT], place + 1, False
        elif byte == SEMICOLON:
            break
        elif byte in (CLOSE, CLOSE_COMMENT) or not np.isnan(values[node, LENGTH]):
            return MALFORMED
        elif byte == COLON:
            place, fresh, awaits_length = place + 1, False, True
        else:
            place, fresh = _scan_label(text, place, nodes, node), False
    return count if node == 0 and count > 1 and not awaits_length else MALFORMED


@compiled
def _clear(nodes: np.ndarray, values: np.ndarray, node: int, parent: int) -> None:
    nodes[node, PARENT] = parent
    nodes[node, LABEL_START] = nodes[node, LABEL_END] = nodes[node, LABEL_HASH] = 0
    values[node, LENGTH] = values[node, ANNOTATION] = np.nan


@compiled
def _scan_label(text: np.ndarray, start: int, nodes: np.ndarray, node: int) -> int:
    quote = text[start] if text[start] == QUOTE or text[start] == DOUBLE_QUOTE else 0
    quoted, place, digest = False, start, np.int64(0x2545F4914F6CDD1D)
    while place < len(text):
        byte = text[place]
        if quote != 0 and byte == quote:
            quoted = not quoted
        elif not quoted and byte in (OPEN, CLOSE, COMMA, COLON, SEMICOLON, OPEN_COMMENT, CLOSE_COMMENT):
            break
        digest = (digest ^ np.int64(byte)) * 0x100000001B3
        place += 1
    nodes[node, LABEL_START], nodes[node, LABEL_END], nodes[node, LABEL_HASH] = start, place, digest
    return place


@compiled
def _scan_comment(
    text: np.ndarray, place: int, key: np.ndarray, values: np.ndarray, node: int, precision: np.ndarray
) -> int:
    depth = 0
    while place < len(text):
        byte = text[place]
        place += 1
        if byte == OPEN_COMMENT:
            depth += 1
        elif byte == CLOSE_COMMENT:
            depth -= 1
            if depth == 0:
                break
        elif byte in (AMPERSAND, COMMA) and 0 < len(key) < len(text) - place:
            matched = 0
            while matched < len(key) and text[place + matched] == key[matched]:
                matched += 1
            if matched == len(key):
                values[node, ANNOTATION], place = _scan_number(text, place + matched, precision, ANNOTATION)
    return place


@compiled
def _scan_number(text: np.ndarray, place: int, precision: np.ndarray, kind: int) -> tuple[float, int]:
    """The number at `place` (NaN if there is none) and its end. Raises `precision[kind]` to the digits that it has."""
    sign, place = _scan_sign(text, place)
    mantissa, significant, decimals, after_point, any_digit = 0, 0, 0, False, False
    while place < len(text):
        byte = text[place]
        if byte == POINT and not after_point:
            after_point = True
        elif not ZERO <= byte <= NINE:
            break
        elif significant < 18:
            mantissa = 10 * mantissa + (byte - ZERO)
            significant += mantissa > 0
            decimals += after_point
            any_digit = True
        elif not after_point:
            decimals -= 1
        place += 1
    if place < len(text) and (text[place] == LOWER_E or text[place] == UPPER_E):
        exponent_sign, place = _scan_sign(text, place + 1)
        exponent, first = 0, place
        while place < len(text) and ZERO <= text[place] <= NINE:
            exponent, place = min(10 * exponent + (text[place] - ZERO), 9999), place + 1
        decimals -= exponent_sign * exponent
        any_digit = any_digit and place > first
    if not any_digit:
        return np.nan, place
    precision[kind, DECIMALS] = max(precision[kind, DECIMALS], decimals)
    precision[kind, SIGNIFICANT] = max(precision[kind, SIGNIFICANT], significant)
    power = POWERS_OF_TEN[min(abs(decimals), 308)]
    return sign * (mantissa / power if decimals > 0 else mantissa * power), place


@compiled
def _scan_sign(text: np.ndarray, place: int) -> tuple[int, int]:
    if place < len(text) and (text[place] == MINUS or text[place] == PLUS):
        return (-1 if text[place] == MINUS else 1), place + 1
    return 1, place


@compiled
def length_and_height(nodes: np.ndarray, values: np.ndarray, count: int) -> tuple[float, float]:
    """Of the tree as written. The length is NaN if a branch has none."""
    length = height = values[0, DEPTH] = 0.0
    for node in range(1, count):
        values[node, DEPTH] = values[nodes[node, PARENT], DEPTH] + values[node, LENGTH]
        length += values[node, LENGTH]
        height = max(height, values[node, DEPTH])
    return length, height


@compiled
def unroot(
    nodes: np.ndarray,
    branches: np.ndarray,
    hashes: np.ndarray,
    rows: np.ndarray,
    parents: np.ndarray,
    lengths: np.ndarray,
) -> int:
    """Write one row of `Trees`, given the length of the branch above each node but the root.

    `rows` gives the taxon of each label in the sorted `hashes`; a tip whose row is -1 is pruned.
    """
    count, n_taxa = len(branches) + 1, len(parents) // 2 + 1
    parents[:], lengths[:] = -1, 0.0
    tips = 0
    for node in range(count):
        row = -1
        if node == count - 1 or nodes[node + 1, PARENT] != node:
            found = _search(hashes, nodes[node, LABEL_HASH])
            if found < 0:
                return UNKNOWN_LABEL
            row = rows[found]
        if row >= 0:
            if parents[row] == 0:
                return WRONG_TAXA
            parents[row] = 0
            tips += 1
        nodes[node, JOINED] = row
    if tips != n_taxa:
        return WRONG_TAXA
    base, newest = len(parents) - 1, n_taxa - 1
    for node in range(count - 1, 0, -1):
        below, above = nodes[node, JOINED], nodes[node, PARENT]
        if below < 0:
            continue
        lengths[below] += max(branches[node - 1], ROUNDED_TO_ZERO)
        sibling = nodes[above, JOINED]
        if sibling >= 0 and newest == base:
            other = below + sibling - base
            parents[other], lengths[other], lengths[base] = base, lengths[other] + lengths[base], 0.0
            break
        if sibling >= 0:
            newest += 1
            parents[below] = parents[sibling] = newest
            below = newest
        nodes[above, JOINED] = below
    return DONE


@compiled
def _search(ordered: np.ndarray, value: int) -> int:
    low, high = 0, len(ordered)
    while low < high:
        middle = (low + high) // 2
        if ordered[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low if low < len(ordered) and ordered[low] == value else -1
