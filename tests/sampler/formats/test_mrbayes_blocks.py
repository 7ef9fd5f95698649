import re
import shutil
import subprocess

import pytest
from input_files import FASTA, MATRIX, nexus, refusal, save

from sampler.dataset.loading import load_dataset
from sampler.models.priors import Prior

THREE = "charset a=1-4; charset b=5-8; charset c=9-.; partition p=3: a, b, c; set partition=p;\n"
needs_mrbayes = pytest.mark.skipif(not shutil.which("mb"), reason="MrBayes is not installed")


def load(folder, commands, *, datatype="dna", **options):
    text = nexus(format=f"datatype={datatype} gap=- missing=?", after=f"begin mrbayes;\n{commands}\nend;\n")
    return load_dataset(save(folder, text, "data.nex"), **options)


def models(dataset):
    return [one.substitution.name for one in dataset.model.classes]


@pytest.mark.parametrize(
    ("datatype", "commands", "model"),
    [
        ("dna", "charset a = 1-3; prset brlenspr=unconstrained:exp(10);", "GTR+G"),
        ("dna", "mcmc;", "F81"),
        ("dna", "LSET Nst = 6 Rat = InvG ngam=8;", "GTR+I+G8"),
        ("dna", "lse nst=2; prs statef=fix(eq) trat=fixed(4) shapepr=fixed(1);", "K80{4}"),
        ("dna", "lset nst=6 rates=gamma; prset tratio=fixed(4) pinvar=fixed(0) shapepr=fixed(5e-1);", "GTR+G{0.5}"),
        ("dna", "lset nst=6; prset revmatpr=fixed(2,4,6,8,10,2) statefreqpr=fixed(empirical);", "GTR{1,2,3,4,5}+F"),
        ("dna", "lset rates=propinv; prset pinvarpr=fixed(.2);", "F81+I{0.2}"),
        ("dna", "prset statefreqpr=fixed(.1, .2, .3, .4);", "F81+F{0.1,0.2,0.3,0.4}"),
        ("dna", "lset nst=mixed rates=gamma;", "MIXED+G"),
        ("dna", "lset nst=2; mcmc; lset nst=6;", "HKY"),
        ("dna", "lset nst=2; quit; lset nst=6;", "HKY"),
        ("protein", "lset nst=6;", "POISSON"),
        ("protein", "prset aamodel=fixed(jon) statefreqpr=fixed(empirical);", "JTT"),
        ("protein", "prset aamodelpr=fixed(blosum);", "BLOSUM62"),
        ("protein", "prset aamodelpr=mixed; lset rates=gamma;", "MIXED+G"),
        ("protein", "prset aamodelpr=fixed(gtr) statefreqpr=fixed(empirical);", "GTR20+F"),
    ],
)
def test_the_model_of_a_block(tmp_path, datatype, commands, model):
    assert models(load(tmp_path, commands, datatype=datatype)) == [model]


def test_set_partition_undoes_earlier_settings_but_not_exclusions(tmp_path):
    dataset = load(tmp_path, "lset nst=6; exclude 1;" + THREE + "lset applyto=(1,3) nst=2 app=(2) rates=gamma;")
    assert models(dataset) == ["HKY", "F81+G", "HKY"]
    assert dataset.alignment.n_sites == 11
    assert any("undoes the settings before it (nst)" in note for note in dataset.notes)


def test_exclusions_deletions_and_outgroup(tmp_path):
    text = nexus(MATRIX + "five AAAAAAAAAAAA\nsix-b AAAAAAAAAAAA\n", ntax=6)
    commands = "exclude all; include 1-4 9-.; taxset t = two six-b 1; delete t; restore ONE; outgroup 3; lset nst=6;"
    dataset = load_dataset(save(tmp_path, f"{text}begin mrbayes; {THREE} {commands} end;"))
    assert dataset.alignment.taxa == ("one", "three", "four", "five")
    assert (dataset.outgroup, dataset.alignment.n_sites, dataset.division_numbers) == ("three", 8, (1, 3))


