from typing import Protocol

from pipm.arrays import Vector
from pipm.kernels.krylov.space import Space

class Goal(Protocol):
    allowed: Vector
    scale: Vector
    weights: Vector
    reach: float

class Smoothing:
    def __init__(self, space: Space, plain_iterations: int, goal: Goal | None = None) -> None: ...

def excess_squares(vector: Vector, allowed: Vector, slack: float, scale: Vector) -> float: ...
