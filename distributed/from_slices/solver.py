"""`solve_slices`: the entry point for a problem that no rank holds whole."""

from dataclasses import replace
from typing import Any

import numpy as np

from pipm.cones import Cones
from pipm.distributed.comm.options import warn_of_unused
from pipm.distributed.comm.phases import logged_timer
from pipm.distributed.comm.resources import Allowance
from pipm.distributed.comm.world import World, sharing_interrupts
from pipm.distributed.from_slices.engine import SlicedEngine
from pipm.distributed.from_slices.model import sliced_statement
from pipm.driver.pipeline import solve_statement
from pipm.errors import InputError
from pipm.inputs import validation
from pipm.model import own_shape
from pipm.options import Options, check_option_names
from pipm.result import Result
from pipm.runtime.signals import interrupting


def solve_slices(
    c: Any,
    A: Any = None,
    row_lower: Any = None,
    row_upper: Any = None,
    lower: Any = 0.0,
    upper: Any = None,
    Q: Any = None,
    offset: float = 0.0,
    maximize: bool = False,
    *,
    cones: Cones | None = None,
    comm: Any = None,
    **options: Any,
) -> Result:
    """Solves the problem of `pipm.Problem`, of which each rank of `comm` passes a slice.

    The ranks' columns follow one another in rank order, and so do their rows. Either slice may be
    empty. The problem is not presolved. Slices that share many unknowns are partitioned anew.

    Args:
        c, lower, upper: for this rank's columns; arrays or PETSc vectors, and for bounds scalars.
        A: this rank's rows by all columns; a SciPy or NumPy matrix, or a PETSc AIJ matrix.
        row_lower, row_upper: for this rank's rows.
        Q: the rows of this rank's columns by all columns, in the same forms as A.
        cones: this rank's, each of them whole, with a G over all columns.
        offset, maximize: as rank 0 gives them.
        options: those of `pipm.distributed.solve`; but each rank passes its slice of a warm start,
            and a `preconditioner` that takes and returns its slices.

    Returns:
        On every rank a result with its slices of x, y, z, w and the certificate.

    An exception on any rank is raised on all.
    """
    world, engine, timer = World(comm), SlicedEngine(), logged_timer()
    allowance = Allowance(world)
    bounds = {"row_lower": row_lower, "row_upper": row_upper, "lower": lower, "upper": upper}
    with (
        interrupting(engine.deadline, second_raises=False, terminable=True),
        np.errstate(all="ignore"),
        sharing_interrupts(world, engine.deadline),
    ):
        if options.pop("row_Q", None):
            raise InputError("solve_slices takes no row_Q: state those rows as cones, or use solve")
        check_option_names(options)
        own = Options(**options)
        sense = -1.0 if validation.checked_flag(maximize, "maximize") else 1.0
        common = replace(allowance.filled(own), presolve=False, warm_start=None, callback=None)
        common.preconditioner = None
        common, offset, sense = world.broadcast((common, validation.checked_offset(offset), sense))
        if common.crossover:
            raise InputError("crossover needs the whole problem on one rank: use solve instead")
        if preconditioned := world.sum(own.preconditioner is not None):
            if preconditioned < world.size:
                raise InputError("preconditioner must be given on all ranks or on none")
            common, engine.keeps_slices = replace(common, preconditioner=own.preconditioner), True
        engine.deadline.restart(common.time_limit)
        statement = sliced_statement(world, c, A, Q, bounds, offset, sense, cones)
        if world.is_root:
            common = replace(common, callback=own.callback)
        if world.any(own.warm_start is not None):
            common = replace(
                common,
                warm_start=own.warm_start or (np.zeros(own_shape(statement.model)[1]), None, None),
            )
        result = solve_statement(statement, common, engine, timer)
        if world.is_root:
            warn_of_unused()
    timer.close()
    return result
