from typing import Any

from pipm.arrays import Vector

def unreachable_row(model: Any, tol: float) -> Vector | None: ...
