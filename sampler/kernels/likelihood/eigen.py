"""The eigensystem of a small symmetric matrix: Householder reflections, then QR steps with Wilkinson's shift.

Matrices are n by n, row after row. Until the end the eigenvectors are rows, so that every inner loop runs along one.
"""

import math

from sampler.kernels.lowlevel.linking import inlined, kernel
from sampler.kernels.lowlevel.simd import shifted
from sampler.kernels.lowlevel.structs import Floats

NEGLIGIBLE = 1e-16
# Two are usual for each eigenvalue. Only a matrix with a NaN takes them all.
MOST_STEPS = 30


@inlined
def _combine_rows(out: Floats, weights: Floats, rows: Floats, first: int, start: int, n: int) -> None:
    """Of the rows from `first` on, and in the columns from `start` on."""
    for column in range(start, n):
        out[column] = 0.0
    for row in range(first, n):
        weight, own = weights[row], shifted(rows, row * n)
        for column in range(start, n):
            out[column] += weight * own[column]


@kernel
def _reflect(matrix: Floats, vectors: Floats, top: int, n: int) -> None:
    """Clear this row beyond its first entry off the diagonal. The first eigenvector's row is scratch."""
    mirror, sums, first, tail = shifted(matrix, top * n), vectors, top + 1, 0.0
    for column in range(first + 1, n):
        tail += mirror[column] * mirror[column]
    if tail == 0:
        return
    kept = -math.copysign(math.sqrt(mirror[first] * mirror[first] + tail), mirror[first])
    mirror[first] -= kept
    scale, along = -1 / (kept * mirror[first]), 0.0
    _combine_rows(sums, mirror, matrix, first, first, n)
    for column in range(first, n):
        along += sums[column] * mirror[column]
    for column in range(first, n):
        sums[column] = scale * (sums[column] - scale * along / 2 * mirror[column])
    for row in range(first, n):
        own, one, other = shifted(matrix, row * n), mirror[row], sums[row]
        for column in range(first, n):
            own[column] -= one * sums[column] + other * mirror[column]
    _combine_rows(sums, mirror, vectors, first, 1, n)
    for row in range(first, n):
        own, weight = shifted(vectors, row * n), scale * mirror[row]
        for column in range(1, n):
            own[column] -= weight * sums[column]
    mirror[first] = kept


@kernel
def _chase(matrix: Floats, vectors: Floats, first: int, last: int, n: int) -> None:
    """One QR step on these rows of a tridiagonal matrix, of which only the upper half is kept."""
    step = n + 1
    half, coupling = (matrix[(last - 1) * step] - matrix[last * step]) / 2, matrix[(last - 1) * step + 1]
    root = math.copysign(math.sqrt(half * half + coupling * coupling), half)
    lead = matrix[first * step] - matrix[last * step] + coupling * coupling / (half + root)
    bulge = matrix[first * step + 1]
    for row in range(first, last):
        here, radius = row * step, math.sqrt(lead * lead + bulge * bulge)
        cosine, sine = (lead / radius, bulge / radius) if radius > 0 else (1.0, 0.0)
        if row > first:
            matrix[here - n] = radius
        gap, coupling = matrix[here + step] - matrix[here], matrix[here + 1]
        turn = sine * gap + 2 * cosine * coupling
        matrix[here] += sine * turn
        matrix[here + step] -= sine * turn
        lead = matrix[here + 1] = cosine * turn - coupling
        if row + 1 < last:
            bulge = sine * matrix[here + step + 1]
            matrix[here + step + 1] *= cosine
        one, other = shifted(vectors, row * n), shifted(vectors, (row + 1) * n)
        for column in range(n):
            x, y = one[column], other[column]
            one[column], other[column] = cosine * x + sine * y, cosine * y - sine * x


@inlined
def _is_coupled(matrix: Floats, row: int, n: int) -> bool:
    """To the row above."""
    here = row * (n + 1)
    return abs(matrix[here - n]) > NEGLIGIBLE * (abs(matrix[here]) + abs(matrix[here - n - 1]))


@kernel
def diagonalise(matrix: Floats, vectors: Floats, n: int) -> None:
    """Leave the eigenvalues on the matrix's diagonal, and the eigenvectors in columns. Its other entries are lost."""
    for entry in range(n * n):
        vectors[entry] = 0.0
    for row in range(n):
        vectors[row * (n + 1)] = 1.0
    for top in range(n - 2):
        _reflect(matrix, vectors, top, n)
    for column in range(n):
        vectors[column] = column == 0
    for last in range(n - 1, 0, -1):
        for _ in range(MOST_STEPS):
            first = last
            while first > 0 and _is_coupled(matrix, first, n):
                first -= 1
            if first == last:
                break
            _chase(matrix, vectors, first, last, n)
    for row in range(n):
        for column in range(row):
            vectors[row * n + column], vectors[column * n + row] = vectors[column * n + row], vectors[row * n + column]
