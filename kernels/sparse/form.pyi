from typing import Any

from pipm.arrays import Indices, Vector

_Point = tuple[Vector, Vector, Vector]

def wide_intervals(lower: Vector, upper: Vector) -> Indices: ...
def form_vectors(
    model: Any, ranged: Indices, row_scales: Vector, column_scales: Vector, cost: float
) -> tuple[Vector, Vector, Vector, Vector, Vector]: ...
def unscaled_point(
    vectors: Any,
    ranged: Indices,
    point: _Point,
    column_order: Indices | None,
    row_order: Indices | None,
) -> _Point: ...
def scaled_point(
    vectors: Any,
    ranged: Indices,
    point: _Point,
    activities: Vector,
    column_order: Indices | None,
    row_order: Indices | None,
) -> _Point: ...
