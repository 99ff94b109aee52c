"""Time, memory and collectives of the generated energy model.

mpiexec -n 4 python benchmarks/distributed_scaling.py 20e6 [--method M] [--max-iterations N]
"""

import argparse
import resource
import sys

from distributed_model import build
from mpi4py import MPI

from pipm.distributed import solve_slices

MAXRSS_BYTES = 1 if sys.platform == "darwin" else 1024


class CountingComm(MPI.Intracomm):
    """Counts pipm's reductions, which leaves out those of PETSc's Krylov methods."""

    reductions = 0

    def Allgather(self, *arguments):
        CountingComm.reductions += 1
        return super().Allgather(*arguments)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("nonzeros", type=float)
    parser.add_argument("--method", default="direct")
    parser.add_argument("--max-iterations", type=int, default=200)
    parser.add_argument("--verbose", action="store_true")
    options = vars(parser.parse_args())
    comm, seen = CountingComm(MPI.COMM_WORLD), []
    model = build(options.pop("nonzeros"), comm)
    result = solve_slices(
        **model.arguments,
        comm=comm,
        threads=1,
        callback=lambda _: seen.append(CountingComm.reductions),
        **options,
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * MAXRSS_BYTES / 2**20
    figures = comm.gather((model.arguments["A"].nnz, peak))
    if comm.rank:
        return
    (nonzeros, peaks), iterations = zip(*figures, strict=True), max(result.iterations, 1)
    error = abs(result.objective - model.objective) / (1 + abs(model.objective))
    seconds = (result.history[-1].time - result.history[0].time) / iterations
    krylov = sum(step.krylov_iterations for step in result.history[1:]) / iterations
    print(f"{sum(nonzeros):,} nonzeros on {comm.size} ranks: {result.status}")
    print(f"objective error {error:.1e}, {result.iterations} iterations, {result.solve_time:.2f} s")
    print(
        f"each iteration: {seconds:.4f} s, {(seen[-1] - seen[0]) / iterations:.0f} reductions,"
        f" {krylov:.0f} Krylov iterations"
    )
    others = max(peaks[1:] or peaks)
    print(f"peak memory: {peaks[0]:.0f} MB on rank 0, at most {others:.0f} MB on the others")


if __name__ == "__main__":
    main()
