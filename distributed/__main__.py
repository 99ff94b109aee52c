"""The command line: mpiexec -n 8 python -m pipm.distributed FILE [options] [PETSc options]"""

import os
import re
import sys
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

from pipm.cli.arguments import build_parser, solver_options
from pipm.cli.program import console, finish, prepare
from pipm.distributed import _start
from pipm.errors import InputError
from pipm.options import Options
from pipm.runtime.failures import BAD_INPUT, INTERNAL_ERROR, describe_failure, report

if TYPE_CHECKING:
    from pipm.distributed.from_root.engine import RootEngine

PROGRAM = "mpiexec -n N python -m pipm.distributed"
PETSC_HELP = """
Options with one dash go to PETSc, and follow FILE: -ksp_monitor, -ksp_type gmres, -log_view.
--threads and --memory-limit hold for each rank.
"""
RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK", "SLURM_PROCID")
SECONDS_FOR_RANK_0 = 10.0


def main(argv: Sequence[str]) -> int:
    own, petsc = split_arguments(argv)
    try:
        # Before `console`, since PETSc resets the handler of SIGTERM. We name idle options.
        _start(["-options_left", "0", *petsc])
    except (ImportError, RuntimeError) as error:
        # Without MPI the ranks cannot talk, but the launcher ends them when rank 0 exits.
        if any(os.environ.get(name, "0") != "0" for name in RANK_VARIABLES):
            time.sleep(SECONDS_FOR_RANK_0)
        report(f"error: {error}")
        return BAD_INPUT
    from pipm.distributed.comm.options import adopt_plain_options
    from pipm.distributed.comm.world import World
    from pipm.distributed.from_root.engine import cooperate

    adopt_plain_options()
    with console():
        return cooperate(World(), lambda engine: _lead(engine, own, petsc), summary=int)


def split_arguments(argv: Sequence[str]) -> tuple[list[str], list[str]]:
    """(pipm's arguments, PETSc's). A PETSc option takes the next word unless that is an option."""
    own: list[str] = []
    petsc: list[str] = []
    wants_value = False
    for place, word in enumerate(argv):
        if word == "--":
            return own + list(argv[place:]), petsc
        is_petsc = bool(re.match(r"-[A-Za-z]\w", word))
        is_value = wants_value and not re.match(r"--|-[A-Za-z]", word)
        (petsc if is_petsc or is_value else own).append(word)
        wants_value = is_petsc
    return own, petsc


def _lead(engine: "RootEngine", own: list[str], petsc: list[str]) -> int:
    """Rank 0 alone reads, prints and writes."""
    parser = build_parser(PROGRAM)
    parser.epilog = f"{parser.epilog}{PETSC_HELP}"
    try:
        for word in petsc:
            if f"-{word}" in parser._option_string_actions:
                raise InputError(f"{word} is no option of PETSc; pipm's is written -{word}")
        arguments = parser.parse_args(own)
        options = solver_options(arguments)
        problem, warm_start = prepare(arguments)
        names = [word[1:] for word in petsc if re.match(r"-[A-Za-z]", word)]
        result = engine.solve(problem, Options(warm_start=warm_start, **options), names)
        return finish(arguments, problem, result)
    except SystemExit as leaving:  # after --help or --version
        return int(leaving.code or 0)
    except (Exception, KeyboardInterrupt) as error:
        message, code = describe_failure(error)
        if code == INTERNAL_ERROR and sys.flags.dev_mode:
            raise
        report(message + "".join(f" ({note})" for note in getattr(error, "__notes__", ())))
        return code


if __name__ == "__main__":
    raise SystemExit(main(sys.argv[1:]))
