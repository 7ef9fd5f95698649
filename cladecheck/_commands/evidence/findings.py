"""What `evidence` says in words that `partition` does not share."""

from cladecheck._report import Finding
from modelchoice.evidence.estimators import Estimate


def lone_model_finding(name: str, estimate: Estimate, method: str, *, converged: bool) -> Finding:
    return Finding(
        "neutral" if converged else "caution",
        f"The log marginal likelihood of {name} is {estimate.value:.2f}",
        f"That is by {method}, with a standard error of {estimate.std_error:.2f}. It means something only beside "
        "another model's: give --model, --scheme or --clock more than once.",
    )


def disagreement_findings(by_marginal: str, by_validation: str) -> list[Finding]:
    if by_marginal == by_validation:
        return []
    detail = (
        "A marginal likelihood asks which model and prior are true, and charges for a vague prior. Cross-validation "
        "asks which fitted model comes closest to the data, which is the question when the aim is a tree."
    )
    return [Finding("caution", f"Bayes factors choose {by_marginal}, and cross-validation {by_validation}", detail)]
