"""Short HKY runs of MrBayes, BEAST 1 and BEAST 2 under a clock: one chain, started at the true tree.

Each function writes its input into a folder, and returns the command that runs it there. The source is then
`run.nex` or `run.xml`, which is also the prefix of the output.
"""

from pathlib import Path

from sampler.alignment import Alignment
from sampler.formats.alignments.symbols import sequences
from validation.clocks.histories import ROOT_AGE, History

SAMPLES = 200
_BEAST2_PACKAGES = (
    *("core", "inference", "inference.parameter", "inference.distribution", "inference.operator", "evolution"),
    *(f"evolution.{name}" for name in ("alignment", "tree", "tree.coalescent", "operator", "sitemodel")),
    *(f"evolution.{name}" for name in ("substitutionmodel", "likelihood", "branchratemodel", "speciation")),
)
BEAST2_NAMESPACE = ":".join(f"beast.base.{name}" for name in _BEAST2_PACKAGES)


def _rows(alignment: Alignment) -> list[tuple[str, str]]:
    return list(zip(alignment.taxa, sequences(alignment), strict=True))


def _when(condition: bool, text: str, otherwise: str = "") -> str:
    return text if condition else otherwise


def mrbayes(folder: Path, alignment: Alignment, history: History, clock: str, steps: int, seed: int) -> list[str]:
    """`clock` is a value of `clockvarpr`."""
    matrix = "\n".join(f"{name} {text}" for name, text in _rows(alignment))
    dates = " ".join(
        f"{name}=fixed({age:.12f})" for name, age in zip(alignment.taxa, history.ages, strict=False) if age
    )
    dated = (
        f"calibrate {dates}; prset brlenspr=clock:uniform nodeagepr=calibrated clockratepr=lognorm(-4.7,1) "
        f"treeagepr=offsetexp({history.ages[: history.n_taxa].max() + 0.01:.3f},{2 * ROOT_AGE});"
    )
    (folder / "run.nex").write_text(
        f"""#NEXUS
begin data; dimensions ntax={alignment.n_taxa} nchar={alignment.n_sites}; format datatype=dna gap=-; matrix
{matrix}
; end;
begin trees; tree start = [&R] {_when(history.is_dated, f"[&clockrate={history.rate:.12f}]")}
{history.newick(history.rate)} end;
begin mrbayes;
set autoclose=yes nowarn=yes seed={seed} swapseed={seed};
set usebeagle=yes beagledevice=cpu beagleprecision=double beaglesse=yes beaglescaling=dynamic;
lset nst=2; prset statefreqpr=fixed(empirical) clockvarpr={clock};
{_when(history.is_dated, dated, "prset brlenspr=clock:uniform;")}
{_when(clock == "tk02", "prset tk02varpr=exp(0.3);")}
mcmcp nruns=1 nchains=1 ngen={steps} samplefreq={steps // SAMPLES} printfreq={steps} checkpoint=no;
startvals tau=start V=start {_when(history.is_dated, f"clockrate=({history.rate:.12f})")};
mcmc;
end;
"""
    )
    return ["mb", "run.nex"]


