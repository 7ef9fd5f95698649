import math
from dataclasses import replace

import pytest

from sampler.errors import InputError
from sampler.models.model import ProcessPriors
from sampler.models.parts.matrix import KAPPA_GROUPS
from sampler.models.prior_syntax import parse_prior, parse_priors, prior_warnings
from sampler.models.priors import Prior, TreePriors
from sampler.models.protein import MATRICES
from sampler.models.syntax import format_model, model_names, parse_model


@pytest.mark.parametrize("datatype", ["dna", "protein", "binary"])
@pytest.mark.parametrize("suffix", ["", "+F", "+FO+I", "+FQ+G8a", "+G{0.5}+I{0}"])
def test_every_model_survives_formatting(datatype, suffix):
    for name in model_names(datatype):
        model = parse_model(name + suffix, datatype)
        assert parse_model(format_model(replace(model, name="?")), datatype) == model


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("gtr + g4 + i", "GTR+I+G"),
        ("K2P", "K80"),
        ("TrN+F", "TN93+F"),
        ("GTR+FQ", "SYM"),
        ("010010", "HKY"),
        ("011230+G", "011230+G"),
        ("GTR{2/8/2/2/8/2}", "HKY{4}"),
        ("HKY{1e+1}+F{0.1,0.2,0.3,0.4}", "HKY{10}+F{0.1,0.2,0.3,0.4}"),
        ("jones+G", "JTT+G"),
    ],
)
def test_standard_spelling(text, name):
    assert parse_model(text).name == name


def test_where_frequencies_come_from():
    assert parse_model("HKY").rate_groups == KAPPA_GROUPS
    assert parse_model("HKY").frequencies == "estimated"
    assert parse_model("LG+F").frequencies == "empirical"
    assert parse_model("LG").frequencies == MATRICES["LG"][1]
    assert parse_model("MIXED", "protein").frequencies == "matrix"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("GRT", "choose from JC, F81"),
        ("LG", "is for protein data"),
        ("GTR+G+R4", "are alternatives"),
        ("GTR+R2{0.5,1,0.5}", "a weight and a rate for each"),
        ("GTR+H4", "modifiers are"),
        ("GTR+G+G8", "twice"),
        ("GTR+", "write a name"),
        ("", "write a name"),
        ("HKY{2", "write a name"),
        ("GTR{1,2}", "takes 5"),
        ("JC{1}", "no rates"),
        ("HKY{nan}", "finite"),
        ("HKY{x}", "numbers"),
        ("JC+I{1}", "below 1"),
        ("JC+G{0}", "above 0"),
        ("JC+G0", "categories"),
        ("HKY+F{1,2,3,4}", "add up"),
    ],
)
def test_bad_models(text, message):
    with pytest.raises(InputError, match=message):
        parse_model(text, "dna")


def test_priors_override_only_what_they_name():
    given = (
        TreePriors(topology=Prior("geometric", (0.5,))),
        ProcessPriors().updated({"pinvar": Prior("beta", (2.0, 2.0))}),
    )
    tree, process = parse_priors(["brlenspr=Unconstrained:Exponential(10)", "shape = uniform(0, 200)"], *given)
    assert tree == replace(given[0], brlens=Prior("exp", (10.0,)))
    assert process == given[1].updated({"shape": Prior("uniform", (0.0, 200.0))})
    assert (process["pinvar"].family, process["shape"].family, process["tratio"].family) == ("beta", "uniform", "beta")


@pytest.mark.parametrize(
    ("name", "spec", "arguments"),
    [
        ("brlens", "hierarchical", (2.1, 1.1)),
        ("brlens", "yang(0.1)", (0.1, 0.707, 10)),
        ("brlens", "yang(0.1,0.8)", (0.1, 0.8, 10)),
        ("brlens", "brown", ()),
        ("topology", "polytomy(e)", (math.e,)),
        ("tratio", "lognormal(-1,2)", (-1, 2)),
    ],
)
def test_prior_defaults(name, spec, arguments):
    assert parse_prior(name, spec).arguments == arguments


@pytest.mark.parametrize(
    ("specs", "message"),
    [
        ("exp(10)", "NAME=SPEC"),
        ("length=exp(10)", "Choose from brlens"),
        ("brlens=exp", r"exp\(RATE\)"),
        ("brlens=exp(0)", "RATE must be above 0"),
        ("brlens=exp(inf)", "finite"),
        ("shape=fixed(1)", "braces"),
        ("shape=uniform(2,1)", "below HIGH"),
        ("pinvar=uniform(0,2)", "at most 1"),
        ("topology=geometric(1)", "below 1"),
        ("revmat=dirichlet(1,1)", "values"),
        (["shape=exp(1)", "alpha=exp(2)"], "Two different"),
    ],
)
def test_bad_priors(specs, message):
    with pytest.raises(InputError, match=message):
        parse_priors(specs)


@pytest.mark.parametrize(("spec", "count"), [("yang(1)", 0), ("yang(1,0.3)", 1), ("yang(1,2)", 1), ("brown", 1)])
def test_prior_warnings(spec, count):
    assert len(prior_warnings(parse_priors({"brlens": spec})[0])) == count
