"""The tables of `partition`."""

import numpy as np
import pandas as pd

from modelchoice.evidence.bayes_factors import BayesFactor, Choice
from modelchoice.partition.blocks import Blocks
from modelchoice.partition.schemes import Scheme, same_class
from modelchoice.partition.search import Search
from modelchoice.partition.sharing import Sharing
from sampler.models.syntax import format_model
from sampler.names import join_names

_SCREEN_COLUMNS = ["scheme", "classes", "parameters", "two_ln_bf", "confirmed"]


def scheme_table(search: Search, choice: Choice, method: str) -> pd.DataFrame:
    """The confirmed schemes, by marginal likelihood. `two_ln_bf` is that of the first over each."""
    highest = search.highest_marginal(method)
    best = search.confirmed[highest].estimates[method]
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
                "two_ln_bf_error": 0.0 if label == highest else factor.std_error,
                "chosen": label == choice.chosen,
                "converged": not marginal.problems,
            }
        )
    return _with_odds(pd.DataFrame(rows).sort_values("two_ln_bf", ignore_index=True, kind="stable"), search)


def screen_table(search: Search) -> pd.DataFrame:
    """Every scheme that was scored on the fixed tree, by marginal likelihood."""
    ranked = sorted(search.scores, key=lambda label: -search.scores[label].value)
    rows = []
    for label in ranked:
        factor = BayesFactor.of(search.scores[ranked[0]], search.scores[label])
        size = len(search.schemes[label]), search.parameters[label]
        rows.append((label, *size, factor.two_ln_bf, label in search.confirmed))
    return _with_odds(pd.DataFrame(rows, columns=_SCREEN_COLUMNS), search)


def _with_odds(table: pd.DataFrame, search: Search) -> pd.DataFrame:
    """`two_ln_odds` is that of the most probable scheme over each. `log_prior` is 0 where there is no prior."""
    log_prior = np.array([search.log_priors[label] if search.log_priors else 0.0 for label in table["scheme"]])
    behind = table["two_ln_bf"] - 2 * log_prior
    return table.assign(log_prior=log_prior, two_ln_odds=behind - behind.min())


def pair_table(sharing: Sharing, blocks: Blocks, chosen: Scheme) -> pd.DataFrame:
    """Each pair of blocks once."""
    pairs, names = np.triu_indices(len(blocks), 1), np.array(blocks.names, object)
    return pd.DataFrame(
        {
            "block1": names[pairs[0]],
            "block2": names[pairs[1]],
            "probability": sharing.probability[pairs].round(4),
            "std_error": sharing.std_error[pairs].round(4),
            "together": same_class(chosen)[pairs],
        }
    )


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
