"""The method of an attempt on operators, or with the user's preconditioner."""

from functools import partial

import numpy as np

from pipm.arrays import Mask
from pipm.driver.engine import Engine
from pipm.kkt.protocol import KKTSolver, Method, Settings
from pipm.kkt.two_block.blocks import ExplicitColumns, ExplicitRows, Preconditioner
from pipm.kkt.two_block.solver import TwoBlockSolver
from pipm.kkt.two_block.user import Places, UserPreconditioner
from pipm.linalg.backend import Backend
from pipm.matrix_free.backend import OperatorBackend
from pipm.matrix_free.blocks import own_preconditioner
from pipm.matrix_free.methods import MatrixFreeSolver
from pipm.options import Options, Precondition
from pipm.transform.standard_form import StandardForm


def chosen_method(options: Options, engine: Engine, form: StandardForm, auxiliary: bool) -> Method:
    """An auxiliary problem has other matrices than those that the user preconditions."""
    if options.preconditioner is not None and not auxiliary:
        return partial(_with_preconditioner, options.preconditioner, engine, form)
    if form.model.is_matrix_free:
        return partial(MatrixFreeSolver, bounded=_bounded(form), assembles=options.method == "auto")
    return engine.methods[options.method]


def _with_preconditioner(
    precondition: Precondition,
    engine: Engine,
    form: StandardForm,
    backend: Backend,
    settings: Settings,
) -> KKTSolver:
    def own() -> Preconditioner:
        if isinstance(backend, OperatorBackend):
            return own_preconditioner(backend, settings)
        columns = ExplicitColumns(backend, settings, partial(engine.analyse_hessian, form.Q))
        return Preconditioner(columns, ExplicitRows(backend, settings, backend.hessian_diagonal))

    n, rows = len(form.model.c), np.arange(form.model.A.rows, dtype=np.int32)
    columns = np.concatenate((form.moving, form.ranged + np.int32(n)))
    if form.layout:
        columns, rows = columns[form.layout.columns], form.layout.rows
    places = Places(columns, rows, n)
    preconditioner = UserPreconditioner(precondition, backend, form.vectors, places, own)
    return TwoBlockSolver("user", backend, settings, _bounded(form), preconditioner)


def _bounded(form: StandardForm) -> Mask:
    return np.isfinite(form.vectors.lower) | np.isfinite(form.vectors.upper)
