"""The command line: prepare, solve, finish. `pipm.distributed` runs the same steps."""

import os
import signal
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from functools import partial
from itertools import combinations
from pathlib import Path

import numpy as np

from pipm.cli.arguments import build_parser, solver_options
from pipm.cli.plot import check_plot, write_plot
from pipm.conflict.conflict import Conflict
from pipm.conflict.search import search
from pipm.errors import InputError
from pipm.io.basis import write_basis
from pipm.io.reader import read
from pipm.io.solution import read_solution, write_solution
from pipm.io.writer import check_model_name, write
from pipm.options import Options
from pipm.problem import Problem, require_linear_constraints
from pipm.result import Result, Status
from pipm.runtime.atomic import check_writable
from pipm.runtime.failures import INTERNAL_ERROR, STOPPED_SHORT, describe_failure, report
from pipm.runtime.signals import STOP_SIGNALS, handling
from pipm.runtime.terminal import Terminal
from pipm.solver import solve

EXIT_CODES = {Status.OPTIMAL: 0, Status.INFEASIBLE: 3, Status.UNBOUNDED: 4}


def main(argv: Sequence[str] | None = None) -> int:
    with console():
        try:
            arguments = build_parser().parse_args(argv)
            options = solver_options(arguments)
            problem, warm_start = prepare(arguments)
            result = solve(problem, warm_start=warm_start, **options)
            return finish(arguments, problem, result)
        except (Exception, KeyboardInterrupt) as error:
            message, code = describe_failure(error)
            if code == INTERNAL_ERROR and sys.flags.dev_mode:
                raise
            report(message)
            return code


@contextmanager
def console() -> Iterator[None]:
    """Safe standard streams, warnings on one line, and SIGTERM acting as Ctrl-C does."""
    with (
        redirect_stdout(Terminal(sys.stdout)),
        redirect_stderr(Terminal(sys.stderr)),
        warnings.catch_warnings(),
        handling([signal.SIGTERM], signal.default_int_handler),
    ):
        warnings.showwarning = lambda message, *_, **__: report(f"warning: {message}")
        yield


def prepare(arguments: Namespace) -> tuple[Problem, Result | None]:
    """Checks that the outputs can be written, then reads the model and the warm start."""
    _check_outputs(arguments)
    problem = read(arguments.file, relax=arguments.relax)
    if arguments.conflict is not None:
        require_linear_constraints(problem, "--conflict")
    if arguments.warm_start is None:
        return problem, None
    start = read_solution(arguments.warm_start, problem)
    for vector in (start.x, start.y, start.z, start.w, start.row_w):
        vector[~np.isfinite(vector)] = 0.0
    return problem, start


def finish(arguments: Namespace, problem: Problem, result: Result) -> int:
    """Reports the status, writes the outputs and gives the exit code."""
    code = EXIT_CODES.get(result.status, STOPPED_SHORT)
    writers = [partial(write_solution, path, problem, result) for path in arguments.solution]
    if arguments.plot is not None:
        writers.append(partial(write_plot, arguments.plot, result, Path(arguments.file).name))
    if arguments.basis is not None and result.basis is not None:
        writers.append(partial(write_basis, arguments.basis, problem, result))
    elif (arguments.crossover or arguments.basis) and not code and result.basis is None:
        code = STOPPED_SHORT
    log_is_seen = not arguments.quiet and sys.stdout.isatty()
    if code and not log_is_seen:
        report(f"{result.status}: {result.message}")
    code = _write_all(writers, code)
    if arguments.conflict is not None and result.status == Status.INFEASIBLE:
        conflict = _conflict(arguments, problem, result)
        code = _write_all([partial(write, conflict.as_problem(), arguments.conflict)], code)
    return code


def _write_all(writers: Sequence[Callable[[], None]], code: int) -> int:
    with _first_interrupt_ignored():
        for writer in writers:
            try:
                writer()
            except InputError as error:  # the other files may still save the run
                message, code = describe_failure(error)
                report(message)
    return code


def _conflict(arguments: Namespace, problem: Problem, result: Result) -> Conflict:
    """Searches for what is left of the time limit."""
    limit = arguments.time_limit
    left = None if limit is None else max(limit - result.solve_time, 0.0)
    options = Options(tol=arguments.tol, time_limit=left, threads=arguments.threads)
    conflict = search(problem, options, result.certificate)
    assert conflict is not None
    if not arguments.quiet:
        print(f"\n{conflict}")
    elif not conflict.minimal:
        report("warning: the conflict is not shown to be irreducible")
    return conflict


def _check_outputs(arguments: Namespace) -> None:
    optional = (arguments.basis, arguments.conflict)
    files = [*arguments.solution, *(path for path in optional if path is not None)]
    outputs = [*files, *filter(None, (arguments.plot, arguments.checkpoint))]
    for path in outputs:
        if _same_file(path, arguments.file):
            raise InputError(f"cannot write {path}: it is the model")
    for first, second in combinations(outputs, 2):
        if _same_file(first, second):
            raise InputError(f"two outputs would be written to {first}")
    for path in files:
        check_writable(path)
    if arguments.conflict is not None:
        check_model_name(arguments.conflict)
    if arguments.plot is not None:
        check_plot(arguments.plot)


def _same_file(first: str, second: str) -> bool:
    try:
        return os.path.samefile(first, second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


@contextmanager
def _first_interrupt_ignored() -> Iterator[None]:
    """An impatient second Ctrl-C must not cost the solution that the first one asked for."""

    def warn(number: int, _frame: object) -> None:
        signal.signal(number, signal.default_int_handler)
        # Not through sys.stderr, which the signal may have caught in the middle of a write.
        os.write(2, b"pipm: writing the results; interrupt again to abandon them\n")

    with handling(STOP_SIGNALS, warn):
        yield
