"""Constraints in every command, and the Bayes factor of a clade that is never or always sampled."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from command_line import cli, read_result, read_tsv
from ete3 import Tree
from mrbayes_runs import import_run, needs_mrbayes, run_mrbayes
from quartet_oracle import probabilities_and_pbf, write_quartet
from sampler_cases import Z_LIMIT
from small_genes import write_genes

import cladecheck
from modelchoice.support.rivals import constrained_contests, sampled_contest
from sampler import mcmc
from sampler.dataset.loading import load_dataset
from sampler.errors import InputError
from sampler.imports import read_posterior
from sampler.mcmc.stages import sampling
from sampler.posterior.settings import Settings
from sampler.runtime.jobs import Context
from sampler.trees.constraints import Constraint

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::cladecheck.ConvergenceWarning")]

QUICK = {"model": "JC", "seed": 1, "jobs": 1}
JC_EXP10 = QUICK | {"prior": "brlens=exp(10)"}
BEAST = Path(__file__).parents[2] / "data" / "beast"
# The genes' own tree has no such clade.
FALSE, FALSE_KEY = "t1,t4", 0b10010


@pytest.fixture(scope="module")
def genes(tmp_path_factory):
    return write_genes(tmp_path_factory.mktemp("genes") / "genes.nex", {"one": "plain", "two": "fast"})


@pytest.fixture
def sampled(monkeypatch):
    """Every posterior that is sampled, by whatever route."""
    found, build = [], sampling.Posterior

    def recording(**fields):
        found.append(build(**fields))
        return found[-1]

    monkeypatch.setattr(sampling, "Posterior", recording)
    return found


def test_run_marks_a_forced_clade(genes, tmp_path):
    output = cli("run", genes, "-m", "JC", "--constraint", FALSE, "--samples", 50, "-j", 1, "-o", tmp_path)
    splits = read_tsv(tmp_path / "splits.tsv")
    assert splits[splits["forced"]][["split", "probability"]].to_numpy().tolist() == [[FALSE, 1]]
    assert "Forced in every tree: (t1, t4)" in output.stdout
    text = (tmp_path / "consensus.tre").read_text()
    assert Tree(text).get_common_ancestor("t1", "t4").forced == "true"
    assert text.split("[&&NHX")[0].rpartition(")")[2].startswith(":")
    assert read_result(tmp_path)["settings"]["constraints"] == [FALSE]
    report = (tmp_path / "report.html").read_text()
    assert all(words in report for words in ("1 clade was forced", "constrained to have the clade (t1, t4)"))
    assert "different analysis" in cli("run", genes, "-m", "JC", "--samples", 50, "-o", tmp_path, status=2).stderr
    assert "has its own model" in cli("check", tmp_path, "--constraint", "t0,t1", status=2).stderr


@pytest.mark.parametrize(
    ("command", "options"),
    [
        ("check", {"replicates": 2, "statistics": "entropy", "samples": 30}),
        ("simulate", {"replicates": 1, "samples": 30}),
        ("evidence", {"model": ["JC", "K80"], "min_ess": 20, "target_error": 2}),
        ("partition", {"min_ess": 20, "target_error": 2}),
        ("genes", {"statistics": "multinomial", "samples": 30}),
    ],
)
def test_every_tree_of_every_command_has_the_clade(genes, sampled, command, options):
    result = getattr(cladecheck, command)(genes, constraint=[["t4", "t1"]], **QUICK | options)
    assert sampled
    assert all((one.trees.split_keys() == FALSE_KEY).any(axis=1).all() for one in sampled)
    assert any("Forced in every tree" in note for note in result.notes)


def test_repair_calls_a_forced_clade_nothing_else(genes, tmp_path):
    result = cladecheck.repair(
        genes, constraint=FALSE, replicates=20, statistics="composition", samples=200, output=tmp_path, **QUICK
    )
    assert result.clades.set_index("split")["status"][FALSE] == "forced"
    assert read_result(tmp_path)["clades"]["forced"] == 1


def test_a_gene_keeps_what_it_can_of_a_constraint(genes, tmp_path, sampled):
    rows = load_dataset(genes).alignment
    letters = np.array(list("ACGT"))[rows.states()]
    for name, taxa in {"all": "t0 t1 t2 t3 t4 t5", "fewer": "t0 T1 - t3 T4 t5", "one": "t0 - - t3 t4 t5"}.items():
        pairs = zip(taxa.split(), letters, strict=True)
        (tmp_path / f"{name}.fasta").write_text(
            "".join(f">{one}\n{''.join(row)}\n" for one, row in pairs if one != "-")
        )
    options = {"replicates": 2, "statistics": "multinomial", "samples": 30} | QUICK
    cladecheck.genes(tmp_path, constraint="t1,t2,t4", **options)
    assert {len(one.taxa): one.forced_splits.tolist() for one in sampled} == {6: [0b10110], 5: [0b1010], 4: []}
    with pytest.raises(InputError, match="no gene has a taxset or taxon named 't9'"):
        cladecheck.genes(tmp_path, constraint="t1,t9", **options)


def test_a_folder_of_the_first_release_goes_on_without_its_blocks_constraints(genes, tmp_path):
    path, options = Path(shutil.copy(genes, tmp_path)), {"samples": 30, "output": tmp_path / "out"} | QUICK
    before = cladecheck.run(path, **options)
    record = tmp_path / "out/.cladecheck/analysis.json"
    record.write_text(json.dumps({k: v for k, v in json.loads(record.read_text()).items() if k != "portable_data"}))
    path.write_text(f"{path.read_text()}begin mrbayes; constraint c = t1 t4; prset topologypr=constraints(c); end;\n")
    after = cladecheck.run(path, **options)
    assert after.splits.equals(before.splits)
    assert any("begun without it" in warning for warning in after.warnings)
    assert cladecheck.run(path, force=True, **options).splits["forced"].sum() == 1


@needs_mrbayes
def test_an_imported_mrbayes_run_keeps_its_constraints(tmp_path):
    commands = run_mrbayes(tmp_path, "constraint c = 2 5; prset topologypr=constraints(c)")
    imported = import_run(commands)
    assert imported.priors_known and imported.posterior.forced_splits.tolist() == [0b10010]
    taxa, bare = imported.alignment.taxa, (tmp_path / "data.nex", [tmp_path / "out"])
    assert len(read_posterior(*bare, constraint=[f"{taxa[1]},{taxa[4]}"]).posterior.forced_splits) == 1
    with pytest.raises(InputError, match="some of its trees break"):
        read_posterior(*bare, constraint=[f"{taxa[1]},{taxa[2]}"])
    commands.write_text(commands.read_text().replace("2 5", "2 3"))
    mistaken = import_run(commands)
    assert not mistaken.posterior.model.priors.constraints
    assert any("break a constraint" in warning for warning in mistaken.warnings)


@pytest.mark.parametrize("version", [1, 2])
def test_beasts_monophyly_priors_are_read(tmp_path, version):
    stem = f"beast{version}_partitions"
    posterior = read_posterior(BEAST / f"{stem}.xml", [BEAST / stem]).posterior
    key = next(key for key in posterior.trees.split_keys()[0] if (posterior.trees.split_keys() == key).any(1).all())
    forced = Constraint.on(int(key) >> np.arange(len(posterior.taxa)) & 1, posterior.taxa)
    text = (BEAST / f"{stem}.xml").read_text()
    if version == 1:
        taxa = "".join(f'<taxon idref="{name}"/>' for name in forced.taxa)
        statistic = (
            f'<monophylyStatistic><mrca><taxa>{taxa}</taxa></mrca><treeModel idref="TREE"/></monophylyStatistic>'
        )
        element, place = f"<booleanLikelihood>{statistic}</booleanLikelihood>", "</prior>"
        tree = text.split('<treeModel id="')[1].partition('"')[0]
    else:
        taxa = "".join(f'<taxon id="{name}" spec="Taxon"/>' for name in forced.taxa)
        prior = f'<distribution spec="MRCAPrior" monophyletic="true" tree="@TREE"><taxonset>{taxa}</taxonset>'
        element, place, tree = (
            f"{prior}</distribution>",
            '<distribution spec="Prior"',
            "Tree.t:tree",
        )
    (tmp_path / "run.xml").write_text(text.replace(place, element.replace("TREE", tree) + place, 1))
    assert read_posterior(tmp_path / "run.xml", [BEAST / stem]).posterior.model.priors.constraints == (forced,)


@pytest.mark.statistical
def test_the_bayes_factor_of_a_one_sided_clade_is_that_of_numerical_integration(tmp_path):
    counts = write_quartet(tmp_path / "clear.fasta", [0.1, 0.2, 0.1, 0.2, 0.1], 300)
    (probability, _), (error, _) = probabilities_and_pbf(counts, guess=[0.1, 0.2, 0.1, 0.2, 0.02], repeats=4)
    result = cladecheck.support(tmp_path / "clear.fasta", clade=["A,B", "A,C"], samples=300, **JC_EXP10).clades
    assert result[["probability", "verdict", "bound"]].to_numpy().tolist() == [
        [1, "supported", "none"],
        [0, "rejected", "none"],
    ]
    assert result["rival"][1] == "C,D"
    rival = 1 if result["rival"][0] == "B,D" else 2
    for row, (one, other) in zip(result.itertuples(), ((0, rival), (1, 0)), strict=True):
        spread = np.hypot(row.rival_std_error, 2 * np.hypot(*(error / probability)[[one, other]]))
        assert abs(row.rival_two_ln_bf - 2 * np.log(probability[one] / probability[other])) < Z_LIMIT * spread
        assert row.rival_std_error < 1


@pytest.mark.statistical
def test_constrained_marginal_likelihoods_give_the_sampled_odds(genes):
    dataset = load_dataset(genes, model="JC", exclude="16-400", priors="topology=polytomy(1)", constraint=["t0,t3"])
    members = np.isin(np.arange(6), [1, 4])
    posterior = mcmc.sample_posterior(dataset.alignment, dataset.model, Settings(samples=4000), seed=1)
    counted = sampled_contest(posterior, members)
    (found,) = constrained_contests(dataset.alignment, dataset.model, [members], Settings(), seed=1, context=Context())
    assert abs(found.log_odds - counted.log_odds) < Z_LIMIT * np.hypot(found.std_error, counted.std_error) < 1


def test_support_lifts_a_constraint_to_test_it(tmp_path):
    write_quartet(tmp_path / "clear.fasta", [0.1] * 5, 300)
    options = {"constraint": "A,C", "clade": ["A,C", "A,B"], "samples": 100, "output": tmp_path / "out"} | JC_EXP10
    result = cladecheck.support(tmp_path / "clear.fasta", **options)
    assert result.support["verdict"].tolist() == result.clades["verdict"].tolist()[:1] == ["forced"]
    assert result.support[["survives", "pbf"]].isna().all(axis=None) and result.clades["probability"].isna().all()
    assert result.clades["verdict"][1] == "excluded"
    assert result.clades["rival_two_ln_bf"][0] < -10 and result.clades["rival_two_ln_bf"][1] > 10
    assert " ".join(result.summary().split()).count("The data oppose that constraint.") == 2
