"""The records that the kernels work on. `sampler.mcmc` builds them."""

import numpy as np

from sampler.kernels.lowlevel.structs import (
    Floats,
    FloatTable,
    Int32s,
    Int32Table,
    Ints,
    IntTable,
    Key,
    Keys,
    KeyTable,
    Singles,
    SingleTable,
    Struct,
    Vectors,
    VectorTable,
    WordVectors,
    WordVectorTable,
)

# Full-size partial vectors beyond one per inner node, in which topology proposals are tried.
SPARE_VECTORS = 2
# And beyond those, in a class that shares subtrees, for projecting an inner edge.
PROJECTION_VECTORS = 2
# A whole-tree pass takes this many vectors of each node at a time, to stay in the first-level cache.
CHUNK_VECTORS = 256


class Tree(Struct):
    """An unrooted binary tree with a directed focus edge. Taxa are the first nodes and use slot 0 only."""

    n_taxa: int
    n_nodes: int
    neighbours: IntTable  # [node][slot]
    lengths: FloatTable  # [node][slot], the same from both ends
    all_neighbours: Ints  # the same two tables, each as one row
    all_lengths: Floats
    focus: Ints  # the node behind the focus edge, and its slot that holds the edge
    total: float  # sum of the lengths
    n_resolved: int  # inner edges that are not collapsed


class Rooting(Struct):
    """A tree seen from one edge. `order` starts with that edge's two ends and lists every subtree in one stretch."""

    order: Ints
    parent: Ints
    left: Ints
    right: Ints
    stem: Floats  # length of the edge to the parent
    stack: Ints
    label: Ints  # free for one number per node


class Team(Struct):
    """The threads that work on one run's chains: see `lowlevel.team`."""

    size: int
    nap: int  # the address of the C library's usleep
    task: int  # the address of the kernel that is being shared out, and of its first argument
    subject: int
    count: int
    signals: Ints
    claims: IntTable  # [task]: 1 until a member takes it
    last_rounds: Ints  # [member]


class Process(Struct):
    """One class's components, with their rate matrices decomposed. The zero eigenvalue is left out.

    A category is a component that changes. The one that does not needs no vectors, and has the categories' mean
    frequencies. All the weights together sum to 1.
    """

    weights: Floats  # [category], above 0
    rates: Floats  # [category]: multiplies its rate matrix, which has a mean rate of 1
    zero_rate_weight: float
    version: int  # differs after every update

    inputs: FloatTable  # [matrix]: exchangeabilities and frequencies that the decomposition is of
    eigenvalues: FloatTable  # [matrix]
    # [matrix][8 entries of the transposed P][eigenvalue][8]: P(t) = I + sum expm1(eigenvalue t) spectrum
    spectrum: FloatTable
    projector: SingleTable  # [matrix][code][eigenvalue]: takes a partial vector to the eigenbasis
    unprojector: SingleTable  # [matrix][eigenvalue][state]: the way back
    frequencies: SingleTable  # [matrix]
    # In double precision, for `Excluded`: the projector's rows for single states, the way back, and the frequencies.
    basis: FloatTable
    inverse_basis: FloatTable
    exact_frequencies: FloatTable
    decays: Floats  # [category][eigenvalue]: eigenvalue x the category's rate
    term_weights: Floats  # [category][eigenvalue]: the category's weight
    single_weights: Singles  # [category]
    invariant: Vectors  # [block]: the zero-rate component's share of each pattern's likelihood
    # [node or spare][category][code][state]: chance of the code below, given the state above.
    # For a plain tip the rows of the four states are transposed.
    matrices: SingleTable
    distances: Floats  # [node or spare]: the length x rate for which its matrices were made


class ModifierCode(Struct):
    """A modifier of the model, for `likelihood.components`."""

    branch: int
    n_categories: int  # into which it divides each component
    first_values: Ints  # [parameter]: where among the chain's values
    table: FloatTable


