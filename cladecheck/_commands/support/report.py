"""The report of `support`."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from cladecheck._commands.support.findings import short_split
from cladecheck._commands.support.result import SupportBasis, SupportResult
from cladecheck._commands.support.untested import ADVICE
from cladecheck._report import GREY, RED, SERIES, Level, Plot, Report, Section, Step, Table, tree_length
from cladecheck._report.methods import PROGRAM, SAMPLING_CITATIONS, describe_model, describe_sampling
from cladecheck._report.tree import tree_plot
from modelchoice.support.corrections import CORRECTIONS, MIN_SAMPLES
from modelchoice.support.sojourns import regeneration_quantiles
from modelchoice.support.survival import MIN_DROP, PBF_ALLOWANCE
from sampler.trees.consensus import majority_rule
from sampler.words import counted, listed

MAX_ROWS = 200
MAX_TOPOLOGY_ROWS = 20
MIN_SHOWN_PROBABILITY = 0.05
_CLADE_COLUMNS = [
    "clade",
    "probability",
    "verdict",
    "rival",
    "rival_two_ln_bf",
    "rival_std_error",
    "two_ln_bf",
    "bound",
]
_LEVELS: dict[str, Level] = {
    "fails": "bad",
    "untested": "caution",
    "survives priors only": "caution",
    "forced": "caution",
}


def make_report(result: SupportResult, basis: SupportBasis) -> Report:
    sections = [_split_section(result, basis), tree_length.length_section(basis.length)]
    if len(result.priors):
        sections.append(_prior_section(result, basis))
    sections.append(_topology_section(result, basis))
    if len(result.clades):
        caption = (
            "The verdict follows the posterior probability. Report the Bayes factor against the rival. The other one "
            "only compares the probability with the prior's, so among many taxa it can be large for a rejected group."
        )
        sections.insert(0, Section("Monophyly", [Table(_compact(result.clades[_CLADE_COLUMNS]), caption)]))
    methods, citations = _methods(result, basis)
    others = len(basis.findings) - len(result.clades)  # The groups that were asked about come first.
    return Report(
        "Is this support an artefact?",
        basis.subject,
        [*basis.findings[others:], *basis.findings[:others]],
        _steps(result, basis),
        sections,
        methods,
        citations,
    )


def _compact(frame: pd.DataFrame) -> pd.DataFrame:
    """Without empty columns, and with headings that can wrap."""
    kept = frame.dropna(axis=1, how="all") if len(frame) else frame
    return kept.round(3).rename(columns=lambda name: name.replace("_", " "))


def _steps(result: SupportResult, basis: SupportBasis) -> list[Step]:
    steps = []
    if (result.support["reason"] == ADVICE["unrivalled"].reason).any():
        text = "Test the model: the support of a split without rivals rests on it, and no correction can test that."
        steps.append(Step(text, ["check", *basis.source_words]))
    if len(result.priors):
        return steps
    text = "Rerun under other branch-length priors and with polytomies allowed, to see which clades depend on them."
    other_priors = Step(text, ["support", *basis.source_words, "--across-priors"])
    return steps + (tree_length.length_steps(basis.length, basis.source_words) or [other_priors])


def _split_section(result: SupportResult, basis: SupportBasis) -> Section:
    posterior, table = basis.posterior, result.support
    lost = table["lowered_by"].notna().to_numpy()
    marked = {
        int(key): f"{row.probability:.2f} → {row.lowest:.2f}"
        for key, row in zip(basis.split_keys[lost], table[lost].itertuples(), strict=True)
    }
    caption = "Red marks a split whose support does not survive, with the lowest value that it got." if marked else ""
    if table["reason"].notna().any():
        caption += " A split that is not red may be untested: see the table."
    shown = (table[["probability", *CORRECTIONS]].max(axis=1) >= MIN_SHOWN_PROBABILITY).to_numpy()
    rows = np.flatnonzero(shown)[np.argsort(~lost[shown], kind="stable")][:MAX_ROWS]
    frame = table.iloc[rows][
        ["split", "probability", "verdict", *CORRECTIONS, "pbf_floor", "lowest", "lowered_by", "reason"]
    ]
    # A value that could not have moved would read as a confirmation.
    frame = frame.assign(**{name: frame[name].where(table[f"{name}_std_error"].notna()) for name in CORRECTIONS})
    frame = frame.assign(probability=frame["probability"].where(frame["verdict"] != "forced"))
    frame = frame.assign(split=[short_split(label, posterior.taxa) for label in frame["split"]])
    explanation = (
        "Even under the right model, posterior probability leans towards trees that join long branches. The three "
        "corrections remove that lean in different ways. With short alignments pbf tends to overcorrect and the other "
        "two to undercorrect, so read them as a range. They are cross-checks, not posterior probabilities. pbf "
        "is flatter than a probability even without bias, so it counts against a split only below the pbf floor."
    )
    return Section(
        "Splits",
        [
            tree_plot(
                majority_rule(posterior.trees, posterior.taxa, forced=posterior.forced_splits),
                marked=marked,
                caption=caption.strip(),
            ),
            explanation,
            Table(
                _compact(frame),
                f"Splits with a support of {MIN_SHOWN_PROBABILITY:g} or more. support.tsv adds standard errors.",
                [_LEVELS.get(verdict) for verdict in frame["verdict"]],
            ),
        ],
    )


def _prior_section(result: SupportResult, basis: SupportBasis) -> Section:
    reruns = basis.reruns
    support = np.array([one.probability for one in reruns])
    lost = result.support["lowered_by"].notna().to_numpy()

    def draw(figure: Figure) -> None:
        lengths, splits = figure.subplots(1, 2, sharey=True)
        for column in np.flatnonzero(support.max(axis=0) >= MIN_SHOWN_PROBABILITY):
            colour, alpha = (RED, 0.9) if lost[column] else (GREY, 0.5)
            splits.plot(support[:, column], range(len(reruns)), ".-", color=colour, alpha=alpha, linewidth=0.8)
        splits.set(xlim=(-0.02, 1.02), xlabel="probability of each split")
        rows = {one.prior: one.tree_length for one in reruns}
        tree_length.draw_intervals(lengths, rows, basis.length.maximum_likelihood)

    caption = (
        "Left: tree length under each prior; the dashed line is the maximum-likelihood length. "
        "Right: a line for each split, red where its support does not survive."
    )
    return Section(
        "Other priors", [Plot("priors", caption, draw, (9.0, 1.2 + 0.4 * len(reruns))), Table(_compact(result.priors))]
    )


def _topology_section(result: SupportResult, basis: SupportBasis) -> Section:
    table = result.topologies.head(MAX_TOPOLOGY_ROWS).drop(columns=["cumulative", "in_credible_set", "topology"])
    caption = "The best topologies, which topologies.tsv spells out. A sojourn is an unbroken stretch of samples."
    items: list[str | Plot | Table] = [Table(_compact(table), caption)]
    visits, run = basis.topologies.of_sample == 0, basis.posterior.run

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        axes.plot([0, 1], [0, 1], color=GREY, linestyle="--", linewidth=1)
        for label in np.unique(run[visits]):
            visited, elapsed = regeneration_quantiles(visits[run == label])
            kept = np.linspace(0, len(visited) - 1, min(len(visited), 500)).astype(int)
            axes.plot(visited[kept], elapsed[kept], color=SERIES[label % len(SERIES)], label=f"run {label + 1}")
        axes.set(xlabel="share of the visits to the best topology", ylabel="share of the run", aspect="equal")
        axes.legend()

    if visits.sum() < MIN_SAMPLES:
        items.append("No topology was sampled often enough for a scaled regeneration quantile plot.")
    else:
        caption = (
            "Scaled regeneration quantile plot. A run that returns to the best topology at a steady rate follows the "
            "diagonal; a vertical stretch is time spent away from it."
        )
        if absent := len(np.unique(run)) - len(np.unique(run[visits])):
            caption += f" {counted(absent, 'run')} never visited it."
        items.append(Plot("regeneration", caption, draw, (4.5, 4.0)))
    return Section("Topologies and mixing", items, is_folded=True)


def _methods(result: SupportResult, basis: SupportBasis) -> tuple[str, list[str]]:
    posterior, corrections = basis.posterior, basis.corrections
    sentences = [f"Clade support was examined with {PROGRAM}.", basis.source.describe()]
    if basis.source.priors_known:
        sentences.append(describe_model(posterior.model))
    citations = ["Brown 2009", "Lewis et al. 2005"]
    if basis.sampled_with:
        sentences.append(describe_sampling(posterior, basis.sampled_with))
        citations += SAMPLING_CITATIONS
    sentences.append(tree_length.METHODS)
    if corrections.weights and corrections.compared > 1:
        how = {"average": " by averaging likelihoods", "doubling": " by data doubling"}.get(
            corrections.pbf_method or ""
        )
        names = {"pbf": f"posterior Bayes factor (computed{how})", "prior_corrected": "prior"}
        applied = listed(names.get(name, "boundary") for name in corrections.weights)
        sentences.append(
            f"The {applied} corrections for long-branch attraction (Susko 2015) were applied to {corrections.compared} "
            f"topologies holding {corrections.coverage:.1%} of the posterior probability."
        )
        if "pbf" in corrections.weights:
            sentences.append(
                f"A fall of {MIN_DROP:g} under the posterior Bayes factor counted against a split only if its odds "
                f"also fell more than {PBF_ALLOWANCE:.0f}-fold."
            )
        citations.append("Susko 2015")
    if len(result.priors):
        sentences.append(f"The analysis was repeated with {listed(result.priors['prior'][1:])}.")
    if untested := int(result.support["reason"].notna().sum()):
        sentences.append(
            f"{counted(untested, 'split')} of the consensus could not be tested for long-branch attraction."
        )
    if result.clades["rival"].notna().any():
        sentences.append(
            "A group's Bayes factor against its best rival is their posterior odds, so that every tree keeps its prior "
            "weight (Bergsten et al. 2013)."
        )
        citations.append("Bergsten et al. 2013")
        if not result.clades["probability"][result.clades["rival"].notna()].between(0, 1, "neither").all():
            sentences.append(
                "Where the sample always or never had the group, they came from stepping-stone estimates of the "
                "marginal likelihood with the group forced and with it forbidden."
            )
    elif result.clades["two_ln_bf"].notna().any():
        sentences.append("Bayes factors for monophyly are posterior odds over prior odds (Ronquist et al. 2009).")
        citations.append("Ronquist et al. 2009")
    sentences.append("Mixing among topologies was summarised by sojourns (Lewis et al. 2005).")
    return " ".join(filter(None, sentences)), list(dict.fromkeys(citations))
