"""From parameter values to eigensystems and transition matrices."""

import math
from typing import Any

from sampler.kernels.likelihood.components import fill_components
from sampler.kernels.likelihood.covarion import spread_over_layers
from sampler.kernels.likelihood.eigen import diagonalise
from sampler.kernels.likelihood.part_matrices import EVERY_ROW, fill_part_matrices
from sampler.kernels.likelihood.vectors import INNER, PLAIN_TIP, first_chunk_vector, kind_of
from sampler.kernels.lowlevel.linking import inlined, kernel, unrolled
from sampler.kernels.lowlevel.simd import (
    LANES,
    all_doubles,
    all_singles,
    larger,
    load_lanes,
    local_doubles,
    narrow,
    shifted,
    store_lanes,
)
from sampler.kernels.lowlevel.structs import Floats, Singles
from sampler.kernels.state import ClassState, Process

# A floor that keeps single-precision products away from zero; a likelihood cannot tell it from zero.
SMALLEST_FREQUENCY = 1e-10


@kernel
def add_ambiguous_rows(sites: ClassState, table: Singles, first_code: int, last_code: int) -> None:
    """Fill the rows of a [code][state] table for these codes with sums of the rows of single states."""
    width = sites.n_states
    for code in range(first_code, last_code + 1):
        for column in range(width):
            total = 0.0
            for state in range(width):
                total += sites.code_states[code * width + state] * table[state * width + column]
            table[code * width + column] = total