def test_priors_and_each_versions_defaults(tmp_path):
    commands = THREE + "lset nst=6 rates=gamma; prset applyto=(2) statefreqpr=dirichlet(8) shapepr=unif(1,9);"
    model = load(tmp_path, commands + "prset brlenspr=uncons:gammadir(1,1,0.7,0.5) ratepr=dir(1,2,3);").model
    assert (model.priors.brlens, model.priors.ratemult) == (
        Prior("gammadir", (1, 1, 0.7, 0.5)),
        Prior("dirichlet", (1, 2, 3)),
    )
    assert [str(one.priors["statefreq"]) for one in model.classes] == ["dirichlet(1)", "dirichlet(2)", "dirichlet(1)"]
    for version, brlens, shape in [
        ("3.1.2", "exp(10)", "uniform(0.0001,200)"),
        ("3.2.2", "exp(10)", "exp(2)"),
        ("3.2.7a", "gammadir(1,0.1,1,1)", "exp(1)"),
    ]:
        model = load(tmp_path, commands, mrbayes_version=version).model
        assert str(model.priors.brlens) == brlens
        assert [str(one.priors["shape"]) for one in model.classes] == [shape, "uniform(1,9)", shape]


def test_an_option_overrides_just_its_item(tmp_path):
    commands = THREE + "lset nst=2 rates=gamma; unlink shape=(all);"
    commands += "prset shapepr=fixed(2) tratiopr=beta(2,2) brlenspr=unconstrained:exp(5);"

    def items(**options):
        model = load(tmp_path, commands, **options).model
        first = model.classes[0]
        return {
            "classes": [one.name for one in model.classes],
            "model": first.substitution.name,
            "linked": sorted(model.links),
            "priors": (str(model.priors.brlens), str(first.priors["tratio"])),
        }

    own = items()
    assert own == {
        "classes": ["a", "b", "c"],
        "model": "HKY+G{2}",
        "linked": ["pinvar", "rate", "revmat", "statefreq"],
        "priors": ("exp(5)", "beta(2,2)"),
    }
    assert items(model="K80") == own | {"model": "K80"}
    assert items(unlink="process") == own | {"linked": ["rate"]}
    assert items(priors="brlens=gammadir") == own | {"priors": ("gammadir(1,0.1,1,1)", "beta(2,2)")}
    assert items(priors="shape=exp(1)") == own | {"model": "HKY+G"}
    assert items(scheme="(a,b)(c)") == own | {"classes": ["a+b", "c"]}
    assert items(partitions=save(tmp_path, "DNA, x = 1-6\nDNA, y = 7-12")) == own | {"classes": ["x", "y"]}


def test_a_command_file(tmp_path):
    save(tmp_path, nexus(after="begin assumptions; exset * x = 1; end;"), "my data.nex")
    save(tmp_path, "#NEXUS\nbegin mrbayes; lset nst=2; end;", "model.nex")
    commands = save(
        tmp_path, "begin mrbayes; set autoclose=yes; exec 'my data.nex'; exe model.nex; mcmcp data=no; ss; end;"
    )
    dataset = load_dataset(commands)
    assert (models(dataset), dataset.alignment.n_sites, len(dataset.files)) == (["HKY"], 11, 3)
    assert (dataset.selection.analysis.command, dataset.selection.analysis.ignores_data) == ("ss", True)
    assert load_dataset(commands, mrbayes_version="3.2.7").alignment.n_sites == 12
    assert models(load_dataset(save(tmp_path, FASTA, "other.fa"), commands=commands)) == ["HKY"]
    assert "executes itself" in refusal(load, tmp_path, "execute data.nex;")
    assert "absent.nex is not beside" in refusal(load, tmp_path, "execute absent.nex;")


def test_each_mcmc_command_is_an_analysis(tmp_path):
    commands = "lset nst=2; mcmc file=first; lset nst=6; exclude 1; mcmc file=second;"
    first, last = load(tmp_path, commands, analysis=0), load(tmp_path, commands)
    assert (models(first), first.alignment.n_sites, first.selection.analysis.options["filename"]) == (
        ["HKY"],
        12,
        "first",
    )
    assert (models(last), last.alignment.n_sites) == (["GTR"], 11)
    assert "2 analyses" in last.notes[0]


def test_a_fixed_tree(tmp_path):
    trees = "end; begin trees; tree t = [&U] ((one:1,3:2):3,two:4,four:5); end; begin mrbayes;"
    model = load(tmp_path, trees + "prset topologypr=fixed(t) brlenspr=fixed(T);").model
    assert model.fixed_lengths
    assert model.fixed_tree.lengths[0, :4].tolist() == [1, 4, 2, 5]
    assert load(tmp_path, trees + "prset topologypr=fixed(t);", priors="topology=uniform").model.fixed_tree is None


