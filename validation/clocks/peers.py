"""One clock analysis, written for MrBayes, BEAST 1 and BEAST 2 with each program's usual moves, from a random start.

The substitution model is HKY with estimated frequencies. Each writer puts its input in a folder, and returns the
command that runs it there; the log is then `run.nex.p` or `run.log`, and the trees `run.nex.t` or `run.trees`.
"""

from dataclasses import dataclass, field
from pathlib import Path

from benchmarks.programs import BEAGLE
from sampler.alignment import Alignment
from sampler.formats.alignments.symbols import sequences
from validation.clocks.programs import BEAST2_NAMESPACE

SAMPLES = 2000
STONES = 30
# The same lognormal priors in every program, as (mean, standard deviation) of the logarithm. Time is in years.
RATE, SIZE, KAPPA = (-6.0, 1.5), (3.0, 1.5), (1.0, 1.25)


@dataclass(frozen=True, eq=False)
class PeerCase:
    """`ages` holds the youngest and oldest age of each taxon that is not of age 0.

    MrBayes takes `prset` as it is. BEAST has a coalescent, and a lognormal clock if `relaxed`. `gamma` adds four rate
    categories, which BEAST takes at their medians. With `stones`, the run estimates the marginal likelihood.
    """

    alignment: Alignment
    steps: int
    ages: dict[str, tuple[float, float]] = field(default_factory=dict)
    prset: str = "brlenspr=clock:uniform"
    relaxed: bool = False
    gamma: bool = False
    stones: bool = False

    def rows(self) -> list[tuple[str, str, float]]:
        texts = zip(self.alignment.taxa, sequences(self.alignment), strict=True)
        return [(name, text, sum(self.ages.get(name, ())) / 2) for name, text in texts]

    @property
    def uncertain(self) -> dict[str, tuple[float, float]]:
        return {name: ages for name, ages in self.ages.items() if ages[0] < ages[1]}

    def beast_priors(self) -> list[str]:
        """What `--prior` needs to repeat BEAST's analysis."""
        named = {"clockrate": RATE, "popsize": SIZE, "tratio": KAPPA}
        return ["tree=coalescent", *(f"{name}=lognormal{values}" for name, values in named.items())]


def mrbayes_input(folder: Path, case: PeerCase, seed: int) -> list[str]:
    matrix = "\n".join(f"{name} {text}" for name, text, _ in case.rows())
    dates = " ".join(f"{name}={f'uniform{(a, b)}' if a < b else f'fixed({a})'}" for name, (a, b) in case.ages.items())
    (folder / "run.nex").write_text(
        f"""#NEXUS
begin data; dimensions ntax={case.alignment.n_taxa} nchar={case.alignment.n_sites}; format datatype=dna gap=- missing=?;
matrix
{matrix}
; end;
begin mrbayes;
set autoclose=yes nowarn=yes seed={seed} swapseed={seed};
{BEAGLE};
lset nst=2 rates={"gamma" if case.gamma else "equal"};
{f"calibrate {dates}; prset nodeagepr=calibrated;" if dates else ""}
prset {case.prset};
mcmcp nruns=1 nchains=1 ngen={case.steps} samplefreq={50 if case.stones else case.steps // SAMPLES};
mcmcp printfreq={case.steps} checkpoint=no;
{f"ss nsteps={STONES} alpha=0.25" if case.stones else "mcmc"};
end;
"""
    )
    return ["mb", "run.nex"]


