"""What compare.py starts on each rank: solves FOLDER/task, and leaves FOLDER/result."""

import pickle
import sys
from pathlib import Path

from mpi4py import MPI

from pipm.distributed import solve


def main() -> None:
    folder, is_root = Path(sys.argv[1]), MPI.COMM_WORLD.rank == 0
    problem, options = pickle.loads((folder / "task").read_bytes()) if is_root else (None, {})
    result = solve(problem, **options)
    if is_root:
        (folder / "result").write_bytes(pickle.dumps(result))


if __name__ == "__main__":
    main()
