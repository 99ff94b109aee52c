"""Numbers as the writers of model files take them."""

from collections.abc import Iterator
from typing import Any

from numpy.typing import NDArray

LINES_PER_WRITE = 1 << 14


def records(*arrays: NDArray[Any]) -> Iterator[tuple[Any, ...]]:
    """The arrays side by side as Python numbers, whose `repr` is the shortest exact one."""
    for start in range(0, len(arrays[0]), LINES_PER_WRITE):
        yield from zip(*(a[start : start + LINES_PER_WRITE].tolist() for a in arrays), strict=True)
