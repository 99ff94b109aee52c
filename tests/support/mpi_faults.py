"""The distributed command line with a fault on the last rank:  mpi_faults.py FAULT ARGUMENTS..."""

import os
import signal
import sys
import time

from pipm.distributed.__main__ import main
from pipm.linalg.factor.saddle import DirectSaddleFactor


def strike(fault):
    from mpi4py import MPI

    from pipm.distributed.comm import world

    last = MPI.COMM_WORLD.rank == MPI.COMM_WORLD.size - 1
    if fault == "kill":
        MPI.COMM_WORLD.Barrier()
        os.kill(os.getpid(), signal.SIGKILL)
    elif fault == "slow" or (fault == "stuck" and not last):
        time.sleep(600)
    elif last and fault.startswith("SIG"):
        os.kill(os.getpid(), getattr(signal, fault))
    elif last:
        world.GRACE_SECONDS = 0.2 if fault == "stuck" else world.GRACE_SECONDS
        raise ZeroDivisionError("planted") if fault == "bug" else MemoryError


def plant(fault):
    factor, calls = DirectSaddleFactor.factor, []

    def faulty(*arguments):
        calls.append(None)
        if len(calls) == (6 if fault == "kill" else 3):
            strike(fault)
        factor(*arguments)

    DirectSaddleFactor.factor = faulty


def kill_during_a_write():
    """In the third checkpoint, with half of its draft written."""
    sync, calls = os.fsync, []

    def faulty(descriptor):
        calls.append(None)
        if len(calls) == 3:
            os.ftruncate(descriptor, os.fstat(descriptor).st_size // 2)
            os.kill(os.getpid(), signal.SIGKILL)
        sync(descriptor)

    os.fsync = faulty


if __name__ == "__main__":
    if sys.argv[1] == "no_petsc":
        sys.modules["petsc4py"] = None
    if sys.argv[1] == "write":
        kill_during_a_write()
    else:
        plant(sys.argv[1])
    sys.exit(main(sys.argv[2:]))
