"""Messages beyond the 32 bits in which MPI before version 4 counts, and displaces, their items."""

import atexit
import pickle
from functools import cache
from typing import Any

import numpy as np
from mpi4py import MPI

from pipm.arrays import Vector

LARGEST_COUNT = 1 << 30  # half of what fits, since some libraries add a header before they count


def pickled(item: Any) -> bytes:
    return pickle.dumps(item, pickle.HIGHEST_PROTOCOL)


def broadcast(comm: MPI.Intracomm, data: bytes) -> Any:
    """The item that rank 0 has pickled."""
    comm.Bcast(length := np.array([len(data)], np.int64))
    return _from_rank(comm, 0, data, int(length[0]))


def allgather(comm: MPI.Intracomm, data: bytes) -> list[Any]:
    """The items that the ranks have pickled."""
    comm.Allgather(np.array([len(data)], np.int64), lengths := np.empty(comm.size, np.int64))
    counts = lengths.tolist()
    if sum(counts) > LARGEST_COUNT:
        return [_from_rank(comm, rank, data, count) for rank, count in enumerate(counts)]
    whole = memoryview(bytearray(sum(counts)))
    comm.Allgatherv((data, MPI.BYTE), (whole, counts, MPI.BYTE))
    ends = lengths.cumsum().tolist()
    return [pickle.loads(whole[end - count : end]) for end, count in zip(ends, counts, strict=True)]


def _from_rank(comm: MPI.Intracomm, rank: int, data: bytes, length: int) -> Any:
    whole = memoryview(data if comm.rank == rank else bytearray(length))
    for start in range(0, length, LARGEST_COUNT):
        comm.Bcast((whole[start : start + LARGEST_COUNT], MPI.BYTE), rank)
    return pickle.loads(whole)


def doubles(values: Vector) -> tuple[Any, ...]:
    """The description of a buffer for MPI. A long one is a single item, of a type that long."""
    if values.size <= LARGEST_COUNT:
        return values, MPI.DOUBLE
    return values, 1, _long_type(*divmod(values.size, LARGEST_COUNT), LARGEST_COUNT)


@cache
def _long_type(blocks: int, rest: int, block: int) -> MPI.Datatype:
    one = MPI.DOUBLE.Create_contiguous(block)
    whole = MPI.Datatype.Create_struct((blocks, rest), (0, blocks * one.extent), (one, MPI.DOUBLE))
    one.Free()
    atexit.register(whole.free)
    return whole.Commit()
