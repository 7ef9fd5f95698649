"""The search and its outcome in plain words."""

from modelchoice.evidence.bayes_factors import Choice
from modelchoice.partition.search import Search, may_have_missed_simpler


def screen_warnings(search: Search, choice: Choice, method: str, threshold: float) -> list[str]:
    if not may_have_missed_simpler(search, choice, method, threshold):
        return []
    return ["A simpler scheme that was only screened may be within the threshold. Repeat with more --finalists."]