def beast1(folder: Path, alignment: Alignment, history: History, clock: str, steps: int, seed: int) -> list[str]:
    """`clock` is `strict` or `lognormal`. Without dates the mean rate is fixed."""
    dated, relaxed, every = history.is_dated, clock != "strict", steps // SAMPLES
    taxa = "".join(
        f'<taxon id="{name}"><date value="{age:.12f}" direction="backwards" units="years"/></taxon>\n'
        for name, age in zip(alignment.taxa, history.ages, strict=False)
    )
    data = "".join(f'<sequence><taxon idref="{name}"/>{text}</sequence>\n' for name, text in _rows(alignment))
    rate = f'<parameter id="rate" value="{history.rate}" lower="0"/>'
    strict = f'<strictClockBranchRates id="clock"><rate>{rate}</rate></strictClockBranchRates>'
    lognormal = f"""<discretizedBranchRates id="clock"><treeModel idref="tree"/>
<distribution><logNormalDistributionModel meanInRealSpace="true"><mean>{rate}</mean>
<stdev><parameter id="sd" value="{history.rate / 2}" lower="0"/></stdev></logNormalDistributionModel></distribution>
<rateCategories><parameter id="categories"/></rateCategories></discretizedBranchRates>"""
    reference = f'<{_when(relaxed, "discretizedBranchRates", "strictClockBranchRates")} idref="clock"/>'

    def scale(name: str, weight: int = 2) -> str:
        return f'<scaleOperator scaleFactor="0.75" weight="{weight}"><parameter idref="{name}"/></scaleOperator>'

    moves = [scale("kappa", 1), scale("size", 1), scale("tree.rootHeight")]
    if dated:
        both = '<up><parameter idref="rate"/></up><down><parameter idref="all"/></down>'
        moves += [scale("rate"), f'<upDownOperator scaleFactor="0.9" weight="3">{both}</upDownOperator>']
    if relaxed:
        categories = '<parameter idref="categories"/>'
        moves += [scale("sd"), f'<swapOperator size="1" weight="6" autoOptimize="false">{categories}</swapOperator>']
        moves += [f'<uniformIntegerOperator weight="12">{categories}</uniformIntegerOperator>']
    (folder / "run.xml").write_text(
        f"""<beast version="1.10.4">
<taxa id="taxa">{taxa}</taxa>
<alignment id="alignment" dataType="nucleotide">{data}</alignment>
<patterns id="patterns" from="1"><alignment idref="alignment"/></patterns>
<constantSize id="constant" units="years"><populationSize><parameter id="size" value="5" lower="0"/></populationSize>
</constantSize>
<newick id="start" usingDates="true">{history.newick()}</newick>
<treeModel id="tree"><newick idref="start"/><rootHeight><parameter id="tree.rootHeight"/></rootHeight>
<nodeHeights internalNodes="true"><parameter id="heights"/></nodeHeights>
<nodeHeights internalNodes="true" rootNode="true"><parameter id="all"/></nodeHeights></treeModel>
<coalescentLikelihood id="coalescent"><model><constantSize idref="constant"/></model>
<populationTree><treeModel idref="tree"/></populationTree></coalescentLikelihood>
{_when(relaxed, lognormal, strict)}
<HKYModel id="hky"><frequencies><frequencyModel dataType="nucleotide"><alignment idref="alignment"/>
<frequencies><parameter id="frequencies" dimension="4"/></frequencies></frequencyModel></frequencies>
<kappa><parameter id="kappa" value="4" lower="0"/></kappa></HKYModel>
<siteModel id="sites"><substitutionModel><HKYModel idref="hky"/></substitutionModel></siteModel>
<treeDataLikelihood id="treeLikelihood"><partition><patterns idref="patterns"/><siteModel idref="sites"/></partition>
<treeModel idref="tree"/>{reference}</treeDataLikelihood>
<operators id="operators">{"".join(moves)}
<subtreeSlide size="1" gaussian="true" weight="6"><treeModel idref="tree"/></subtreeSlide>
<narrowExchange weight="6"><treeModel idref="tree"/></narrowExchange>
<uniformOperator weight="16"><parameter idref="heights"/></uniformOperator></operators>
<mcmc id="mcmc" chainLength="{steps}" fullEvaluation="0" autoOptimize="true"><joint id="joint"><prior id="prior">
<logNormalPrior mu="1" sigma="1.25" offset="0"><parameter idref="kappa"/></logNormalPrior>
<oneOnXPrior><parameter idref="size"/></oneOnXPrior><coalescentLikelihood idref="coalescent"/>
{_when(relaxed, '<exponentialPrior mean="0.333" offset="0"><parameter idref="sd"/></exponentialPrior>')}
</prior><likelihood id="likelihood"><treeDataLikelihood idref="treeLikelihood"/></likelihood></joint>
<operators idref="operators"/>
<log logEvery="{every}" fileName="run.log"><likelihood idref="likelihood"/><parameter idref="tree.rootHeight"/>
<parameter idref="kappa"/><parameter idref="rate"/>{_when(relaxed, '<parameter idref="sd"/>')}</log>
<logTree logEvery="{every}" nexusFormat="true" fileName="run.trees"><treeModel idref="tree"/>
<trait name="rate" tag="rate">{reference}</trait></logTree></mcmc>
</beast>
"""
    )
    return ["beast-mcmc", "-overwrite", "-seed", str(seed), "-threads", "0", "-beagle_SSE", "run.xml"]


