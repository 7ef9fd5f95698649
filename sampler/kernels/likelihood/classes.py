"""The three steps of the likelihood, for one class in whichever layout it has, and for all of a chain's at once."""

from sampler.kernels.likelihood.edges import evaluate, project
from sampler.kernels.likelihood.joining import join
from sampler.kernels.likelihood.process import set_matrices
from sampler.kernels.likelihood.subtrees.edges import evaluate_subtrees, project_subtrees
from sampler.kernels.likelihood.subtrees.messages import join_subtrees
from sampler.kernels.lowlevel.linking import inlined, kernel
from sampler.kernels.lowlevel.team import address_of, share
from sampler.kernels.state import Chain, ClassState


@inlined
def project_class(sites: ClassState, buffer: int, one: int, other: int) -> None:
    if sites.shares_subtrees:
        project_subtrees(sites, buffer, one, other)
    else:
        project(sites, buffer, one, other, 0, sites.n_blocks)


@inlined
def evaluate_class(sites: ClassState, buffer: int, length: float) -> float:
    return evaluate_subtrees(sites, buffer, length) if sites.shares_subtrees else evaluate(sites, buffer, length)


@kernel
def _join_task(chain: Chain, index: int, member: int) -> None:
    sites, request = chain.classes[index], chain.request
    left, right = request.left, request.right
    if sites.shares_subtrees:
        join_subtrees(sites, request.out, left, request.left_length, right, request.right_length)
    else:
        set_matrices(sites, left, request.left_length)
        set_matrices(sites, right, request.right_length)
        join(sites, request.out, left, left, right, right, 0, sites.n_blocks)


@kernel
def _project_task(chain: Chain, index: int, member: int) -> None:
    project_class(chain.classes[index], chain.request.out, chain.request.left, chain.request.right)


@kernel
def _evaluate_task(chain: Chain, index: int, member: int) -> None:
    sites = chain.classes[index]
    sites.edge_log_likelihood = evaluate_class(sites, chain.request.out, chain.request.left_length)


@kernel
def join_classes(chain: Chain, out: int, left: int, left_length: float, right: int, right_length: float) -> None:
    request = chain.request
    request.out, request.left, request.right = out, left, right
    request.left_length, request.right_length = left_length, right_length
    share(chain.team, address_of(_join_task), address_of(chain), chain.n_classes)


@inlined
def project_classes(chain: Chain, buffer: int, one: int, other: int) -> None:
    chain.request.out, chain.request.left, chain.request.right = buffer, one, other
    share(chain.team, address_of(_project_task), address_of(chain), chain.n_classes)


@inlined
def evaluate_classes(chain: Chain, buffer: int, length: float) -> None:
    """Each class keeps its own results, so that they can be added up in one order, whoever computed them."""
    chain.request.out, chain.request.left_length = buffer, length
    share(chain.team, address_of(_evaluate_task), address_of(chain), chain.n_classes)
