"""From the chain's values to the weights and rates of a class's components. No other kernel knows what they model."""

import math

from sampler.kernels.lowlevel.linking import kernel
from sampler.kernels.state import ClassState

# The table of category rates has evenly spaced knots over this range of the log shape. Outside it the rates are
# constant to single precision.
LOG_SHAPE_LOW, LOG_SHAPE_HIGH, SHAPE_KNOTS = -7.0, 25.0, 3201
# A floor that keeps single-precision products away from zero; a likelihood cannot tell it from zero.
SMALLEST_RATE = 1e-15


@kernel
def category_rate(sites: ClassState, shape: float, category: int) -> float:
    """Cubic interpolation in the table of log rates."""
    if sites.n_categories == 1:
        return 1.0
    place = (math.log(shape) - LOG_SHAPE_LOW) / (LOG_SHAPE_HIGH - LOG_SHAPE_LOW) * (SHAPE_KNOTS - 1)
    place = min(place, SHAPE_KNOTS - 3.0) if place > 1 else 1.0
    knot, table = int(place), sites.log_rate_table
    x = place - knot
    inner = (x + 1) * (x - 2) * ((x - 1) * table[knot][category] - x * table[knot + 1][category]) / 2
    outer = x * (x - 1) * ((x + 1) * table[knot + 2][category] - (x - 2) * table[knot - 1][category]) / 6
    return max(math.exp(inner + outer), SMALLEST_RATE)


@kernel
def fill_components(sites: ClassState) -> None:
    """Set the `weights`, `rates` and `zero_rate_weight` of `sites.process`."""
    process, shape, pinvar = sites.process, sites.values[sites.shape_value], sites.values[sites.pinvar_value]
    process.zero_rate_weight = pinvar
    for category in range(sites.n_categories):
        process.weights[category] = (1 - pinvar) / sites.n_categories
        process.rates[category] = category_rate(sites, shape, category) / (1 - pinvar)
