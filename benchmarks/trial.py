"""Times and checks one solver on one problem, in a process of its own."""

import copy
import multiprocessing
import os
import resource
import sys
import warnings
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np
from checks import is_vertex, measure, proof_error
from contenders import PEERS, Claim, Contender, Settings
from runs import CLAIMS, Run

import pipm

# Seconds past its limit at which a solver is killed; PIQP and ECOS have no limit of their own.
GRACE = 2.0
# Solved first and not timed, so that no solver is charged for loading its libraries.
WARM_UP = pipm.Problem([1, 2, 3], A=[[1, 2, 4], [3, 2, 1]], row_lower=[1, 1], row_upper=[2, 3])


@dataclass(frozen=True)
class Repeats:
    """The best time counts, of as many solves as fit both limits."""

    most: int = 10
    seconds: float = 0.5


def run_apart(blank: Run, path: Path, settings: Settings, repeats: Repeats) -> Run:
    """`blank` names the solver. A crash or a solver that overruns its limit is a result too."""
    context = multiprocessing.get_context("forkserver")
    # A fork of a process that has imported all this starts in milliseconds.
    context.set_forkserver_preload(
        ["pipm.solver", "pipm.io.reader", "scipy.sparse.linalg", *PEERS.values()]
    )
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_work, args=(sender, blank, path, settings, repeats))
    child.start()
    sender.close()
    try:
        while not isinstance(message := receiver.recv(), Run):
            if message == "solving" and not receiver.poll(settings.time_limit + GRACE):
                return replace(blank, status="time_limit")
        return message
    except EOFError:
        return replace(blank, status="crashed")
    finally:
        child.kill()
        child.join()
        receiver.close()


def _work(pipe: Connection, run: Run, path: Path, settings: Settings, repeats: Repeats) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # HiGHS prints a banner
    warnings.simplefilter("ignore", pipm.InputWarning)
    try:
        stated = pipm.read(path, relax=True)
    except pipm.InputError as error:
        sys.exit(str(error))
    problem, who = _minimization(stated), Contender.named(run.solver)
    if not who.takes(problem):
        pipe.send(replace(run, status="unsupported"))
        return
    if who.ranks:  # their launch has its own limit, and their memory is not this process's
        claim = who.solve(problem, settings)
    else:
        who.solve(WARM_UP, Settings(threads=settings.threads))
        pipe.send("solving")
        claim = who.solve(problem, settings)
        pipe.send("solved")
        run.peak_mb = _peak_megabytes()
        if claim.status in CLAIMS:
            claim.seconds = _best_time(who, problem, settings, repeats, claim.seconds)
    run.status = "time_limit" if claim.seconds > settings.time_limit else claim.status
    run.seconds, run.iterations = claim.seconds, claim.iterations
    objective, run.error = _check(problem, claim, who.vertex)
    run.objective = -objective if stated.maximize else objective
    pipe.send(run)


def _best_time(
    who: Contender, problem: pipm.Problem, settings: Settings, repeats: Repeats, first: float
) -> float:
    times = [first]
    while len(times) < repeats.most and sum(times) + min(times) <= repeats.seconds:
        # A copy, because a problem keeps some of what its first solve has set up.
        times.append(who.solve(copy.copy(problem), settings).seconds)
    return min(times)


def _check(problem: pipm.Problem, claim: Claim, vertex: bool) -> tuple[float, float]:
    """The objective and the error."""
    if claim.status == "optimal" and claim.point is not None:
        objective, error = measure(problem, claim.point)
        if vertex and (claim.basic is None or not is_vertex(problem, claim.point, claim.basic)):
            error = np.inf
        return objective, error
    if claim.certificate is not None:
        return np.nan, proof_error(problem, claim.status, claim.certificate)
    return np.nan, np.nan


def _minimization(problem: pipm.Problem) -> pipm.Problem:
    if not problem.maximize:
        return problem
    kept = ("A", "row_lower", "row_upper", "lower", "upper", "cones", "row_Q")
    same = {name: getattr(problem, name) for name in kept}
    return pipm.Problem(-problem.c, Q=-problem.Q, offset=-problem.offset, **same)


def _peak_megabytes() -> float:
    """Of this process, with the interpreter and the model. getrusage also counts the parent."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