@pytest.mark.parametrize(
    ("commands", "words"),
    [
        ("lset nucmodel=codon;", "codon model"),
        ("lset nucmodel=doublet;", "doublet"),
        ("lset covarion=yes; prset covswitchpr=fixed(1);", "needs 2 number"),
        ("lset rates=adgamma;", "autocorrelated"),
        ("lset rates=lnorm;", "lognormal"),
        ("prset statefreqpr=fixed(0.5,0.5);", "needs 4 number"),
    ],
)
def test_an_unusable_model_is_refused_by_name_unless_overridden(tmp_path, commands, words):
    message = refusal(load, tmp_path, commands)
    assert "data.nex, line 13" in message
    assert words in message
    assert models(load(tmp_path, commands, model="JC")) == ["JC"]


@pytest.mark.parametrize(
    ("commands", "words"),
    [
        ("lest nst=6;", "Did you mean lset"),
        ("lset nst=3;", "not a value of nst"),
        ("lset n=6;", "too short"),
        ("lset nst=6 prset shapepr=exp(1);", "'prset' is not an option of lset"),
        ("lset applyto=(2) nst=6;", "out of range"),
        ("prset shapepr=exp(-1);", "above 0"),
        ("partition p = 3: 1-6, 7-12;", "lists 2 classes"),
        ("partition p = 2: 1-6, 8-12; set partition=p;", "covers site 7"),
        ("set partition=q;", "no partition is named"),
        ("delete nobody;", "'nobody'"),
        ("exclude 1-.;", "every site is excluded"),
        (THREE + "unlink topology=(all);", "unlinks the topology"),
    ],
)
def test_a_fault_in_a_block_is_named(tmp_path, commands, words):
    assert words in refusal(load, tmp_path, commands)


@pytest.mark.parametrize(
    ("commands", "words"),
    [
        ("prset brlenspr=clock:fossilization;", "clock:fossilization is not applied"),
        ("prset brlenspr=unconstrained:invgamdir(3,2,1,1);", "invgamdir(3,2,1,1) is not supported"),
        ("prset topologypr=speciestree;", "speciestree is not applied"),
        ("mcmc data=no;", "--prior-only"),
        (THREE + "unlink brlens=(all);", "unlinks branch lengths"),
        (THREE + "prset applyto=(1) ratepr=variable;", "only some classes"),
        (THREE + "prset statefreqpr=fixed(empirical);", "MrBayes pools"),
        ("end; begin paup; exclude 1;", "PAUP block is not applied"),
        ("end; begin assumptions; wtset * w = 2: 1-6, 1: 7-12;", "WTSET"),
    ],
)
def test_what_is_not_honoured_is_noted(tmp_path, commands, words):
    assert any(words in note for note in load(tmp_path, commands).notes)


@needs_mrbayes
@pytest.mark.parametrize(
    "commands",
    [
        "lset nst=6 rates=invgamma;",
        "lset nst=2 rates=invgamma; unlink tratio=(all) shape=(1) statefreq=(all); link statefreq=(1,3);",
        "lset nst=2 rates=gamma; unlink revmat=(all); lset applyto=(2) ngammacat=8;",
        "lset nst=6 rates=invgamma; prset applyto=(3) shapepr=exp(2) revmatpr=dirichlet(12) pinvarpr=uniform(0,0.5);",
        "lset nst=6 rates=gamma; link shape=(1,2) revmat=(2,3); link shape=(2,3);",
    ],
)
def test_linking_agrees_with_mrbayes(tmp_path, commands):
    model = load(tmp_path, THREE + commands + "showmodel;").model
    shown = subprocess.run(
        ["mb", "data.nex"], cwd=tmp_path, input="", capture_output=True, text=True, check=True
    ).stdout
    table = {name.lower(): row for name, *row in re.findall(r"(?m)^ +(\w+) +(\d+) +(\d+) +(\d+) *$", shown)}
    for name in model.classes[0].substitution.free_parameters():
        ours = model.link_labels("revmat" if name == "tratio" else name)
        assert [ours.index(label) for label in ours] == [table[name].index(label) for label in table[name]], name
