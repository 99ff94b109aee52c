"""Starts real ranks, with a timeout."""

import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

SUPPORT = Path(__file__).parent
TIMEOUT = int(os.environ.get("PIPM_MPI_TIMEOUT", 300))  # seconds for one launch
# Open MPI as root, with more ranks than cores, and without a network or its own banners.
ENVIRONMENT = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_orte_execute_quiet": "1",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
    "OPENBLAS_NUM_THREADS": "1",
}


@contextmanager
def started(ranks, *arguments):
    command = ["mpiexec", "-n", str(ranks), sys.executable, *map(str, arguments)]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, env=ENVIRONMENT | os.environ, text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.terminate()  # which, unlike a kill, lets mpiexec end its ranks


def launch(ranks, *arguments):
    with started(ranks, *arguments) as process:
        return finished(process)


def finished(process):
    try:
        output, errors = process.communicate(timeout=TIMEOUT)
    except subprocess.TimeoutExpired:
        process.terminate()
        output, errors = process.communicate()
        return subprocess.CompletedProcess(process.args, -1, output, f"timed out\n{errors}")
    return subprocess.CompletedProcess(process.args, process.returncode, output, errors)
