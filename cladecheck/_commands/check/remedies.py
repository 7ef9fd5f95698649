"""What to do about each verdict."""

from collections.abc import Iterator, Mapping
from typing import Any

from cladecheck._commands.invocation import Invocation
from cladecheck._inputs.arguments import as_list
from cladecheck._report import Step
from cladecheck._report.cures import USUAL_RECODINGS, WHAT_REPAIR_DOES, cure_name, model_option
from ppc.check import PredictiveCheck
from ppc.interpretation import is_above, is_borderline, is_nearly_certain
from ppc.statistics.patterns import autapomorphic_characters
from ppc.verdicts import replicates_needed
from remedy.cures import DRIFT, LENGTH_PRIOR, Case, Cure, cures
from remedy.symptoms import COVERAGE, Symptoms, lone_drifter, symptoms_of_check
from sampler.alignment import STANDARD
from sampler.dataset.characters import for_informative_characters
from sampler.dataset.loading import MIN_TAXA
from sampler.dataset.premises import classes_short_of_constant_sites, for_variable_sites
from sampler.formats.scheme_names import BY_CODON
from sampler.models.parts.joint.stand_in import joint_models
from sampler.models.priors import TreePriors
from sampler.models.syntax import obstacle_to_drift
from sampler.names import join_names
from sampler.words import listed, listing

MAX_CURES_NAMED = 3
_DEFAULT_MEAN_LENGTH = 10
_NOT_FOR_GENES = dict.fromkeys(("scheme", "unlink", "commands", "mrbayes_version", "clock", "dates"))


def next_steps(check: PredictiveCheck, invocation: Invocation) -> list[Step]:
    symptoms = symptoms_of_check(check)
    failed = set(symptoms.failed)
    steps = list(_complete_the_check(check, invocation))
    if filtered := _allow_for_removed_sites(check, invocation, symptoms) or _allow_for_coding(check, invocation):
        return [filtered, *steps]
    # The clock, and composition that changes along the sites, have diagnoses with their own remedies.
    has_own_clock = check.plan.model.clock is not None
    found = cures(Case(invocation.source.alignment, check.plan.model, symptoms, invocation.divisions, has_own_clock))
    steps += _enrich_the_model(check, invocation, symptoms, found)
    if "composition" in failed:
        steps.append(_do_without_the_drift(check, invocation, is_last_resort=any(one.name == DRIFT for one in found)))
    if "tree_length" in failed and not has_own_clock:
        steps.append(_change_the_length_prior(check, invocation))
    if invocation.alignment is None and not all(step.command for step in steps):
        steps.append(Step("This source has its own model. To try a change here, give its sequences as one alignment."))
    if joint := joint_models(check.plan.model):
        if failed:
            text = f"Nothing here improves {joint}. See whether a nucleotide model fits, and which clades then hold."
            steps.append(Step(text, invocation.anew("repair", "nucleotides")))
    elif failed & {"topology", "composition"} or not steps:
        text = "See whether the support of any clade comes from the prior or from long branches."
        steps.append(Step(text, invocation.on_posterior("support")))
    return steps


def _complete_the_check(check: PredictiveCheck, invocation: Invocation) -> Iterator[Step]:
    measurements, verdicts = check.measurements, check.verdicts.values()
    if measurements.observed.problems or not measurements.converged.all():
        effort = 4 * (invocation.check_options.get("reanalysis_effort") or 1)
        chains = max(4, check.plan.settings.chains) if measurements.observed.problems else None
        changes = {"reanalysis_effort": effort} | ({"chains": chains} if chains else {})
        yield Step("Let the re-analyses run longer.", invocation.again("longer", **changes))
    # Beside a clear misfit, settling a weak sign is not worth a longer check.
    leading = [check.verdicts[family] for family in check.failed_families] or verdicts
    if thin := [one.replicates for one in leading if one.blindness == "few_replicates" or is_borderline(check, one)]:
        count = max(100, 4 * max(thin), 2 * replicates_needed(check.level))
        yield Step("Add replicates. The finished ones are reused.", invocation.again(replicates=count))
    topology = check.verdicts.get("topology")
    if topology and topology.blindness != "fixed" and is_nearly_certain(check):
        yield Step(
            "Test topology on random subsets of sites, which leave the tree in doubt.",
            invocation.again("subsets", statistics="topology", subset_sites=check.sites_for_doubt()),
        )
    if not check.plan.reanalyses and any(one.outcome == "inadequate" and one.family != "clock" for one in verdicts):
        text = "Find out whether the misfit reaches the topology or the branch lengths."
        yield Step(text, invocation.again("all", statistics="all"))