class Excluded(Struct):
    """The patterns that a condition excludes, in blocks of eight. Sites with the same ones form a group.

    With `n_products`, they are the sums of `models.morphology.uninformative`: a lane is then a group, and each
    `per_group` blocks hold its sums.
    """

    n_blocks: int
    per_group: int  # consecutive patterns
    counts: Floats  # [group]: its sites
    tips: FloatTable  # [taxon][block][state][lane]
    partials: FloatTable  # [inner node, spare or chunk vector][block][category][state][lane]
    terms: FloatTable  # [2][block][constant, then category x eigenvalue][lane]
    modes: Floats
    chances: Floats  # [pattern]
    slopes: Floats
    n_products: int
    products: IntTable  # [product]: the sum and the state of the result, of one factor and of the other
    factors: Floats
    weights: Floats  # [block][lane]
    spare: int  # the first of two vectors for the factors


class ProfileTable(Struct):
    """Each pattern's likelihood under each profile of a mixture."""

    values: VectorTable  # [profile][block]
    exponents: WordVectors  # [block]: powers of two taken out of all of a pattern's values
    tree: Tree  # and the chain's values, for which it was made
    n_inputs: int
    inputs: Floats


class SummingRoom(Struct):
    """Where one thread sums eight categories, a lane each."""

    stacks: Vectors  # two, end to end
    basis: Floats  # [state][eigenvalue][lane]
    decays: Floats
    changes: Floats
    inverse_frequencies: Floats
    frequencies: Vectors
    transitions: Vectors
    below: Vectors  # [2][state]
    corner: Vectors  # turns rows of lanes into columns


class Summation(Struct):
    """What a class has in place of partial likelihoods, if it is summed over profiles. See `likelihood.summation`."""

    n_blocks: int
    chunk_blocks: int
    first_weight: int  # of the profiles, among the chain's values
    table: ProfileTable  # of the chain's present state
    trial: ProfileTable
    profile_exponents: WordVectorTable  # [profile][block], while the trial table is made
    totals: Vectors  # [block]: the weighted sum of a table's values
    trial_totals: Vectors
    log_totals: Floats  # [pattern]: its log likelihood

    rooting: Rooting
    tip_entries: Int32Table  # [taxon][pattern]: where its entry is among the node's
    entries: Int32Table  # [inner node][pattern of the chunk]: likewise
    pairs: IntTable  # [inner node][entry]
    slots: Int32s  # a hash table of one node's entries
    n_entries: Ints  # [node]
    places: Ints  # [node]: where on the stacks its entries start
    stack_size: int
    stack_tops: Ints

    team: Team
    rooms: list[SummingRoom]  # [member]
    task_categories: int  # whole profiles, which one member sums
    first_pattern: int  # of the present chunk
    n_patterns: int
    has_nan: int

    # What a tour sees: a class for each profile, in blocks lent by the pool, or else one with every category.
    n_parts: int
    parts: "list[ClassState]"
    pool: "ClassState"
    drawn: IntTable
    cumulative: Floats  # [profile]
    copies: Ints
    sizes: Ints


class Subtrees(Struct):
    """What a protein class with four categories needs to share subtrees: see `likelihood.subtrees.messages`.

    A row is [state or eigenvalue][category].
    """

    entries: Int32Table  # [vector][pattern]: its row in the vector's message
    n_entries: Ints  # [vector]
    tips: VectorTable  # [taxon][code]: a row
    no_exponents: Int32s  # [code][category]
    pairs: Ints  # [entry]: of the vector that was numbered last
    slots: Int32s  # a hash table of those

    children: IntTable  # [vector][2]
    child_distances: FloatTable
    child_stamps: IntTable
    stamps: Ints  # [vector]: differs each time that its message is made
    n_stamps: int
    distances: Floats  # [vector]: for which its message was made, and with this version of the process
    versions: Ints
    projected_tips: Ints  # [buffer]: the taxon at one end of the edge, or -1

    version: int  # of the process, from which the next five are laid out in rows
    forward: Vectors  # [state]: to the eigenbasis
    backward: Vectors  # [eigenvalue]
    exact_backward: Floats
    decays: Floats
    frequencies: Vectors  # times the categories' weights
    unit: Floats  # two rows, with ones in the first state of the second
    factors: Floats
    transitions: Vectors  # [state below]
    slopes: Vectors  # [code]


