"""Counts with their exact 95% binomial intervals."""

import pandas as pd
from scipy.stats import binomtest


def out_of(count: int, total: int) -> str:
    low, high = binomtest(int(count), total).proportion_ci()
    return f"{int(count)}/{total} ({low:.0%}-{high:.0%})"


def share(outcomes: pd.Series) -> str:
    """Of the outcomes that are not missing."""
    known = outcomes.dropna()
    return out_of(known.sum(), len(known)) if len(known) else "-"