def beast1_input(folder: Path, case: PeerCase, seed: int) -> list[str]:
    """For a strict clock and exact dates."""
    taxa = "".join(
        f'<taxon id="{name}"><date value="{age}" direction="backwards" units="years"/></taxon>\n'
        for name, _, age in case.rows()
    )
    data = "".join(f'<sequence><taxon idref="{name}"/>{text}</sequence>\n' for name, text, _ in case.rows())
    lognormals = {"rate": RATE, "size": SIZE, "kappa": KAPPA}
    priors = "".join(
        f'<logNormalPrior mu="{mu}" sigma="{sigma}" offset="0"><parameter idref="{name}"/></logNormalPrior>'
        for name, (mu, sigma) in lognormals.items()
    )
    priors += '<exponentialPrior mean="1" offset="0"><parameter idref="shape"/></exponentialPrior>' * case.gamma
    shape = '<gammaShape gammaCategories="4"><parameter id="shape" value="0.5" lower="0"/></gammaShape>' * case.gamma
    weights = {"kappa": 1, "size": 3, "rate": 3, "treeage": 3} | ({"shape": 1} if case.gamma else {})
    moves = "".join(
        f'<scaleOperator scaleFactor="0.75" weight="{weight}"><parameter idref="{name}"/></scaleOperator>'
        for name, weight in weights.items()
    )
    on_tree = {'subtreeSlide size="1" gaussian="true"': 30, "narrowExchange": 30, "wideExchange": 3, "wilsonBalding": 3}
    moves += "".join(
        f'<{move} weight="{weight}"><treeModel idref="tree"/></{move.split()[0]}>' for move, weight in on_tree.items()
    )
    length = case.steps // STONES if case.stones else case.steps
    stones = f"""<marginalLikelihoodEstimator chainLength="{length}" pathSteps="{STONES}" pathScheme="betaquantile"
alpha="0.25"><samplers><mcmc idref="mcmc"/></samplers><pathLikelihood id="path"><source><joint idref="joint"/></source>
<destination><prior idref="prior"/></destination></pathLikelihood>
<log logEvery="50" fileName="run.mle.log"><pathLikelihood idref="path"/></log></marginalLikelihoodEstimator>"""
    (folder / "run.xml").write_text(
        f"""<beast version="1.10.4">
<taxa id="taxa">{taxa}</taxa>
<alignment id="alignment" dataType="nucleotide">{data}</alignment>
<patterns id="patterns" from="1" strip="false"><alignment idref="alignment"/></patterns>
<constantSize id="constant" units="years"><populationSize><parameter id="size" value="20" lower="0"/></populationSize>
</constantSize>
<coalescentSimulator id="start"><taxa idref="taxa"/><constantSize idref="constant"/></coalescentSimulator>
<treeModel id="tree"><coalescentTree idref="start"/><rootHeight><parameter id="treeage"/></rootHeight>
<nodeHeights internalNodes="true"><parameter id="heights"/></nodeHeights>
<nodeHeights internalNodes="true" rootNode="true"><parameter id="all"/></nodeHeights></treeModel>
<coalescentLikelihood id="coalescent"><model><constantSize idref="constant"/></model>
<populationTree><treeModel idref="tree"/></populationTree></coalescentLikelihood>
<strictClockBranchRates id="clock"><rate><parameter id="rate" value="0.002" lower="0"/></rate></strictClockBranchRates>
<HKYModel id="hky"><frequencies><frequencyModel dataType="nucleotide"><frequencies>
<parameter id="frequencies" value="0.25 0.25 0.25 0.25" lower="0" upper="1"/></frequencies></frequencyModel>
</frequencies><kappa><parameter id="kappa" value="2" lower="0"/></kappa></HKYModel>
<siteModel id="sites"><substitutionModel><HKYModel idref="hky"/></substitutionModel>{shape}</siteModel>
<treeDataLikelihood id="treeLikelihood" useAmbiguities="true"><partition><patterns idref="patterns"/>
<siteModel idref="sites"/></partition><treeModel idref="tree"/><strictClockBranchRates idref="clock"/>
</treeDataLikelihood>
<operators id="operators">{moves}
<deltaExchange delta="0.01" weight="1"><parameter idref="frequencies"/></deltaExchange>
<upDownOperator scaleFactor="0.75" weight="3"><up><parameter idref="all"/></up><down><parameter idref="rate"/></down>
</upDownOperator><uniformOperator weight="30"><parameter idref="heights"/></uniformOperator></operators>
<mcmc id="mcmc" chainLength="{length}" fullEvaluation="0" autoOptimize="true"><joint id="joint"><prior id="prior">
{priors}<coalescentLikelihood idref="coalescent"/></prior>
<likelihood id="likelihood"><treeDataLikelihood idref="treeLikelihood"/></likelihood></joint>
<operators idref="operators"/>
<log logEvery="{case.steps // SAMPLES}" fileName="run.log"><likelihood idref="likelihood"/>
{"".join(f'<parameter idref="{name}"/>' for name in [*weights, "frequencies"])}</log>
<logTree logEvery="{case.steps // SAMPLES}" nexusFormat="true" fileName="run.trees"><treeModel idref="tree"/></logTree>
</mcmc>{stones * case.stones}
</beast>
"""
    )
    return ["beast-mcmc", "-overwrite", "-seed", str(seed), "-threads", "0", "-beagle_SSE", "run.xml"]


