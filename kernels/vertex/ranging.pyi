from typing import TypeAlias

from pipm.arrays import Indices, Vector
from pipm.kernels.basis.lu import BasisLU
from pipm.kernels.vertex.tableau import Tableau

_Entries: TypeAlias = tuple[Indices, Indices, Vector]

def dual_steps(t: Tableau, basic: Indices) -> Vector: ...
def primal_steps(t: Tableau, nonbasic: Indices) -> Vector: ...
def fresh_factors(lu: BasisLU) -> tuple[_Entries, _Entries, Vector, Indices]: ...
