from pipm.arrays import Indices, Vector
from pipm.kernels.dense.cliques import DenseCliques
from pipm.kernels.ldl.panels import Panels
from pipm.kernels.sparse.matrix import SparseMatrix

class Assembly:
    cliques: SparseMatrix
    dense: DenseCliques | None
    def __init__(
        self,
        lower: SparseMatrix,
        cliques: SparseMatrix,
        order: Indices,
        dense: DenseCliques | None = None,
    ) -> None: ...
    def set_values(self, values: Vector) -> None: ...
    def tabulate(self, factor: Panels) -> None: ...
