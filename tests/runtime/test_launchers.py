"""The environments of launchers, for a process whose MPI finds it alone."""

import os

import pytest

from pipm import InputError
from pipm.runtime import launchers

BATCH = "SLURM_JOB_ID=7 SLURM_NTASKS=8 SLURM_NPROCS=8 SLURM_PROCID=0 SLURM_TASKS_PER_NODE=8"
STEP = f"{BATCH} SLURM_STEP_ID=0 SLURM_STEP_NUM_TASKS=8"


@pytest.fixture
def environment(monkeypatch):
    def use(settings):
        monkeypatch.setattr(os, "environ", dict(word.split("=") for word in settings.split()))

    return use


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("OMPI_COMM_WORLD_SIZE=8 PMIX_RANK=0", "Open MPI's mpiexec .*SIZE=8.*mpiexec of that MPI"),
        ("PMI_SIZE=8 PMI_RANK=0 MPI_LOCALNRANKS=8", "MPICH.*PMI_SIZE=8.*mpiexec of that MPI"),
        ("PMI_ID=0 MPI_LOCALNRANKS=8", "MPI_LOCALNRANKS=8"),
        ("MV2_COMM_WORLD_SIZE=2", "MVAPICH"),
        ("PMIX_RANK=3", "PMIX_RANK=3"),
        ("PALS_RANKID=0 PALS_LOCAL_SIZE=4", "PALS_LOCAL_SIZE=4"),
        (STEP, "^srun .*SLURM_STEP_NUM_TASKS=8.*--mpi=pmix"),
        (f"{STEP} PMIX_RANK=0", "^srun .*--mpi=pmi2"),
        (f"{STEP} PMI_SIZE=8 PMI_RANK=0", "^srun .*--mpi=pmix"),
        (f"{STEP} SLURM_PTY_PORT=4000 SLURM_PROCID=1", "^srun"),
        (f"{STEP} PMI_SIZE=8 MPI_LOCALNRANKS=4", "MPICH.*mpiexec of that MPI"),
        (f"{BATCH} SLURM_STEP_NUM_TASKS=1 PMIX_RANK=2", "PMIX_RANK=2"),
    ],
)
def test_one_of_several_is_refused(environment, settings, message):
    environment(settings)
    with pytest.raises(InputError, match=message) as error:
        launchers.check_started_alone("Some MPI")
    assert "Some MPI, which mpi4py uses" in str(error.value)


@pytest.mark.parametrize(
    "settings",
    [
        "",
        "OMPI_COMM_WORLD_SIZE=1 OMPI_COMM_WORLD_RANK=0 PMIX_RANK=0",
        "PMI_SIZE=1 PMI_RANK=0 MPI_LOCALNRANKS=1",
        "PMI_SIZE= PMIX_RANK=none SLURM_STEP_NUM_TASKS=-1",
        "PBS_NP=8 NSLOTS=8 LSB_DJOB_NUMPROC=8",
        BATCH,
        f"{BATCH} SLURM_STEP_NUM_TASKS=1",
        f"{STEP} SLURM_PTY_PORT=4000",
        f"{STEP} SLURM_PROCID=1 OMPI_COMM_WORLD_SIZE=1 OMPI_COMM_WORLD_RANK=0",
        f"{STEP} PMI_SIZE=8 OMPI_COMM_WORLD_SIZE=1",
    ],
)
def test_a_process_that_is_alone_goes_on(environment, settings):
    environment(settings)
    launchers.check_started_alone("Some MPI")
    assert (launchers.launched_rank(), launchers.launched_here()) == (0, 1)


@pytest.mark.parametrize(("node", "tasks"), [(0, 4), (1, 4), (2, 3), (3, 1)])
def test_the_tasks_on_a_node_of_a_slurm_step(environment, node, tasks):
    environment(f"SLURM_STEP_TASKS_PER_NODE=4(x2),3 SLURM_NODEID={node}")
    assert launchers.launched_here() == tasks
