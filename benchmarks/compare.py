"""Compares pipm with the installed peers on a folder of problems.

    python benchmarks/compare.py FOLDER --time-limit 60 --csv runs.csv --plot profile.png

Each run has a process of its own, and every answer is checked. A problem's right result is taken
from FOLDER/reference.json ({"file name": objective or status}) where it is given, and otherwise
from the answer or certificate with the smallest checked error.
"""

import argparse
import csv
import json
import multiprocessing
import os
import resource
import sys
from dataclasses import asdict, dataclass, fields
from pathlib import Path

import numpy as np
from checks import measure, proof_error
from contenders import PEERS, Settings, contender, installed_peers
from summary import draw_profile, table

import pipm
from pipm.options import METHODS

MODEL_SUFFIXES = {".mps", ".qps", ".lp", ".sif"}
PACKED_SUFFIXES = {".gz", ".bz2", ".xz"}
CLAIMS = ("optimal", "infeasible", "unbounded")
# Seconds past its limit at which a solver is killed; PIQP has no limit of its own.
GRACE = 2.0
# Solved first and not timed, so that no solver is charged for loading its libraries.
WARM_UP = pipm.Problem([1, 2, 3], A=[[1, 2, 4], [3, 2, 1]], row_lower=[1, 1], row_upper=[2, 3])


@dataclass
class Run:
    problem: str
    solver: str
    status: str
    verdict: str = "failed"  # or solved, inexact, unconfirmed, wrong
    seconds: float = np.nan
    iterations: int = 0
    objective: float = np.nan
    error: float = np.inf
    peak_mb: float = np.nan


def problem_files(folder):
    found = {}
    for path in sorted(folder.iterdir()):
        plain = path.with_suffix("") if path.suffix.lower() in PACKED_SUFFIXES else path
        if plain.suffix.lower() in MODEL_SUFFIXES:
            found[path.name if plain.stem in found else plain.stem] = path
    return found


def peak_megabytes():
    """Of this process, with the interpreter and the model. getrusage also counts the parent."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def minimization(problem):
    if not problem.maximize:
        return problem
    kept = ("A", "row_lower", "row_upper", "lower", "upper")
    same = {name: getattr(problem, name) for name in kept}
    return pipm.Problem(-problem.c, Q=-problem.Q, offset=-problem.offset, **same)


def work(pipe, name, path, solver, settings):
    """The child: it signals when the solve starts and when it ends, then sends the Run."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # HiGHS prints a banner
    try:
        stated = pipm.read(path, relax=True)
    except pipm.InputError as error:
        sys.exit(str(error))
    problem = minimization(stated)
    contender(solver)(WARM_UP, Settings(threads=settings.threads))
    pipe.send("started")
    claim = contender(solver)(problem, settings)
    pipe.send("ended")
    run = Run(name, solver, claim.status, seconds=claim.seconds, iterations=claim.iterations)
    run.peak_mb = peak_megabytes()
    if claim.status == "optimal":
        objective, run.error = measure(problem, *claim.point)
        run.objective = -objective if stated.maximize else objective
    elif claim.certificate is not None:
        run.error = proof_error(problem, claim.status, claim.certificate)
    if claim.seconds > settings.time_limit:
        run.status = "time_limit"
    pipe.send(run)


def run_apart(name, path, solver, settings):
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["pipm", "contenders", *PEERS.values()])  # those that import
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=work, args=(sender, name, path, solver, settings))
    child.start()
    sender.close()
    try:
        receiver.recv()
        if not receiver.poll(settings.time_limit + GRACE):
            return Run(name, solver, "time_limit")
        receiver.recv()
        return receiver.recv()
    except EOFError:
        return Run(name, solver, "crashed")
    finally:
        child.kill()
        child.join()


def judge(runs, truth, accuracy):
    """Sets the verdicts of one problem's runs. `truth` is an objective, a status or None."""
    checked = [run for run in runs if run.status in CLAIMS and run.error <= accuracy]
    if truth is None and checked:
        best = min(checked, key=lambda run: run.error)
        truth = best.objective if best.status == "optimal" else best.status
    for run in runs:
        if run.status in CLAIMS:
            run.verdict = verdict(run, truth, accuracy)


def verdict(run, truth, accuracy):
    if truth is None:
        return "inexact" if run.status == "optimal" else "unconfirmed"
    if run.status != (truth if isinstance(truth, str) else "optimal"):
        return "wrong"
    if run.status != "optimal":  # a peer gives no certificate, and needs none
        has_certificate = run.solver not in PEERS
        return "inexact" if has_certificate and not run.error <= accuracy else "solved"
    close = abs(run.objective - truth) <= accuracy * (1 + abs(truth))
    return "solved" if close and run.error <= accuracy else "inexact"


def parse_arguments():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("folder", type=Path)
    add("--solvers", help=f"with commas, of pipm, pipm:METHOD, {', '.join(PEERS)} (default: all)")
    add("--only", help="names of problems, with commas")
    add("--time-limit", type=float, default=60.0, help="seconds for a run (default: 60)")
    add("--tol", type=float, default=1e-8, help="tolerance asked of the solvers (default: 1e-8)")
    add("--accuracy", type=float, default=1e-6, help="error allowed in the check (default: 1e-6)")
    add("--threads", type=int, default=1, help="threads for each solver (default: 1)")
    add("--shift", type=float, default=0.1, help="seconds, for the geometric mean (default: 0.1)")
    add("--csv", type=Path, help="write every run here")
    add("--plot", type=Path, help="draw the performance profile here")
    arguments = parser.parse_args()

    usual = ["pipm", *installed_peers()]
    arguments.solvers = arguments.solvers.split(",") if arguments.solvers else usual
    for solver in set(arguments.solvers) - {*usual, *(f"pipm:{method}" for method in METHODS)}:
        parser.error(f"{solver} is unknown or not installed")
    files = problem_files(arguments.folder) if arguments.folder.is_dir() else {}
    names = arguments.only.split(",") if arguments.only else list(files)
    if not names or set(names) - set(files):
        parser.error(f"{arguments.folder} has no model files, or not those named")
    arguments.files = {name: files[name] for name in names}
    for output in (arguments.csv, arguments.plot):
        if output and not output.parent.is_dir():
            parser.error(f"the folder of {output} does not exist")
    return arguments


def write_csv(path, runs):
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, [field.name for field in fields(Run)])
        writer.writeheader()
        writer.writerows(map(asdict, runs))


def main():
    arguments = parse_arguments()
    settings = Settings(arguments.tol, arguments.time_limit, arguments.threads)
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = str(settings.threads)
    reference = arguments.folder / "reference.json"
    truths = json.loads(reference.read_text()) if reference.exists() else {}

    runs = []
    for name, path in arguments.files.items():
        new = [run_apart(name, path, solver, settings) for solver in arguments.solvers]
        judge(new, truths.get(path.name), arguments.accuracy)
        cells = (
            f"{run.solver} {f'{run.seconds:.3g} s' if run.verdict == 'solved' else run.verdict}"
            for run in new
        )
        print(f"{name:<14}", *(f"{cell:<20}" for cell in cells), flush=True)
        runs += new
        if arguments.csv:
            write_csv(arguments.csv, runs)
    print(f"\n{table(runs, settings.time_limit, arguments.shift)}")
    if arguments.plot:
        draw_profile(runs, arguments.folder.resolve().name).savefig(arguments.plot, dpi=130)


if __name__ == "__main__":
    main()
