"""The communicators that a solve uses in place of the program's."""

from functools import cache
from typing import Any

from mpi4py import MPI
from petsc4py import PETSc


class Channels:
    """Their messages cannot meet the program's. They last as long as its communicator."""

    def __init__(self, comm: MPI.Intracomm) -> None:
        self.main, self.dense = comm.Dup(), comm.Dup()
        self.petsc = PETSc.Comm(MPI.Intracomm(self.main))  # which takes no subclass
        # PETSc frees its own copy with the last object on it, and makes a new one collectively.
        # Python's collector can leave an object on one rank only, so that would hang.
        self._kept = self.petsc.duplicate()

    @classmethod
    def of(cls, comm: MPI.Intracomm) -> "Channels":
        channels: Any = comm.Get_attr(_channels_key())
        if channels is None:
            comm.Set_attr(_channels_key(), channels := cls(comm))
        return channels

    def free(self) -> None:
        del self._kept
        self.main.Free()
        self.dense.Free()


@cache
def _channels_key() -> int:
    return MPI.Comm.Create_keyval(delete_fn=lambda comm, key, channels: channels.free())
