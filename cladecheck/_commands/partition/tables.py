"""The tables of `partition`."""

import pandas as pd

from modelchoice.evidence.bayes_factors import BayesFactor, Choice
from modelchoice.partition.blocks import Blocks
from modelchoice.partition.search import Search
from sampler.models.syntax import format_model
from sampler.names import join_names

_SCREEN_COLUMNS = ["scheme", "classes", "parameters", "two_ln_bf", "confirmed"]


def scheme_table(search: Search, choice: Choice, method: str) -> pd.DataFrame:
    """The confirmed schemes, best first. `two_ln_bf` is that of the best scheme over each."""
    best = search.confirmed[choice.best].estimates[method]
    rows = []
    for label, marginal in search.confirmed.items():
        estimate = marginal.estimates[method]
        factor = BayesFactor.of(best, estimate)
        rows.append(
            {
                "scheme": label,
                "classes": len(search.schemes[label]),
                "models": join_names(format_model(one.substitution) for one in search.models[label].classes),
                "parameters": marginal.parameters,
                "log_marginal": estimate.value,
                "std_error": estimate.std_error,
                "two_ln_bf": factor.two_ln_bf,
                "two_ln_bf_error": 0.0 if label == choice.best else factor.std_error,
                "chosen": label == choice.chosen,
                "converged": not marginal.problems,
            }
        )
    return pd.DataFrame(rows).sort_values("two_ln_bf", ignore_index=True, kind="stable")


def screen_table(search: Search) -> pd.DataFrame:
    """Every scheme that was scored on the fixed tree, best first."""
    ranked = sorted(search.scores, key=lambda label: -search.scores[label].value)
    rows = []
    for label in ranked:
        factor = BayesFactor.of(search.scores[ranked[0]], search.scores[label])
        size = len(search.schemes[label]), search.parameters[label]
        rows.append((label, *size, factor.two_ln_bf, label in search.confirmed))
    return pd.DataFrame(rows, columns=_SCREEN_COLUMNS)


def class_table(search: Search, blocks: Blocks, label: str) -> pd.DataFrame:
    """The classes of one scheme."""
    return pd.DataFrame(
        {
            "class": site_class.name,
            "sites": len(site_class.sites),
            "model": format_model(site_class.substitution),
            "blocks": join_names(blocks.names[block] for block in group),
        }
        for site_class, group in zip(search.models[label].classes, search.schemes[label], strict=True)
    )
