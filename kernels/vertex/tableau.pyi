from pipm.arrays import Indices, Mask, Vector
from pipm.kernels.basis.lu import BasisLU
from pipm.kernels.runtime.arena import Arena
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.sparse.matrix import SparseMatrix

class Tableau(Arena):
    matrix: SparseMatrix
    transpose: SparseMatrix
    lu: BasisLU
    rows: int
    variables: int
    pivots: int
    values: Vector
    reduced_costs: Vector
    def __init__(
        self, matrix: SparseMatrix, cost: Vector, lower: Vector, upper: Vector, deadline: Deadline
    ) -> None: ...
    def start(self, basis: Indices) -> None: ...
    def restore(self) -> None: ...
    def solve(self) -> None: ...
    def movable(self) -> int: ...
    def violations(self) -> tuple[float, float, int]: ...
    def basic(self) -> Mask: ...
