site_name: cladecheck
site_description: Can this Bayesian phylogenetic analysis be trusted?
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
exclude_docs: tools/
hooks:
  - docs/tools/hooks.py

# The site is read from files, and fetches nothing: hence no web fonts, and our own stand-in for the search's worker.
theme:
  name: material
  font: false
  icon:
    logo: material/family-tree
  favicon: assets/favicon.svg
  features: [content.code.copy, navigation.footer, navigation.indexes, search.highlight]
  palette:
    primary: blue grey
    accent: blue
plugins:
  - search:
      separator: '[\s\-+,:=()\[\]`"/]+|\.(?!\d)'
      pipeline: [trimmer]  # Without the usual filter of common words, since some are parts of options.
  - offline
extra:
  generator: false
  polyfills: [assets/iframe-worker.js, assets/search-options.js]
extra_css: [assets/manual.css]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
      toc_depth: 3

nav:
  - Home: index.md
  - failed-check.md
  - concepts.md
  - Tutorials:
      - Check a finished analysis: tutorials/check-an-analysis.md
      - Find a wrong stretch: tutorials/find-a-wrong-stretch.md
      - Repair a model: tutorials/repair-a-model.md
      - Date a virus: tutorials/date-a-virus.md
      - Filter genes: tutorials/filter-genes.md
      - Choose a partitioning strategy: tutorials/choose-a-scheme.md
  - Commands:
      - commands/index.md
      - "check: does the model fit?": commands/check.md
      - Wrong stretches: commands/suspects.md
      - Testing a clock: commands/clock-test.md
      - "repair: which clades survive?": commands/repair.md
      - "genes: which can be trusted?": commands/genes.md
      - Genes that decide the tree: commands/influence.md
      - "support: is it an artefact?": commands/support.md
      - commands/priors.md
      - "evidence: which model?": commands/evidence.md
      - "partition: which scheme?": commands/partition.md
      - "run: the posterior": commands/run.md
      - "simulate: making data": commands/simulate.md
  - Other programs' analyses:
      - programs/index.md
      - programs/mrbayes.md
      - programs/revbayes.md
      - programs/beast.md
      - programs/maximum-likelihood.md
      - programs/loci.md
  - Models and priors:
      - models/index.md
      - models/mixtures.md
      - models/covarion.md
      - models/composition.md
      - models/variable-sites.md
      - models/morphology.md
      - models/recoding.md
      - models/clocks.md
      - models/constraints.md
  - coming-from.md
  - limits.md
  - Reference:
      - reference/options.md
      - Input files and inspect: reference/input-files.md
      - reference/output.md
      - reference/statistics.md
      - reference/clusters.md
      - reference/python.md
      - reference/api.md
      - Example data: examples.md
  - Methods:
      - Checks: methods/check.md
      - Wrong stretches: methods/suspects.md
      - The test of a clock: methods/clock-test.md
      - Repair: methods/repair.md
      - Genes: methods/genes.md
      - Influence: methods/influence.md
      - Support: methods/support.md
      - methods/star-tree-paradox.md
      - Comparing models: methods/evidence.md
      - Choosing a scheme: methods/partition.md
      - Reading other programs' runs: methods/imports.md
      - methods/sampler.md
      - methods/rooted-sampler.md
      - Sampling mixtures: methods/mixtures.md
      - Clocks: methods/clocks.md
      - Constraints: methods/constraints.md
  - Validation:
      - methods/reliability.md
      - methods/performance.md
      - Tests of the models: methods/models.md
      - Tests of +NDCH: methods/composition.md
      - methods/source-studies.md
  - The project:
      - changelog.md
      - contributing.md
      - architecture.md
