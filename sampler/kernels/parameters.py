"""From unconstrained coordinates to parameter values, and the priors on them.

A simplex's coordinates are the logs of its shares over the last one. A positive number's is its log, and a bounded
number's is the logit of its place in the interval.
"""

import math

from sampler.kernels.lowlevel.linking import kernel
from sampler.kernels.lowlevel.simd import shifted
from sampler.kernels.lowlevel.structs import Floats, FloatTable
from sampler.kernels.state import Chain, Coding

SIMPLEX, ORDERED_SIMPLEX, GROUPED_SIMPLEX, MATRIX_CHOICE = range(4)
GAMMA, INVERSE_GAMMA, LOGNORMAL, BETA_PRIME, INTERVAL, CUT_NORMAL = range(4, 10)

# How closely the latent rates of one group follow each other. It shapes the jumps, and not the posterior.
GROUP_CONCENTRATION = 20.0


@kernel
def _shares(coordinates: Floats, shares: Floats, count: int) -> None:
    total = shares[count - 1] = 1.0
    for i in range(count - 1):
        shares[i] = math.exp(coordinates[i])
        total += shares[i]
    for i in range(count):
        shares[i] /= total


@kernel
def _decode_simplex(parameter: Coding, coordinates: Floats, values: Floats, jacobian: float) -> float:
    _shares(coordinates, values, parameter.n_values)
    density = parameter.log_normaliser
    for i in range(parameter.n_values):
        density += (parameter.arguments[i] - 1 + jacobian) * math.log(values[i])
        values[i] *= parameter.factors[i]
    return density


@kernel
def _decode_ordered(parameter: Coding, coordinates: Floats, values: Floats, jacobian: float) -> float:
    """Sorted shares are running sums of steps. The steps, each times the number of shares that it lifts, are a simplex.

    That map shrinks volumes by n!, which is just what sorting multiplies a symmetric density by.
    """
    _shares(coordinates, values, parameter.n_values)
    density, share = parameter.log_normaliser + (1 - jacobian) * math.lgamma(parameter.n_values + 1), 0.0
    for i in range(parameter.n_values):
        share += values[i] * parameter.factors[i]
        density += jacobian * math.log(values[i]) + (parameter.arguments[i] - 1) * math.log(share)
        values[i] = share
    return density


@kernel
def _decode_grouped(parameter: Coding, coordinates: Floats, values: Floats, choice: int, jacobian: float) -> float:
    """Six latent shares serve every grouping of the rates, so a jump between groupings changes no dimension.

    A rate is the mean of its group's latent shares. The groups' sums have the Dirichlet prior of Huelsenbeck et al.
    (2004), and the split within a group has a proper density of its own that integrates out.
    """
    _shares(coordinates, values, parameter.n_values)
    groups, density, weight = parameter.options[choice], parameter.log_normaliser, GROUP_CONCENTRATION
    for group in range(parameter.n_values):
        size, total, log_product, argument = 0, 0.0, 0.0, 0.0
        for i in range(parameter.n_values):
            if groups[i] == group:
                size += 1
                total += values[i]
                log_product += math.log(values[i])
                argument += parameter.arguments[i]
        if size == 0:
            break
        density += (argument - 1 + jacobian) * math.log(total) - math.lgamma(argument)
        within = (
            math.lgamma(size * weight) - size * math.lgamma(weight) + weight * (log_product - size * math.log(total))
        )
        density += jacobian * within
        for i in range(parameter.n_values):
            if groups[i] == group:
                values[i] = total / size
    return density


@kernel
def decode_scalar(parameter: Coding, x: float, values: Floats, jacobian: float) -> float:
    first, second = parameter.arguments[0], parameter.arguments[1]
    values[0], log_derivative = math.exp(x), x
    if parameter.kind == GAMMA:
        density = first * x - second * values[0]
    elif parameter.kind == INVERSE_GAMMA:
        density = -first * x - second / values[0]
    elif parameter.kind == LOGNORMAL:
        density = -0.5 * (x - first) * (x - first) / (second * second)
    elif parameter.kind == CUT_NORMAL:
        density = x - 0.5 * (values[0] - first) * (values[0] - first) / (second * second)
    else:
        log_odds_plus_one = math.log1p(values[0])
        density = first * x - (first + second) * log_odds_plus_one
        if parameter.kind == INTERVAL:
            low, width = parameter.arguments[2], parameter.arguments[3] - parameter.arguments[2]
            values[0] = low + width / (1 + 1 / values[0])
            log_derivative = math.log(width) + x - 2 * log_odds_plus_one
    return parameter.log_normaliser + density - (1 - jacobian) * log_derivative


@kernel
def decode(chain: Chain, index: int, jacobian: float) -> float:
    """Write one parameter's values. Returns the log prior of its coordinates, or with `jacobian` 0 of its values."""
    parameter = chain.parameters[index]
    coordinates = shifted(chain.coordinates, parameter.first_coordinate)
    values = shifted(chain.values, parameter.first_value)
    if parameter.kind == SIMPLEX:
        return _decode_simplex(parameter, coordinates, values, jacobian)
    if parameter.kind == ORDERED_SIMPLEX:
        return _decode_ordered(parameter, coordinates, values, jacobian)
    if parameter.kind > MATRIX_CHOICE:
        return decode_scalar(parameter, coordinates[0], values, jacobian)
    choice = int(chain.coordinates[parameter.choice_coordinate])
    if parameter.kind == GROUPED_SIMPLEX:
        return _decode_grouped(parameter, coordinates, values, choice, jacobian)
    for i in range(parameter.n_values):
        values[i] = parameter.options[choice][i]
    return parameter.log_normaliser


@kernel
def decode_all(chain: Chain, jacobian: float) -> float:
    total = 0.0
    for index in range(chain.n_parameters):
        total += decode(chain, index, jacobian)
    return total


@kernel
def copy_floats(target: Floats, source: Floats, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@kernel
def decode_samples(chain: Chain, coordinates: FloatTable, values: FloatTable, n_samples: int, n_values: int) -> None:
    """The first `n_values` values for each row of coordinates. The chain is left at the last row."""
    for row in range(n_samples):
        copy_floats(chain.coordinates, coordinates[row], chain.n_coordinates)
        decode_all(chain, 0.0)
        copy_floats(values[row], chain.values, n_values)
