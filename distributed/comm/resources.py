"""The cores and the memory that a rank may use, where several are on one node."""

import math
import os
import re
from contextlib import suppress
from dataclasses import replace

from mpi4py import MPI

from pipm.distributed.comm.world import World
from pipm.options import Options
from pipm.runtime.memory import free_memory
from pipm.runtime.threads import affinity, available_cores

LOCAL_SIZES = ("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS", "MV2_COMM_WORLD_LOCAL_SIZE")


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

    def filled(self, options: Options) -> Options:
        known = self.megabytes if 0 < self.megabytes < math.inf else None
        return replace(
            options,
            threads=options.threads or self.threads,
            memory_limit=options.memory_limit or known,
        )


def launched_here() -> int:
    """The job's ranks on this node; 1 if the launcher does not say."""
    for name in LOCAL_SIZES:
        if os.environ.get(name, "").isdecimal():
            return int(os.environ[name])
    node = os.environ.get("SLURM_NODEID", "")
    runs = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ.get("SLURM_STEP_TASKS_PER_NODE", ""))
    tasks = [int(count) for count, times in runs for _ in range(int(times or 1))]
    return tasks[int(node)] if node.isdecimal() and int(node) < len(tasks) else 1