def beast2_input(folder: Path, case: PeerCase, seed: int) -> list[str]:
    """The lognormal rates have 500 categories, which is as good as continuous."""
    data = "".join(f'<sequence taxon="{name}" value="{text}"/>\n' for name, text, _ in case.rows())
    dates = ",".join(f"{name}={age}" for name, _, age in case.rows())
    starts = {"rate": 0.002, "size": 20, "kappa": 2} | dict(
        [("sd", 0.3)] * case.relaxed + [("shape", 0.5)] * case.gamma
    )
    state = "".join(f'<parameter id="{name}" name="stateNode" lower="0" value="{x}"/>' for name, x in starts.items())
    lognormals = {"rate": RATE, "size": SIZE, "kappa": KAPPA}
    laws = {name: f'spec="LogNormalDistributionModel" M="{m}" S="{s}"' for name, (m, s) in lognormals.items()}
    laws |= {"sd": f'spec="Exponential" mean="{1 / 3}"', "shape": 'spec="Exponential" mean="1"'}
    priors = "".join(f'<distribution spec="Prior" x="@{name}"><distr {laws[name]}/></distribution>' for name in starts)
    moves = [f'spec="ScaleOperator" parameter="@{name}" scaleFactor="0.75" weight="2"' for name in starts]
    moves += [
        'spec="DeltaExchangeOperator" parameter="@frequencies" delta="0.01" weight="1"',
        'spec="UpDownOperator" up="@rate" down="@tree" scaleFactor="0.75" weight="3"',
        'spec="ScaleOperator" tree="@tree" rootOnly="true" scaleFactor="0.75" weight="3"',
        'spec="beast.base.evolution.operator.Uniform" tree="@tree" weight="30"',
        *(f'spec="{name}" tree="@tree" weight="15"' for name in ("SubtreeSlide", "Exchange")),
        'spec="Exchange" isNarrow="false" tree="@tree" weight="3"',
        'spec="WilsonBalding" tree="@tree" weight="3"',
    ]
    clock = '<branchRateModel id="clock" spec="StrictClockModel" clock.rate="@rate"/>'
    if case.relaxed:
        state += f'<stateNode id="categories" spec="IntegerParameter" dimension="{2 * case.alignment.n_taxa - 2}" '
        state += 'value="250"/>'
        clock = """<branchRateModel id="clock" spec="UCRelaxedClockModel" clock.rate="@rate" tree="@tree"
numberOfDiscreteRates="500" rateCategories="@categories">
<distr spec="LogNormalDistributionModel" M="1" S="@sd" meanInRealSpace="true"/></branchRateModel>"""
        moves += ['spec="UniformOperator" parameter="@categories" weight="20"']
        moves += ['spec="SwapOperator" intparameter="@categories" weight="10"']
    logged = [*starts, "frequencies"]
    for number, (name, (low, high)) in enumerate(case.uncertain.items()):
        priors += f"""<distribution id="tip{number}" spec="MRCAPrior" tipsonly="true" tree="@tree">
<taxonset id="set{number}" spec="TaxonSet"><taxon id="{name}" spec="Taxon"/></taxonset>
<distr spec="beast.base.inference.distribution.Uniform" lower="{low}" upper="{high}"/></distribution>"""
        moves += [f'spec="TipDatesRandomWalker" tree="@tree" taxonset="@set{number}" windowSize="5" weight="2"']
        logged.append(f"tip{number}")
    (folder / "run.xml").write_text(
        f"""<beast version="2.7" namespace="{BEAST2_NAMESPACE}">
<data id="data" dataType="nucleotide">{data}</data>
<run id="mcmc" spec="MCMC" chainLength="{case.steps}">
<state id="state"><tree id="tree" name="stateNode"><taxonset id="taxa" spec="TaxonSet" alignment="@data"/>
<trait spec="TraitSet" traitname="date-backward" taxa="@taxa" value="{dates}"/></tree>{state}
<parameter id="frequencies" name="stateNode" dimension="4" lower="0" upper="1" value="0.25"/></state>
<init spec="RandomTree" initial="@tree" taxa="@data" estimate="false">
<populationModel spec="ConstantPopulation" popSize="20"/></init>
<distribution id="posterior" spec="CompoundDistribution">
<distribution spec="Coalescent"><populationModel spec="ConstantPopulation" popSize="@size"/>
<treeIntervals spec="TreeIntervals" tree="@tree"/></distribution>{priors}
<distribution id="likelihood" spec="TreeLikelihood" data="@data" tree="@tree" useAmbiguities="true">
<siteModel spec="SiteModel" {'gammaCategoryCount="4" shape="@shape"' * case.gamma}>
<substModel spec="HKY" kappa="@kappa"><frequencies spec="Frequencies" frequencies="@frequencies"/></substModel>
</siteModel>{clock}</distribution></distribution>
{"".join(f"<operator {move}/>" for move in moves)}
<logger fileName="run.log" logEvery="{case.steps // SAMPLES}"><log idref="likelihood"/>
<log id="Tree" spec="TreeStatLogger" tree="@tree"/>{"".join(f'<log idref="{name}"/>' for name in logged)}</logger>
<logger fileName="run.trees" logEvery="{case.steps // SAMPLES}" mode="tree">
<log spec="TreeWithMetaDataLogger" tree="@tree" branchratemodel="@clock"/></logger></run>
</beast>
"""
    )
    return ["beast2-mcmc", "-overwrite", "-seed", str(seed), "-beagle_SSE", "run.xml"]


WRITERS = {"MrBayes": mrbayes_input, "BEAST 1": beast1_input, "BEAST 2": beast2_input}
