"""What `evidence` says in words that `partition` does not share."""

from cladecheck._report import Finding
from modelchoice.evidence.estimators import Estimate


def lone_model_finding(name: str, estimate: Estimate, method: str, *, converged: bool) -> Finding:
    return Finding(
        "neutral" if converged else "caution",
        f"The log marginal likelihood of {name} is {estimate.value:.2f}",
        f"That is by {method}, with a standard error of {estimate.std_error:.2f}. It means something only beside "
        "another model's: give --model or --scheme more than once.",
    )
