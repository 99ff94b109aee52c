"""The cores and the memory that a rank may use, where several are on one node."""

import math
import os
from dataclasses import replace

from mpi4py import MPI

from pipm.distributed.comm.world import World
from pipm.options import Options
from pipm.runtime.memory import free_memory
from pipm.runtime.threads import available_cores


class Allowance:
    """What one rank may use by default. Creating it is collective."""

    def __init__(self, world: World) -> None:
        world.agree()
        node = world.comm.Split_type(MPI.COMM_TYPE_SHARED)
        own = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else {0}
        rivals, neighbours = sum(bool(own & cores) for cores in node.allgather(own)), node.size
        node.Free()
        self.threads = max(1, -int(world.max(-(available_cores() // rivals))))
        self.megabytes = -world.max(-free_memory()) / world.max(neighbours) / 2**20

    def filled(self, options: Options) -> Options:
        known = self.megabytes if 0 < self.megabytes < math.inf else None
        return replace(
            options,
            threads=options.threads or self.threads,
            memory_limit=options.memory_limit or known,
        )
