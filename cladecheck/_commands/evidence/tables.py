"""The tables of `evidence` that `partition` does not share."""

from collections.abc import Mapping

import pandas as pd

from cladecheck._commands.evidence.candidates import Candidates
from cladecheck._output.marginals import estimate_table
from modelchoice.evidence.marginal import Marginal
from modelchoice.evidence.pairs import compare_pairs

_FACTOR_COLUMNS = ["favoured", "over", "method", "two_ln_bf", "std_error", "strength", "verdict"]


def evidence_table(marginals: Mapping[str, Marginal], candidates: Candidates) -> pd.DataFrame:
    table = estimate_table(marginals, "candidate")
    for place, column in enumerate(("model", "scheme", "unlink"), 1):
        table.insert(place, column, [candidates.by_name[name].labels[column] for name in table["candidate"]])
    # After the columns of release 0.1, whose places a script may count on.
    return table.assign(clock=[candidates.by_name[name].labels["clock"] for name in table["candidate"]])


def factor_table(marginals: Mapping[str, Marginal], deciding: str, threshold: float) -> pd.DataFrame:
    rows = [
        (
            one.favoured,
            one.over,
            one.method,
            one.factor.two_ln_bf,
            one.factor.std_error,
            one.factor.strength,
            one.verdict,
        )
        for one in compare_pairs(marginals, deciding, threshold)
    ]
    return pd.DataFrame(rows, columns=_FACTOR_COLUMNS)


def deciding_factors(factors: pd.DataFrame, method: str) -> pd.DataFrame:
    return factors[factors["method"] == method].drop(columns="method").round(1)
