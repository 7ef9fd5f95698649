"""The test for temporal signal, as a table and in words."""

from collections.abc import Iterable

import pandas as pd

from cladecheck._report import Finding, Section, Table
from modelchoice.evidence.clocks import CLOCK_NAMES, NOT_CONVERGED, NOT_SHOWN, PRESENT, TemporalSignal
from sampler.models.model import Model


def temporal_table(signal: TemporalSignal) -> pd.DataFrame:
    rows = [
        {
            "clock": clock,
            "with_dates": signal.estimate(clock, True).value,
            "without_dates": signal.estimate(clock, False).value,
            **vars(signal.factor_under(clock)),
        }
        for clock in CLOCK_NAMES
    ]
    both = {"averaged": signal.averaged, "given the clades": signal.factor}
    return pd.DataFrame([*rows, *({"clock": name, **vars(factor)} for name, factor in both.items())])


def temporal_finding(signal: TemporalSignal, threshold: float) -> Finding:
    factor, verdict = signal.factor, signal.verdict(threshold)
    size = f"Given the clades, 2 ln BF for the dates is {factor.two_ln_bf:.1f} (standard error {factor.std_error:.1f})."
    if signal.has_own_priors:
        size += " The test takes the default priors on ages and the rate, so that yours cannot decide it."
    if verdict == PRESENT:
        meaning = (
            "Later samples have changed more. That does not show that every date is right, or that the clock fits."
        )
        return Finding("good", "The dates carry temporal signal", f"{size} {meaning}")
    if verdict == NOT_CONVERGED:
        return Finding("caution", "The test for temporal signal did not converge", f"{size} Do not rely on it.")
    if verdict != NOT_SHOWN:
        remedy = f"That is too near {threshold:g} to call. A smaller --target-error may settle it."
        return Finding("caution", "The temporal signal is borderline", f"{size} {remedy}")
    meaning = f"It would take {threshold:g}. Do not estimate a rate or ages from these dates alone."
    if signal.averaged.two_ln_bf > threshold:
        meaning += " Related taxa have similar dates, which flatters the dates but says nothing of the rate."
    elif signal.factor_under("strict").two_ln_bf > threshold:
        meaning += (
            " A strict clock favours the dates, but rates that vary among branches explain the data about as well."
        )
    return Finding("bad", "No temporal signal is shown", f"{size} {meaning}")


def temporal_warnings(
    signal: TemporalSignal | None, threshold: float, models: Iterable[Model], *, tested: bool
) -> list[str]:
    if signal and signal.verdict(threshold) == NOT_SHOWN:
        return ["No temporal signal is shown, so a rate or ages from these dates would rest on the priors."]
    if not tested and any(model.clock and model.clock.dates for model in models):
        return [
            "Temporal signal was not tested, which takes marginal likelihoods. Leave out --method cross-validation."
        ]
    return []


def temporal_section(signal: TemporalSignal) -> Section:
    caption = (
        f"Log marginal likelihoods by stepping-stone, for the substitution model and tree prior of {signal.candidate}. "
        "The last row decides: it leaves out what the dates gain just because related taxa were sampled together. "
        "Useless dates cost only a little, since the rate can then fall to 0."
    )
    return Section("Temporal signal", [Table(temporal_table(signal).round(2), caption)])


def temporal_methods(signal: TemporalSignal) -> str:
    return (
        "Temporal signal was tested by the Bayes factor for the sampling dates against simultaneous sampling (Duchene "
        "et al. 2020), with each averaged over a strict and a relaxed clock, with the same prior on the tree in "
        "substitutions per site, and conditional on the clades that both found: "
        f"2 ln BF was {signal.factor.two_ln_bf:.1f}."
    )
