from pipm.arrays import Indices, Offsets, Vector
from pipm.kernels.ldl.panels import Panels

def pack_columns(source: Vector, starts: Offsets, ends: Offsets, out: Vector) -> None: ...
def add_columns(
    source: Vector,
    starts: Offsets,
    columns: Indices,
    place: Indices,
    target: Vector,
    diagonal: Offsets,
) -> None: ...
def copy_magnitudes(local: Panels, out: Vector) -> None: ...
def update_panel(source: Vector, target: Vector, magnitudes: Vector, scratch: Vector) -> None: ...
def factor_panel(
    panel: Vector,
    signs: Vector,
    magnitudes: Vector,
    tolerance: float,
    replacement: float,
    scratch: Vector,
) -> tuple[int, bool]: ...
def solve_triangle(panel: Vector, x: Vector, transposed: bool) -> None: ...
def subtract_rows(panel: Vector, begin: int, end: int, x: Vector, transposed: bool) -> None: ...
