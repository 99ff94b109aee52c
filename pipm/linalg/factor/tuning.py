"""The numbers that steer the analysis and the factorization."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class FlopCosts:
    """Predicted times, in flops of dgemm. They follow from the pattern alone, so a run repeats."""

    factor_entry: int = 250  # cleared, scattered to, and read by several solves
    assembled_product: int = 40  # one product in the assembly of a normal matrix
    clique_entry: int = 300  # reading an eliminated entry in each solve
    dense_entry: int = 100  # the same, for a place in a dense block
    tile_product: int = 4  # a multiplication in a solve for a tile of right-hand sides
    thin_flop: int = 5  # a flop of an update by a single column
    pivot: int = 2500  # visiting it in the factorization and in each solve
    panel: int = 2000  # visiting it in the factorization
    greedy_node: float = 12e3  # a greedy ordering, for each node of the graph
    greedy_edge: float = 1.2e3  # for each entry of the graph
    greedy_fill: int = 600  # and for each entry of the factor
    dissection_node: float = 60e3  # a dissection, for each node
    dissection_edge: float = 6e3  # and for each entry


@dataclass(frozen=True, slots=True)
class FactorTuning:
    """From the choice of a formulation to the threads of a solve."""

    # The formulation.
    # below this cost of the normal equations, looking at anything else takes longer than it saves
    small_cost: float = 2e6
    dense_length: int = 30  # a column or row is dense if it has this many entries
    dense_over_mean: int = 6  # and this many times the mean
    # keeping dense columns is worth a look if it leaves this fraction of the products
    hybrid_products: float = 0.9
    # with more for each entry of A, the augmented system is the quicker to analyse; it then goes
    # first, and bounds what is spent on the others
    many_products: int = 100
    # positive definite normal equations are the safest, so others must be this much cheaper
    indefinite_cost_weight: float = 1.6
    # with Q in the matrix all are indefinite, but eliminating more columns is still safer
    coupled_cost_weight: float = 1.2
    # the fraction of its greatest possible saving that another one brings, on average
    formulation_gain: float = 0.1
    # that system rarely wins, since the others are among its orderings
    augmented_gain: float = 0.03

    # The ordering.
    lookahead: float = 4.0  # a greedy one goes on to this multiple of a limit, at little more cost
    beyond_bound: float = 2.0  # one that passed even that is taken to cost this much more
    # the fraction of the factor's cost that minimum degree saves, on average
    second_score_gain: float = 0.02
    dissection_gain: float = 0.3  # and that a dissection saves
    retrial_gain: float = 0.06  # and a second one, since the work varies widely with the seed
    # and the coarse multisection, and that with all the separators
    multisection_gains: tuple[float, ...] = (0.05, 0.015)
    fill_response: float = 0.4  # a better ordering cuts the fill by less than it cuts the work
    most_dissections: int = 10  # each further one gains less
    # for them all: the costliest factors are analysed only to be turned down
    retrial_budget: float = 3e10
    rival_limit: float = 2.0  # a dissection is given up at this multiple of the best cost
    # nodes of this many times the mean degree hide the separators of the rest, so every other
    # dissection leaves them out
    hub_over_mean: int = 15
    hub_work_fraction: float = 0.1  # their dense block may take this much of the best work so far
    stage_ratio: int = 8  # separators of parts within this factor in size may be taken in any order
    large_domains: int = 25  # about so many, in the coarse multisection
    domain: int = 200  # nodes; a greedy ordering does as well on a part of this size
    # the first separators decide the work, so parts with this much of the nodes are cut in two ways
    large_fraction: float = 0.25

    # The blocks of a star.
    batch_nodes: int = 4000  # are ordered together: enough to hide a call, and within the cache
    batch_gain: float = 0.05  # of the first batch's work, for the search to go on to the others
    # the linking nodes come last as they are, so where they take this much, a dissection across
    # the blocks may do better
    linking_work: float = 0.15
    # a border without fill loses digits where the blocks are nearly singular, so it must be this
    # much cheaper
    unfilled_cost_weight: float = 1.5
    tile_sweeps: float = 1.5  # of a block's factor for a tile; the forward one skips the zeros
    least_copies: int = 16  # of a pattern, to be interleaved; fewer leave threads and lanes idle
    padded: float = 1.25  # times the entries of the factor, at most, once it is interleaved
    thin_block: float = 400.0  # flops for each entry of the factor; with more, dgemm is the faster

    # The blocks of a chain. The search is on a section, and the whole follows what won there.
    sections: int = 16  # of which one is searched, for about half the cost of ordering the whole
    section_blocks: int = 16  # at least; a shorter one favours the greedy orderings
    least_sections: int = 3  # with fewer, searching the whole costs little more
    # at this multiple of the cost that the section foretells, the whole is searched after all
    unlike_section: float = 1.5

    # The pivots.
    # a pivot below this fraction of the terms that were summed to it is rounding error
    pivot_tolerance: float = 1e-16
    # it becomes this multiple of their magnitude, so its part of a solution vanishes
    pivot_replacement: float = 1.0

    # The approximate factor of a graph.
    most_long_columns: int = 64  # beside the edges; each adds a dense vector to every solve
    most_correction: float = 1e14  # of an eigenvalue by those; more would be lost in rounding
    # of those columns' diagonal is added to the graph's, which they alone may keep from singular
    long_column_ground: float = 1e-9
    sampled_entry: int = 100  # making an entry takes as long as streaming so many through a solve

    # The threads. Waking one takes tens of microseconds, so each must get enough to do.
    entries_per_ordering_thread: int = 10_000  # of the graph
    entries_per_factoring_thread: int = 40_000  # of the factor
    entries_per_solving_thread: int = 100_000  # of the factor
    # of subtrees for each thread; the top of a dense factor must not wait long for one
    factoring_runs: int = 64
    solving_runs: int = 6  # enough to balance the load, few enough for a small top
    # flops; smaller panels at the top of the tree are handed out together
    top_task_work: float = 2e5


FLOPS = FlopCosts()
FACTOR = FactorTuning()
