"""`Cones`: second-order cone constraints, as a user states them."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pipm.arrays import Offsets, Vector
from pipm.errors import InputError
from pipm.inputs import validation
from pipm.inputs.validation import frozen
from pipm.runtime.deferred import sp

ROOT_HALF = 0.5**0.5  # the weight of u and v where a rotated cone becomes a plain one


class Cones:
    """In each run of `sizes` entries of Gx + h, the first is at least the norm of the rest.

    G may be dense or sparse. A scalar h applies to every entry, and None is zero. A run of one
    entry is nonnegative. It holds checked, read-only copies; bad data raises `InputError`.
    """

    __slots__ = ("_G", "_h", "_sizes")

    def __init__(
        self, G: ArrayLike | sp.sparray | sp.spmatrix, h: ArrayLike | None, sizes: ArrayLike
    ) -> None:
        self._G = validation.checked_rows(G, "G")
        for array in (self._G.data, self._G.indices, self._G.indptr):
            frozen(array)
        self._h = _checked_constants(h, self._G.shape[0])
        self._sizes = _checked_sizes(sizes, self._G.shape[0])

    def __reduce__(self) -> tuple[Any, ...]:
        G = self._G
        return unpickle, (G.shape, G.data, G.indices, G.indptr, self._h, self._sizes)

    def __repr__(self) -> str:
        return f"<Cones: {len(self._sizes):,}, with {len(self._h):,} entries>"

    @property
    def G(self) -> sp.csr_array:
        G = self._G
        return sp.csr_array((G.data.view(), G.indices.view(), G.indptr.view()), G.shape)

    @property
    def h(self) -> Vector:
        return self._h.view()

    @property
    def sizes(self) -> Offsets:
        return self._sizes.view()


def unpickle(shape: tuple[int, int], data: Any, indices: Any, indptr: Any, *rest: Any) -> Cones:
    return Cones(sp.csr_array((data, indices, indptr), shape), *rest)


def checked_cones(cones: Any, columns: int) -> Cones | None:
    """None if there are none."""
    if cones is None:
        return None
    if not isinstance(cones, Cones):
        raise InputError(f"cones must be a pipm.Cones(G, h, sizes), not {type(cones).__name__}")
    if not len(cones.sizes):
        return None
    if cones.G.shape[1] != columns:
        raise InputError(f"G has shape {cones.G.shape}, but the problem has {columns} columns")
    return cones


def _checked_constants(values: Any, size: int) -> Vector:
    h = validation.real_vector(0.0 if values is None else values, "h")
    h = h if h.ndim else np.full(size, h)
    if len(h) != size:
        raise InputError(f"h has length {len(h)}, but G has {size} rows")
    if not (finite := np.abs(h) < validation.INFINITE_BOUND).all():
        k = finite.argmin()
        raise InputError(f"h[{k}] is {validation.spelled(h[k])}, but it must be finite, below 1e20")
    return frozen(h)


def _checked_sizes(values: Any, entries: int) -> Offsets:
    sizes = np.atleast_1d(validation.real_vector(values, "sizes"))
    if not (valid := (sizes >= 1) & (sizes == np.floor(sizes))).all():
        k = valid.argmin()
        size = validation.spelled(sizes[k])
        raise InputError(f"sizes[{k}] is {size}, but it must be a whole number, 1 or more")
    if sizes.sum() != entries:
        raise InputError(f"the sizes add up to {sizes.sum():.0f}, but G has {entries} rows")
    return frozen(sizes.astype(np.int64))
