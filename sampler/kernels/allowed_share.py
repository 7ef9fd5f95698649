"""How much of a reference distribution lies on allowed trees."""

from sampler.kernels.constraints import is_allowed
from sampler.kernels.lowlevel.linking import kernel
from sampler.kernels.reference import draw_tree
from sampler.kernels.state import Chain


@kernel
def count_allowed_draws(chain: Chain, n_draws: int) -> int:
    count = 0
    for _ in range(n_draws):
        draw_tree(chain, False)
        count += is_allowed(chain.constraints, chain.tree)
    return count
