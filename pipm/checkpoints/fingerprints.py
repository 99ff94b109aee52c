"""Hashes that do not depend on how a model is sliced: sums of a hash of each entry and its place.

They tell mistakes and damage, and are no guard against forgery. Stored checkpoints depend on them.
"""

import numpy as np
from numpy.typing import NDArray

from pipm.arrays import Offsets, Vector
from pipm.checkpoints.order import Cuts, places
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.model import Model
from pipm.ranks import Ranks

CHUNK = 2**15  # entries, whose temporaries stay in the cache
GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def model_fingerprint(model: Model, cuts: Cuts) -> str:
    ranks = model.ranks
    rows, columns = (
        places(model.A.rows, cuts.rows, ranks),
        places(len(model.c), cuts.columns, ranks),
    )
    totals = [_entry_sum(columns, _bits(v)) for v in (model.c, model.lower, model.upper)]
    totals += [_entry_sum(rows, _bits(v)) for v in (model.row_lower, model.row_upper)]
    totals += [
        _matrix_sum(model.A, rows, columns, ranks),
        _matrix_sum(model.Q, columns, columns, ranks),
    ]
    if model.cones:
        totals.append(_entry_sum(columns, _bits(np.sign(model.cones.labels))))
    return _combined(totals, ranks)


def checksum(vectors: list[Vector], cuts: list[int], ranks: Ranks) -> str:
    pairs = zip(vectors, cuts, strict=True)
    return _combined([_entry_sum(places(len(v), cut, ranks), _bits(v)) for v, cut in pairs], ranks)


def _combined(own: list[int], ranks: Ranks) -> str:
    totals = np.array(ranks.allgather(own), np.uint64).sum(axis=0, dtype=np.uint64)
    return f"{_entry_sum(np.arange(len(totals)), totals):016x}"


def _matrix_sum(matrix: SparseMatrix, own_rows: Offsets, own_columns: Offsets, ranks: Ranks) -> int:
    block, row_halo, column_halo = ranks.block(matrix)
    rows, columns = (
        halo.extended(own.astype(float)).astype(np.uint64)
        for halo, own in ((row_halo, own_rows), (column_halo, own_columns))
    )
    keys = _mixed(rows).take(block.indices) + np.repeat(columns, np.diff(block.indptr))
    stored = block.data != 0
    return _entry_sum(keys[stored], _bits(block.data[stored]))


def _bits(values: Vector) -> NDArray[np.uint64]:
    return (values + 0.0).view(np.uint64)  # which makes -0 the same as 0


def _entry_sum(keys: NDArray[np.integer], bits: NDArray[np.uint64]) -> int:
    total = 0
    for first in range(0, len(bits), CHUNK):
        part = slice(first, first + CHUNK)
        total += int(_mixed(_mixed(keys[part].astype(np.uint64)) ^ bits[part]).sum())
    return total % 2**64


def _mixed(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The finalizer of Steele, Lea and Flood's SplitMix."""
    bits = bits + GOLDEN
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(factor)
    return bits ^ (bits >> np.uint64(31))
