from pipm.arrays import Indices, Vector
from pipm.kernels.ldl.panels import Panels
from pipm.kernels.runtime.team import Team

class Substitution:
    def __init__(
        self,
        factor: Panels,
        team: Team,
        bounds: Indices | None = None,
        owners: Indices | None = None,
    ) -> None: ...
    def solve(self, x: Vector, forwards: bool, backwards: bool) -> None: ...