class ClassState(Struct):
    """One site class of one chain: its patterns in blocks of eight, and its partial likelihoods.

    A code is a state, then missing, then each other set of states that a tip allows. States include hidden ones.
    """

    n_taxa: int
    n_states: int  # padded to a multiple of 4
    n_real_states: int
    n_categories: int
    n_matrices: int
    matrix_of: Ints  # [category]; it is fastest to have those of one rate matrix together
    n_codes: int
    n_blocks: int  # even
    unit_blocks: int  # even; the leading blocks in which every pattern occurs once
    scaled_blocks: int  # the leading blocks that would come near underflow without rescaling
    chunk_blocks: int  # even
    codes: Int32Table  # [taxon][pattern]: code x n_states
    highest_code: Ints  # [taxon]
    code_states: Singles  # [code][state]: 1 where the code allows the state
    weights: Vectors  # [block]
    constant_states: Vectors  # [block][state]: 1 where every taxon allows the state

    values: Floats  # the chain's parameter values, into which the next five point
    pair_values: IntTable  # [matrix][pair of states]
    frequency_values: Ints  # [matrix]: the first state's, which the others follow
    rate_value: int
    n_modifiers: int
    modifiers: list[ModifierCode]
    # Under a covarion each category has a rate matrix, made from the first row of `pair_values`.
    switches: int
    switch_values: Ints  # where the rates of switching on and off are among the values
    process: Process
    other_process: Process
    work: Floats
    scratch: VectorTable  # [2][2 x state]: stands in for the stack in the loops for any number of states

    partials: VectorTable  # [inner node or spare][block][category][state], pointing at the focus
    exponents: WordVectorTable  # [inner node or spare][block][category]: powers of two taken out
    chunk_partials: VectorTable
    chunk_exponents: WordVectorTable
    terms: VectorTable  # [2][block][constant, then category x eigenvalue]: likelihood in the focus length
    term_exponents: WordVectorTable  # [2][block]
    coefficients: Singles
    identity: Floats  # the identity matrix, laid out as one category of a process's `matrices`

    n_groups: int  # 0 without a condition, and `excluded` is then not set
    excluded: Excluded

    # If so, `partials`, `exponents` and `terms` are laid out in rows, and `subtrees` is set.
    shares_subtrees: int
    subtrees: Subtrees

    # 0 unless the class has a `summation`. It then has no blocks of its own, and its categories' weights sum to 1
    # within each profile.
    n_profiles: int
    summation: Summation
    is_part: int  # it holds the sites that drew one profile
    shown_states: Ints  # [taxon], for a part: a bit for each state that the taxon may be in

    log_likelihood: float
    trial_log_likelihood: float
    edge_log_likelihood: float  # with its slope and information, from the last look at one edge
    slope: float
    information: float
    stale: int


class Parsimony(Struct):
    """Fitch sets of the informative sites, one bit per site, that guide topology proposals."""

    n_words: int
    n_states: int
    sets: WordVectorTable  # [node][word][state], pointing at the focus
    outward: WordVectorTable  # [node]: the rest of a pruned tree, seen from this node
    scratch: WordVectorTable  # [2][state]
    costs: Ints  # [node]: of regrafting on the edge above it
    weights: Floats


class Coding(Struct):
    """A scalar, a simplex or a choice of model: where its coordinates and values are, and its prior."""

    kind: int
    first_coordinate: int
    first_value: int
    n_values: int
    arguments: Floats
    factors: Floats  # multiply a simplex's shares
    log_normaliser: float
    choice_coordinate: int
    options: FloatTable  # [choice]: a grouping of the rates, or the values of a protein matrix