def _enrich_the_model(
    check: PredictiveCheck, invocation: Invocation, symptoms: Symptoms, found: list[Cure]
) -> Iterator[Step]:
    model = check.plan.model
    richer = next((one for one in found if one.changes_substitution), None)
    if richer:
        yield _try_model(richer, check, invocation)
    if (drift := next((one for one in found if one.name == DRIFT), None)) and drift is not richer:
        yield _try_model(drift, check, invocation)
    if not richer and symptoms.excess_constant < 0:
        offered = for_variable_sites(model.classes[0].substitution)
        text = f"Some constant sites may have been removed. If so, put them back, or drop the rest too with {offered}."
        yield Step(text, invocation.anew("check", "variable", model=offered))
    if (divided := next((one for one in found if one.scheme), None)) and not symptoms.fails(COVERAGE):
        changes = {"model": option} if richer and (option := model_option(richer)) else {}
        text = f"Partition the sites, since {divided.reason}."
        yield Step(text, invocation.anew("check", str(divided.scheme), scheme=divided.scheme, **changes))
    elif len(model.classes) > 1 and symptoms.fails("patterns", "topology", "regions"):
        classes = [name for verdict in check.verdicts.values() for name in verdict.classes]
        worst = f", starting with {classes[0]}" if classes else ""
        if invocation.model_options.get("scheme") == BY_CODON:
            yield Step(f"Split the classes further with --partitions{worst}.")
        else:
            text = f"Split the classes further{worst}. If they are genes, check each on its own tree."
            yield Step(text, invocation.anew("genes", "genes", **_NOT_FOR_GENES))
    if found:
        names = listed(dict.fromkeys(cure_name(one) for one in found[:MAX_CURES_NAMED] if one.name != LENGTH_PRIOR))
        text = f"Or leave it to `repair`, which {WHAT_REPAIR_DOES}." + f" Here it would consider {names}." * bool(names)
        yield Step(text, invocation.on_posterior("repair"))


def _try_model(cure: Cure, check: PredictiveCheck, invocation: Invocation) -> Step:
    text, option = f"Try {cure_name(cure)}, since {cure.reason}, and check that.", model_option(cure)
    if cure.name == DRIFT and any(obstacle_to_drift(one.substitution) for one in check.plan.model.classes):
        text += " +NDCH does not go with all of the present model, so trust the clades that hold under both."
    folder = "drift" if cure.name == DRIFT else "richer"
    return Step(text, invocation.anew("check", folder, model=option) if option else ())


def _allow_for_coding(check: PredictiveCheck, invocation: Invocation) -> Step | None:
    model, patterns = check.plan.model, check.verdicts.get("patterns")
    culprits = [
        one for one in (patterns.culprits if patterns else ()) if one.statistic.function is autapomorphic_characters
    ]
    if not culprits or is_above(check, culprits[0]):
        return None
    offered = for_informative_characters(next(one for one in model.classes if one.substitution.datatype == STANDARD))
    text = f"Autapomorphies seem to have been scored seldom or never. Add them, or leave all out with {offered}."
    return Step(text, invocation.anew("check", "informative", model=offered))


def _allow_for_removed_sites(check: PredictiveCheck, invocation: Invocation, symptoms: Symptoms) -> Step | None:
    """For data that were filtered in a way that the model does not know of. No other change of model can help then."""
    alignment, model = invocation.source.alignment, check.plan.model
    short = [name for names in classes_short_of_constant_sites(alignment, model) for name in names]
    text = "The constant sites seem to have been removed. Give the whole alignment if you have it. If not, use"
    if not short and symptoms.excess_constant < 0:
        short = [one.name for one in model.classes if one.substitution.condition]
        text = "Sites were kept only if the cells that are present differ. Allow for that with"
    if not short:
        return None
    offered = for_variable_sites(next(one.substitution for one in model.classes if one.name in short))
    if len(short) < len(model.classes):
        return Step(f"{text} {offered} for {listing(short)}, in the partition file.")
    return Step(f"{text} {offered}.", invocation.anew("check", "variable", model=offered))


def _do_without_the_drift(check: PredictiveCheck, invocation: Invocation, *, is_last_resort: bool) -> Step:
    """For composition that no model follows. It `is_last_resort` while +NDCH is still to be tried."""
    classes, taxon = check.verdicts["composition"].classes, lone_drifter(check)
    opening = "If composition fails under +NDCH too" if is_last_resort else "Since composition fails"
    if taxon is None:
        recoding = USUAL_RECODINGS.get(check.plan.alignment.datatype)
        return Step(
            f"{opening}, distrust clades that join taxa of like composition"
            + (f", unless they hold with --recode {recoding} too." if recoding else ".")
            + " Too many taxa differ for leaving one out to help."
        )
    sites = f", or the sites of {classes[0]} (with --exclude)," if classes else ""
    text = f"{opening}, leave out {taxon}{sites} and see whether the clades that matter to you hold."
    dropped = ",".join([*as_list(invocation.model_options.get("drop_taxa")), join_names([taxon])])
    enough_left = check.plan.alignment.n_taxa > MIN_TAXA
    return Step(text, invocation.anew("check", "fewer-taxa", drop_taxa=dropped) if enough_left else ())


def _change_the_length_prior(check: PredictiveCheck, invocation: Invocation) -> Step:
    spec, length = "gammadir(1,0.1,1,1)", float(check.posterior.trees.tree_lengths().mean())
    if check.plan.model.priors.brlens == TreePriors().brlens:
        # Replicates come from the posterior, and their own analyses are pulled once more the way that it was.
        means = (one for one in check.verdicts["tree_length"].culprits if one.statistic.name == "tree_length_mean")
        if all(is_above(check, one) == (length < _DEFAULT_MEAN_LENGTH) for one in means):
            return Step("The prior does not pull the tree's length this way. Mend the substitution model first.")
        spec = f"gammadir(1,{1 / length:.2g},1,1)"
    priors = [text for text in _prior_texts(invocation.model_options.get("prior")) if not _is_on_lengths(text)]
    return Step(
        "Use a branch-length prior that lets the data set the scale of the tree.",
        invocation.anew("check", "prior", prior=[*priors, f"brlens={spec}"]),
    )


def _prior_texts(given: Any) -> list[str]:
    return [f"{name}={spec}" for name, spec in given.items()] if isinstance(given, Mapping) else as_list(given)


def _is_on_lengths(text: str) -> bool:
    return text.strip().lower().startswith("brlens")