@kernel
def _symmetric_generator(inputs: Floats, roots: Floats, matrix: Floats, n: int) -> None:
    """diag(roots) Q diag(1 / roots), where roots are those of the frequencies and Q has a mean rate of 1."""
    for state in range(n):
        roots[state] = math.sqrt(max(inputs[n * (n - 1) // 2 + state], SMALLEST_FREQUENCY))
        matrix[state * n + state] = 0.0
    pair, mean_rate = 0, 0.0
    for i in range(n):
        for j in range(i + 1, n):
            matrix[i * n + j] = matrix[j * n + i] = inputs[pair] * roots[i] * roots[j]
            matrix[i * n + i] -= inputs[pair] * roots[j] * roots[j]
            matrix[j * n + j] -= inputs[pair] * roots[i] * roots[i]
            mean_rate += 2 * matrix[i * n + j] * roots[i] * roots[j]
            pair += 1
    for entry in range(n * n):
        matrix[entry] /= mean_rate


@kernel
def _decompose(inputs: Floats, work: Floats, n: int) -> None:
    """Leave in `work` the diagonalised matrix, its eigenvectors and the roots of its frequencies."""
    _symmetric_generator(inputs, shifted(work, 2 * n * n), work, n)
    diagonalise(work, shifted(work, n * n), n)


@kernel
def _keep_decomposition(sites: ClassState, process: Process, index: int) -> None:
    """From `sites.work`."""
    n, width = sites.n_real_states, sites.n_states
    matrix, vectors, roots = sites.work, shifted(sites.work, n * n), shifted(sites.work, 2 * n * n)
    stationary = 0
    for state in range(n):
        process.frequencies[index][state] = process.exact_frequencies[index][state] = roots[state] * roots[state]
        if matrix[state * (n + 1)] > matrix[stationary * (n + 1)]:
            stationary = state
    for mode in range(n - 1):
        column = mode + (mode >= stationary)
        process.eigenvalues[index][mode] = matrix[column * (n + 1)]
        for below in range(n):
            weight = vectors[below * n + column] * roots[below]
            process.projector[index][below * width + mode] = process.basis[index][below * width + mode] = weight
            process.inverse_basis[index][below * width + mode] = vectors[below * n + column] / roots[below]
            process.unprojector[index][mode * width + below] = process.inverse_basis[index][below * width + mode]
        spectrum, back = shifted(process.spectrum[index], mode * LANES), shifted(process.inverse_basis[index], mode)
        for below in range(n):
            weight = process.basis[index][below * width + mode]
            for above in range(n):
                entry = below * width + above
                spectrum[(entry & -LANES) * (width - 1) + (entry & LANES - 1)] = weight * back[above * width]
    add_ambiguous_rows(sites, process.projector[index], width, sites.n_codes - 1)


@kernel
def _read_inputs(sites: ClassState, matrix: int, n: int) -> bool:
    """For a matrix of `n` states. Says whether they differ from those of the last time."""
    inputs, pairs = sites.process.inputs[matrix], sites.pair_values[matrix]
    n_pairs = n * (n - 1) // 2
    changed = False
    for i in range(n_pairs + n):
        value = sites.values[pairs[i] if i < n_pairs else sites.frequency_values[matrix] + i - n_pairs]
        changed |= value != inputs[i]
        inputs[i] = value
    return changed


@kernel
def update_rate_matrix(sites: ClassState, matrix: int) -> None:
    if _read_inputs(sites, matrix, sites.n_real_states):
        _decompose(sites.process.inputs[matrix], sites.work, sites.n_real_states)
        _keep_decomposition(sites, sites.process, matrix)


@kernel
def _update_covarion(sites: ClassState) -> None:
    """Each matrix's inputs end with its category's rate of substitution and the two rates of switching."""
    process, n = sites.process, sites.n_real_states // 2
    on, off = sites.values[sites.switch_values[0]], sites.values[sites.switch_values[1]]
    changed = _read_inputs(sites, 0, n)
    for category in range(sites.n_categories):
        last = shifted(process.inputs[category], n * (n + 1) // 2)
        rate = process.rates[category] * (1 - process.zero_rate_weight)
        changed |= last[0] != rate or last[1] != on or last[2] != off
        last[0], last[1], last[2] = rate, on, off
    if not changed:
        return
    base = shifted(sites.work, 8 * n * n + 2 * n)
    _decompose(process.inputs[0], base, n)
    for category in range(sites.n_categories):
        spread_over_layers(sites.work, base, n, process.inputs[category][n * (n + 1) // 2], on, off)
        _keep_decomposition(sites, process, category)


@kernel
def update_invariant(sites: ClassState) -> None:
    process, shares = sites.process, sites.work
    n = sites.n_real_states if process.zero_rate_weight > 0 else 0
    for state in range(n):
        frequency, weight = 0.0, 0.0
        for category in range(sites.n_categories):
            frequency += process.weights[category] * process.frequencies[sites.matrix_of[category]][state]
            weight += process.weights[category]
        shares[state] = process.zero_rate_weight * frequency / weight
    for block in range(sites.n_blocks):
        total = all_singles(0)
        for state in range(n):
            total += all_singles(shares[state]) * sites.constant_states[block * n + state]
        process.invariant[block] = total


@kernel
def apply_components(sites: ClassState) -> None:
    """Derive the rest of `sites.process` from its weights and rates, and from the values of its rate matrices."""
    process, n_modes = sites.process, sites.n_states - 1
    process.version = max(process.version, sites.other_process.version) + 1
    if sites.switches:
        _update_covarion(sites)
    else:
        for matrix in range(sites.n_matrices):
            update_rate_matrix(sites, matrix)
    for slot in range(first_chunk_vector(sites)):
        process.distances[slot] = math.nan
    for category in range(sites.n_categories):
        eigenvalues = process.eigenvalues[sites.matrix_of[category]]
        process.single_weights[category] = process.weights[category]
        for mode in range(n_modes):
            process.decays[category * n_modes + mode] = eigenvalues[mode] * process.rates[category]
            process.term_weights[category * n_modes + mode] = process.weights[category]
    update_invariant(sites)


@kernel
def update_process(sites: ClassState) -> None:
    """Bring `sites.process` up to date with the chain's values."""
    fill_components(sites)
    apply_components(sites)


@inlined
def expm1_lanes(x: Any) -> Any:
    """For x <= 0: a Taylor series at x / 64, doubled six times by expm1(2y) = expm1(y) (expm1(y) + 2)."""
    y = larger(all_doubles(-40.0), x) * all_doubles(1 / 64)
    series = all_doubles(1 / 5040)
    for coefficient in (1 / 720, 1 / 120, 1 / 24, 1 / 6, 1 / 2, 1.0):
        series = series * y + all_doubles(coefficient)
    result = series * y
    for _ in range(6):
        result = result * (result + all_doubles(2))
    return result


@kernel
def changes_over(sites: ClassState, distance: float) -> Floats:
    """expm1(decay x distance) for each category and eigenvalue, in the work array."""
    distances, decays, work = all_doubles(distance), sites.process.decays, sites.work
    for first in range(0, sites.n_categories * (sites.n_states - 1), LANES):
        store_lanes(work, first, expm1_lanes(load_lanes(decays, first) * distances))
    return work


@inlined
def decay_changes(sites: ClassState, length: float) -> Floats:
    return changes_over(sites, length * sites.values[sites.rate_value])


@unrolled
def _fill_matrices(sites: ClassState, matrix: Singles, changes: Floats, n_states: int, n_sums: int) -> None:
    """Several sums at a time hide the latency of each."""
    spectra, stride, n_modes = sites.process.spectrum, sites.n_codes * n_states, n_states - 1
    sums = local_doubles()
    for first in range(0, n_states * n_states, n_sums * LANES):
        for category in range(sites.n_categories):
            spectrum = spectra[sites.matrix_of[category]]
            for part in range(n_sums):
                sums[part] = load_lanes(sites.identity, first + part * LANES)
            for mode in range(n_modes):
                change = all_doubles(changes[category * n_modes + mode])
                for part in range(n_sums):
                    sums[part] += change * load_lanes(spectrum, (first + part * LANES) * n_modes + mode * LANES)
            for part in range(n_sums):
                store_lanes(
                    matrix, category * stride + first + part * LANES, larger(all_singles(0), narrow(sums[part]))
                )


@inlined
def _transpose_four(table: Singles) -> None:
    for row in range(4):
        for column in range(row):
            table[4 * row + column], table[4 * column + row] = table[4 * column + row], table[4 * row + column]


@kernel
def set_matrices(sites: ClassState, node: int, length: float) -> None:
    """Put in the slot of a node or spare the transition matrices that carry its vector along an edge."""
    process, distance = sites.process, length * sites.values[sites.rate_value]
    if process.distances[node] == distance:
        return
    process.distances[node] = distance
    matrix, changes, kind = process.matrices[node], decay_changes(sites, length), kind_of(sites, node)
    if sites.n_states == 4:
        _fill_matrices(sites, matrix, changes, 4, 2)
    elif sites.n_states == 20 and sites.is_part:
        fill_part_matrices(sites, matrix, changes, EVERY_ROW if kind == INNER else sites.shown_states[node])
    elif sites.n_states == 20:
        _fill_matrices(sites, matrix, changes, 20, 5)
    else:
        _fill_matrices(sites, matrix, changes, sites.n_states, 2)
    for category in range(0 if kind == INNER else sites.n_categories):
        table = shifted(matrix, category * sites.n_codes * sites.n_states)
        if kind == PLAIN_TIP:
            _transpose_four(table)
        else:
            add_ambiguous_rows(sites, table, sites.n_states + 1, sites.highest_code[node])