class Block(Struct):
    """Coordinates that are proposed together because they affect the same classes.

    With `scaling`, the last of its `size` dimensions is the log tree length, as seen by the rate `rate_index` if that
    is not negative.
    """

    size: int
    coordinates: Ints
    scaling: int
    rate_index: int
    n_parameters: int
    parameters: Ints
    n_classes: int
    classes: Ints
    centre: Floats
    bends: Floats  # the fit is to expm1(bend x (number - centre)) / bend, which takes out a long lower tail
    mean: Floats
    cholesky: FloatTable
    # A second such fit, to another peak, from which this share of the fresh draws comes.
    rival_share: Floats
    rival_centre: Floats
    rival_bends: Floats
    rival_mean: Floats
    rival_cholesky: FloatTable
    n_axes: int
    axes: FloatTable
    steps: Floats  # per axis, then the walk's
    effort: Floats  # [kind of proposal]: expected number per cycle
    tried: Ints
    accepted: Ints
    weighs_profiles: int  # it holds the weights of summed classes alone, and has a move of its own
    follows_tour: int  # it is proposed while the sites still have the profiles that they drew
    may_reflect: int  # likewise while its fit is narrow: see `moves.reflection`
    position: Floats
    proposal: Floats
    normals: Floats


class ModelJump(Struct):
    """A reversible jump among models."""

    n_options: int
    n_neighbours: int
    neighbours: IntTable  # [choice]: a symmetric relation, padded with the choice itself
    block: Block  # says what is affected


class TreePrior(Struct):
    """log prior = constants[m] + powers[m] log(offset + total) + sum((shape - 1) log t - rate t) - log resolutions,

    with m resolved inner edges. Shapes and rates are for an outer edge, then an inner one.
    """

    shapes: Floats
    rates: Floats
    constants: Floats
    powers: Floats
    offset: float
    shortest: float
    longest: float
    polytomies: int
    log_rooted_counts: Floats


class ConstraintTables(Struct):
    """The clades that every tree must have, and that none may. A *part* is a taxon, or `n_taxa` + a forced clade."""

    n_forced: int
    forced: Keys  # sorted
    n_forbidden: int
    forbidden: Keys  # sorted
    other_side: Key  # turns a split's key into that of its other side; 0 if the clades are rooted
    n_parts: int
    groups: Ints  # `AllowedTrees.groups`, end to end
    group_starts: Ints  # [group, and one more]
    part_keys: Keys
    part_taxa: Ints  # [part]: one of its taxa
    closed: Ints  # [node]: the subtree behind the focus may not be regrafted above it
    rooting: Rooting
    keys: Keys  # [node]


class Normal(Struct):
    size: int
    coordinates: Ints
    mean: Floats
    cholesky: FloatTable
    log_normaliser: float
    deviations: Floats


class ReferenceTables(Struct):
    """A normalised distribution close to the posterior. Clades are the sides of splits without the first taxon.

    The row after the last clade stands for all clades that are not listed.
    """

    n_clades: int
    clade_keys: Keys  # sorted
    members: KeyTable  # [clade]: a bit per taxon
    clade_weights: Floats  # of all its listed divisions
    first_division: Ints
    division_keys: Keys  # the smaller key of the two parts; sorted within a clade
    division_weights: Floats
    stretches: FloatTable  # [division]: factors on the edges above the smaller key, the larger key and the whole
    unlisted_weight: float  # spread over a clade's divisions as uniform topologies would
    shapes: Floats  # the gamma distribution of the edge above a clade
    rates: Floats
    log_normalisers: Floats
    collapsed: Floats  # chance that the edge has length 0
    n_draws: int
    held_lengths: Floats  # [clade]: what a draw is to keep, without stretches
    held_in_draw: Ints  # [clade]: the number of that draw
    n_normals: int
    normals: list[Normal]
    choice_probabilities: FloatTable
    scale_slopes: Floats  # lengths are scaled by exp(slopes . coordinates + intercept)
    scale_intercept: float


WHOLE = 2  # the last column of `ReferenceTables.stretches`


class Edges(Struct):
    """What the reference says of the edge above each node, seen from the first taxon."""

    keys: Keys
    clades: Ints
    divisions: Ints  # of the node's clade; -1 if it is not listed
    scales: Floats


