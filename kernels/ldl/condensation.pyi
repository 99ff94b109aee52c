from pipm.arrays import Indices, Vector
from pipm.kernels.interleaved.factor import Interleaved
from pipm.kernels.krylov.maps import Map
from pipm.kernels.ldl.assembly import Assembly
from pipm.kernels.ldl.factoring import Factoring
from pipm.kernels.ldl.factorizer import Factorizer
from pipm.kernels.ldl.triangular import Substitution
from pipm.kernels.runtime.team import ThreadPool
from pipm.kernels.sparse.matrix import SparseMatrix

def saddle_blocks(
    A: SparseMatrix, Q: SparseMatrix | None, kept: Indices, eliminated: Indices
) -> tuple[SparseMatrix, SparseMatrix]: ...

class Condensation(Factoring):
    values: Vector
    def __init__(
        self,
        A: SparseMatrix,
        Q: SparseMatrix | None,
        singletons: Indices,
        eliminated: Indices,
        kept: Indices,
        assembly: Assembly,
        factorizer: Factorizer,
        substitution: Substitution,
        own_columns: int,
        own_rows: int,
        pool: ThreadPool,
        interleaved: Interleaved | None = None,
    ) -> None: ...
    def repaired(self) -> int: ...
    def set_singletons(self, values: Vector) -> None: ...
    def forward(self, f: Vector | None, g: Vector) -> None: ...
    def backward(self, f: Vector | None, dx: Vector | None, dy: Vector) -> None: ...
    def solve_normal(self, g: Vector, dy: Vector) -> None: ...

class SaddleInverse(Map):
    def __init__(self, condensation: Condensation, normal: bool) -> None: ...
