"""The numbers that steer the transformations; those of presolve are with its kernel."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class ScalingTuning:
    """Rows, columns and the objective."""

    geometric_passes: int = 2  # narrow the range of magnitudes; more gain little
    ruiz_passes: int = 4  # then bring the largest entry of every row and column close to 1
    plain_gain: float = 1.15  # Ruiz's passes alone are taken if they leave entries this much larger
    good_mean: float = 0.55  # of the scaled magnitudes; the other scaling is not tried to beat that
    most_exponent: int = 300  # of a typical magnitude, so that products of scales stay finite
    # of the typical x or cost, before an earlier form's scales are replaced
    most_drift: float = 64.0
    # a bound or cost this far below both 1 and the largest of its kind says nothing of the scale
    negligible: float = 1e-6
    # nor do right-hand sides that are all this far below 1 and the other signs of x's size
    negligible_kind: float = 1e-11
    big_m: float = 1e9  # a variable's bound of this size is more often "none" than a limit
    large_entries: int = 100_000  # of A, from which on a second copy of the model is worth avoiding


@dataclass(frozen=True, slots=True)
class ResidueTuning:
    """Entries of A and c that are rounding errors of zeros."""

    # of the largest entry in its row and in its column, as given: such an entry is suspect
    suspect: float = 1e-12
    # of 1 and of the matrix's largest entry: a row or column with nothing larger is all suspect
    empty_line: float = 1e-13
    negligible: float = 1e-10  # once the other entries are scaled to 1
    negligible_cost: float = 1e-12  # likewise; less, since x may be far above its typical size


@dataclass(frozen=True, slots=True)
class CompactionTuning:
    """Two equations that tie two variables to a cone."""

    least_determinant: float = 0.1  # of its terms; a smaller one would cost digits
    rounding: float = 1e-15  # by which the two coefficients of a rotation may differ


@dataclass(frozen=True, slots=True)
class BlockTuning:
    """The search for blocks. A node is a row or a column."""

    least_entries: int = 30_000  # a smaller model stays in the cache, and is soon ordered
    least_count: int = 8  # fewer blocks gain nothing on a general ordering
    least_joined: int = 4  # of them, by a typical linking node
    largest_share: float = 0.25  # of the nodes, in one block
    linking_share: float = 0.03  # and among the linking ones
    least_nodes: int = 16  # in a typical block; smaller ones are only the rows of a tall matrix
    most_density: int = 50  # entries for each node; beyond this, the data are dense
    most_rounds: int = 40  # of the growth; most models take ten
    stride: float = 2.0  # by which the limit on the parts that a node joins rises while many wait
    least_stride: float = 1.25  # later it rises only to this times the fewest that any would join
    outnumbered: int = 10  # by so many times, the waiting nodes of one kind may all be linking
    node_cost: float = 30.0  # of one in the largest block, in entries of the linking system
    small_block: float = 0.125  # of the size of a typical node's block: such a part is none,
    most_appendages: float = 3.0  # unless those parts outnumber the linking nodes so many times

    # Chains.
    dense_over_mean: float = 8.0  # a node with so many times the entries of its kind is linking
    least_depth: int = 64  # levels; fewer do not tell a chain from a grid
    block_levels: int = 8  # a period takes two levels, or a few
    most_bulge: float = 1.3  # of a section's levels over the median one's; a grid has 1.75


BLOCKS = BlockTuning()
COMPACTION = CompactionTuning()
SCALING = ScalingTuning()
RESIDUE = ResidueTuning()
