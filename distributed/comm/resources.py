"""The cores and the memory that a rank may use, where several are on one node."""

import math
import os
import warnings
from contextlib import suppress
from dataclasses import replace

from mpi4py import MPI

from pipm.distributed.comm.world import World
from pipm.errors import InputWarning
from pipm.options import Options
from pipm.runtime.launchers import launched_here
from pipm.runtime.memory import free_memory
from pipm.runtime.threads import affinity, available_cores


class Allowance:
    """What one rank may use by default. Creating it is collective.

    The job's ranks outside the communicator cannot be asked, so the launcher tells their number.
    """

    def __init__(self, world: World) -> None:
        world.agree()
        node, own = world.comm.Split_type(MPI.COMM_TYPE_SHARED), affinity()
        rivals, seen = sum(bool(own & cores) for cores in node.allgather(own)), node.size
        node.Free()
        neighbours, all_cores = max(seen, launched_here()), len(own)
        with suppress(OSError):
            all_cores = len(own | affinity(os.getppid()))
        if neighbours > seen:  # they are taken to be spread evenly over the launcher's cores
            rivals = max(rivals, math.ceil(neighbours * len(own) / all_cores))
        self.threads = -int(world.max(-available_cores(rivals, neighbours)))
        self.megabytes = -world.max(-free_memory(neighbours)) / 2**20
        is_bound = len(own) < (os.cpu_count() or 1)
        self._bound_to = -world.max(-len(own) if is_bound else -math.inf)  # the fewest cores
        self._is_root = world.is_root

    def filled(self, options: Options) -> Options:
        if self._is_root and options.threads and options.threads > self._bound_to:
            _warn_of_binding(options.threads, int(self._bound_to))
        known = self.megabytes if 0 < self.megabytes < math.inf else None
        return replace(
            options,
            threads=options.threads or self.threads,
            memory_limit=options.memory_limit or known,
        )


def _warn_of_binding(threads: int, cores: int) -> None:
    message = (
        f"a rank is bound to {cores} of its node's cores, where its {threads} threads take turns:"
        f" give Open MPI's mpiexec --map-by slot:PE={threads} or --bind-to none, or srun"
        f" --cpus-per-task={threads}"
    )
    warnings.warn(message, InputWarning, stacklevel=2)
