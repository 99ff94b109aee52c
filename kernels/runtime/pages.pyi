from typing import Any, TypeVar

from numpy.typing import NDArray

from pipm.arrays import Vector

_Array = TypeVar("_Array", bound=NDArray[Any])

def discard(vector: Vector) -> None: ...
def without_zero_pages(vector: _Array) -> _Array: ...
def return_freed_memory(entries: int) -> None: ...