class Parts(Struct):
    """A clade as it is proposed to be divided: the whole, then the two parts of each divided part in turn."""

    count: int
    keys: Keys
    nodes: Ints  # -1 until a new clade is given one
    divisions: Ints  # -1 for a subtree that is kept


class Conditional(Struct):
    """The target as a function of the focus edge's length, and a gamma distribution fitted to it at `length`."""

    buffer: int
    prior_exponent: float
    prior_rate: float
    other_lengths: float
    length: float
    log_likelihood: float
    shape: float
    rate: float


class Request(Struct):
    """The arguments of what is being done to each class."""

    out: int  # a vector, or a buffer of terms
    left: int
    right: int
    left_length: float
    right_length: float
    listed: Ints  # the classes of a trial pass


# Kinds of tree move and of block proposal: places in the `effort`, `tried` and `accepted` arrays.
FITTED_LENGTH, MULTIPLIED_LENGTH, COLLAPSE, INTERCHANGE, REGRAFT, TREE_JUMP, FULL_JUMP, MODEL_JUMP, SWAP = range(9)
CLADE_JUMP, TOPOLOGY_JUMP = 9, 10
LOCAL_ROUND = 11  # a tour and the parameter moves
SUMMED_INTERCHANGE, SUMMED_CLADE_JUMP = 12, 13
REFLECTION, NEARBY_REGRAFT = 14, 15
N_MOVES = 16
INDEPENDENT, WALK, AXIS = range(3)


class Chain(Struct):
    """One Markov chain. Its log target is the weighted sum of log likelihood, log prior and log reference."""

    likelihood_weight: float
    prior_weight: float
    reference_weight: float
    on_reference_path: int
    free_topology: int
    free_lengths: int
    adapting: int
    greedy: int
    guidance: float  # log odds that a topology proposal gives to one parsimony step
    effort: Floats  # [kind of tree move]
    tried: Ints
    accepted: Ints
    random: Keys

    tree: Tree
    saved_tree: Tree
    rooting: Rooting
    taxon_rooting: Rooting
    keys: Keys  # [node]: exclusive or of the taxon keys behind it, pointing at the focus
    taxa: Ints  # while a topology is drawn, the constraints' groups
    tree_prior: TreePrior
    constraints: ConstraintTables
    parsimony: Parsimony
    reference: ReferenceTables
    reference_scale: float
    edges: Edges
    parts: Parts

    n_classes: int
    classes: list[ClassState]
    n_summed: int  # of the classes. A tour then exchanges them all for the others, in which each has its parts
    n_other_classes: int
    other_classes: list[ClassState]
    first_parts: Ints  # [class, as blocks number them, and one more]: where it starts among the present classes
    other_first_parts: Ints
    team: Team
    request: Request
    current: Conditional
    trial: Conditional
    focus_is_projected: int

    n_continuous: int
    n_coordinates: int
    coordinates: Floats  # unconstrained numbers, then choices of model
    saved_coordinates: Floats
    values: Floats
    n_parameters: int
    parameters: list[Coding]  # the shares of the rates come first, if there are any
    n_blocks: int
    blocks: list[Block]
    n_choices: int
    choices: list[ModelJump]


class SampleBuffer(Struct):
    """Where a run writes its cold chain. Trees are laid out as in `sampler.trees.arrays.Trees`."""

    parents: Int32Table
    lengths: FloatTable
    coordinates: FloatTable
    densities: FloatTable  # log likelihood, log prior of the values, log (likelihood x prior / reference)


class CoupledChains(Struct):
    n_chains: int
    chains: list[Chain]  # coldest first


def new_tree(n_taxa: int) -> Tree:
    shape = 2 * n_taxa - 2, 3
    tree = Tree(n_taxa=n_taxa, n_nodes=shape[0], neighbours=np.zeros(shape), lengths=np.zeros(shape), focus=[0, 0])
    tree.all_neighbours, tree.all_lengths = tree.neighbours, tree.lengths
    return tree
