from pipm.arrays import Indices, Vector
from pipm.kernels.ldl.panels import Panels
from pipm.kernels.runtime.team import Team

class Substitution:
    def __init__(self, factor: Panels, bounds: Indices, owners: Indices, team: Team) -> None: ...
    def solve(self, x: Vector, forwards: bool, backwards: bool) -> None: ...
