"""The numbers that steer the partition and the distributed factor."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class PartitionTuning:
    """The division of the rows and columns among the ranks."""

    # in a separator, where a row costs 1; linking rows keep the normal equations definite
    column_cost: int = 3
    dense_over_mean: int = 10  # a dense vertex has this many times the mean degree
    # and k of them have k / this edges each, so their dense block costs what they do
    dense_count_per_edge: int = 4
    vertex_weight: int = 3  # the vector operations of an unknown, in entries of the matrix
    # METIS takes a microsecond for each; clustering first is far cheaper
    metis_vertices: int = 3000
    cluster_vertices: int = 24  # of mean weight in a cluster, at most
    cluster_passes: int = 2  # the second mends the first one's early choices
    least_shrinkage: float = 0.7  # clustering that leaves more of the vertices is not repeated
    imbalance: float = 0.02  # of the lighter half, which the flow may move across the cut
    # bounds the band in which the flow runs, as a multiple of the cut's border
    band_growth: float = 10.0


@dataclass(frozen=True, slots=True)
class LinkingTuning:
    """The choice of the factor. Costs are in flops of dgemm."""

    # MUMPS is considered only where the linking system costs this, and more than the interiors
    costly_system: float = 5e9
    least_links_to_avoid: int = 500  # a smaller linking system costs less than a new partition
    sent_entry: int = 200  # clearing, summing and broadcasting an entry of the dense system
    sent_panel: float = 5e6  # the latency of a panel's messages, in a factorization and its solves
    gathered_entry: int = 800  # PETSc's assembly of the sparse system, and the way to the root
    gathering: float = 2e7  # the latency of their messages
    # beside our kernels; distributions often link MUMPS to the reference BLAS
    mumps_flop: float = 12.0
    mumps_entry: float = 4.0  # the same for each entry of the factor
    mumps_speedup_exponent: float = 0.6  # of the number of ranks
    mumps_memory: float = 2.5  # its work space, and the imbalance between ranks


PARTITION = PartitionTuning()
LINKING = LinkingTuning()