def beast2(folder: Path, alignment: Alignment, history: History, clock: str, steps: int, seed: int) -> list[str]:
    """As `beast1`."""
    dated, relaxed, every = history.is_dated, clock != "strict", steps // SAMPLES
    data = "".join(f'<sequence taxon="{name}" value="{text}"/>\n' for name, text in _rows(alignment))
    nodes = [("kappa", 4), ("size", 5), *[("rate", history.rate)] * dated, *[("sd", 0.4)] * relaxed]
    state = "".join(f'<parameter id="{name}" name="stateNode" lower="0" value="{value}"/>' for name, value in nodes)
    moves = [
        f'<operator spec="ScaleOperator" parameter="@{name}" scaleFactor="0.75" weight="1.5"/>' for name, _ in nodes
    ]
    rate = _when(dated, "@rate", str(history.rate))
    model = f'<branchRateModel id="clock" spec="StrictClockModel" clock.rate="{rate}"/>'
    if dated:
        moves += ['<operator spec="UpDownOperator" up="@rate" down="@tree" scaleFactor="0.9" weight="3"/>']
    if relaxed:
        state += f'<stateNode id="categories" spec="IntegerParameter" dimension="{len(history.durations)}" value="1"/>'
        model = f"""<branchRateModel id="clock" spec="UCRelaxedClockModel" clock.rate="{rate}" tree="@tree"
rateCategories="@categories"><distr spec="LogNormalDistributionModel" M="1" S="@sd" meanInRealSpace="true"/>
</branchRateModel>"""
        moves += ['<operator spec="UniformOperator" parameter="@categories" weight="12"/>']
        moves += ['<operator spec="SwapOperator" intparameter="@categories" weight="6"/>']
    (folder / "run.xml").write_text(
        f"""<beast version="2.7" namespace="{BEAST2_NAMESPACE}">
<data id="data" dataType="nucleotide">{data}</data>
<run id="mcmc" spec="MCMC" chainLength="{steps}">
<state id="state"><stateNode id="tree" spec="TreeParser" IsLabelledNewick="true"
adjustTipHeights="{str(not dated).lower()}"
taxa="@data" newick="{history.newick()}"/>{state}</state>
<distribution id="posterior" spec="CompoundDistribution">
<distribution spec="Coalescent"><populationModel spec="ConstantPopulation" popSize="@size"/>
<treeIntervals spec="TreeIntervals" tree="@tree"/></distribution>
<distribution spec="Prior" x="@size"><distr spec="OneOnX"/></distribution>
<distribution spec="Prior" x="@kappa"><distr spec="LogNormalDistributionModel" M="1" S="1.25"/></distribution>
{_when(relaxed, '<distribution spec="Prior" x="@sd"><distr spec="Exponential" mean="0.333"/></distribution>')}
<distribution id="likelihood" spec="TreeLikelihood" data="@data" tree="@tree">
<siteModel spec="SiteModel"><substModel spec="HKY" kappa="@kappa"><frequencies spec="Frequencies" data="@data"/>
</substModel></siteModel>{model}</distribution></distribution>
{"".join(moves)}
<operator spec="ScaleOperator" tree="@tree" rootOnly="true" scaleFactor="0.75" weight="2"/>
<operator spec="SubtreeSlide" tree="@tree" weight="6"/><operator spec="Exchange" tree="@tree" weight="6"/>
<operator spec="beast.base.evolution.operator.Uniform" tree="@tree" weight="16"/>
<logger fileName="run.log" logEvery="{every}"><log idref="likelihood"/>
{"".join(f'<log idref="{name}"/>' for name, _ in nodes)}</logger>
<logger fileName="run.trees" logEvery="{every}" mode="tree">
<log spec="TreeWithMetaDataLogger" tree="@tree" branchratemodel="@clock"/></logger></run>
</beast>
"""
    )
    return ["beast2-mcmc", "-overwrite", "-seed", str(seed), "-beagle_SSE", "run.xml"]


PROGRAMS = {"MrBayes": mrbayes, "BEAST 1": beast1, "BEAST 2": beast2}
