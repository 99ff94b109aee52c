"""Compares pipm with the installed peers, and prints the tables as Markdown.

    compare.py FOLDER... --csv runs.csv                  run a suite from each folder
    compare.py FOLDER... --csv runs.csv --solvers pipm   run one solver again, and keep the rest
    compare.py runs.csv --plot profile.png               report on saved runs

A solver is pipm, pipm:METHOD, pipm@RANKS, pipm@~RANKS (on the simulated cluster of cluster.py),
ipx, hipo, pdlp, simplex (all of HiGHS), piqp, clarabel or ecos. NAME+vertex must also give a basis.

Each run has a process of its own, and every answer is checked. FOLDER/reference.json may give
{"file name": objective, status, or null for any checked optimum}. For a file that it lacks, the
answer or certificate with the smallest checked error is taken to be right.
"""

import argparse
import json
import os
import sys
from importlib.util import find_spec
from pathlib import Path

import summary
from contenders import PEERS, Contender, Settings
from runs import Run, Truth, judge, load, save
from summary import Standings
from trial import Repeats, run_apart

MODEL_SUFFIXES = {".mps", ".qps", ".lp", ".sif", ".cbf"}
PACKED_SUFFIXES = {".gz", ".bz2", ".xz"}
USUAL = ("pipm", "ipx", "hipo", "piqp", "clarabel")
USUAL_FOR_CBF = ("pipm", "clarabel", "ecos")
PLAIN = ("pipm", *PEERS)

Saved = dict[tuple[str, str, str], Run]


def problem_files(folder: Path) -> dict[str, Path]:
    found: dict[str, Path] = {}
    for path in sorted(folder.iterdir()):
        plain = path.with_suffix("") if path.suffix.lower() in PACKED_SUFFIXES else path
        if plain.suffix.lower() in MODEL_SUFFIXES:
            found[path.name if plain.stem in found else plain.stem] = path
    return found


def truths(folder: Path) -> dict[str, Truth]:
    reference = folder / "reference.json"
    given = json.loads(reference.read_text()) if reference.exists() else {}
    return {name: "optimal" if truth is None else truth for name, truth in given.items()}


def usual_solvers(path: Path) -> list[str]:
    names = USUAL_FOR_CBF if ".cbf" in path.name.lower() else USUAL
    return [name for name in names if Contender.named(name).installed]


def run_suite(folder: Path, arguments: argparse.Namespace, saved: Saved) -> None:
    """The solvers take turns on each problem, so that a drift in speed falls on all alike."""
    settings = Settings(arguments.tol, arguments.time_limit, arguments.threads)
    repeats, known = Repeats(arguments.repeats, arguments.repeat_seconds), truths(folder)
    for name, path in problem_files(folder).items():
        if arguments.only and name not in arguments.only:
            continue
        new = []
        for solver in arguments.solvers or usual_solvers(path):
            blank = Run(folder.name, name, solver, "", time_limit=settings.time_limit)
            new.append(run_apart(blank, path, settings, repeats))
        saved |= {run.key: run for run in new}
        rivals = [run for key, run in saved.items() if key[:2] == (folder.name, name)]
        judge(rivals, known.get(path.name), arguments.accuracy)
        if arguments.csv:
            save(arguments.csv, saved.values())
        cells = (f"{run.solver} {summary.outcome(run)}" for run in new)
        print(f"{name:<20}", *(f"{cell:<20}" for cell in cells), file=sys.stderr, flush=True)


def standings(runs: list[Run], arguments: argparse.Namespace) -> list[Standings]:
    """After a run of plain solvers, all saved ones are shown; otherwise only those named."""
    solvers = arguments.solvers or PLAIN
    if arguments.folders and set(solvers) <= set(PLAIN):
        solvers = PLAIN
    runs = [run for run in runs if not arguments.only or run.problem in arguments.only]
    titles = arguments.suites or [folder.name for folder in arguments.folders]
    found = []
    for title in titles or dict.fromkeys(run.suite for run in runs):
        own = [run for run in runs if run.suite == title or run.suite in title.split("+")]
        if any(run.solver in solvers and run.status != "unsupported" for run in own):
            found.append(Standings(title, own, solvers))
    # A table's ratios must all have one numerator.
    first = min((suite.solvers[0] for suite in found), key=solvers.index, default=None)
    return [suite for suite in found if suite.solvers[0] == first]


def report(suites: list[Standings], arguments: argparse.Namespace) -> None:
    for suite in suites:
        print(f"### {suite.title}\n\n{summary.by_solver(suite, arguments.shift)}\n")
        if arguments.by_problem:
            print(f"{summary.by_problem(suite)}\n")
        elif len(suite.solvers) > 1:
            print(f"{summary.losses(suite)}\n")
    if len(suites) > 1:
        print(f"### Overview\n\n{summary.overview(suites, arguments.shift)}")
    if arguments.plot:
        import performance_profile  # it needs matplotlib

        performance_profile.draw(suites, arguments.plot)


def make_parser() -> argparse.ArgumentParser:
    def names(text: str) -> list[str]:
        return list(dict.fromkeys(text.split(",")))

    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("sources", nargs="+", type=Path, help="folders of models, or files of saved runs")
    add("--solvers", type=names, help="with commas; ratios are the first one's over the others'")
    add("--only", type=names, help="names of problems, with commas")
    add = parser.add_argument_group("running").add_argument
    add("--csv", type=Path, help="add the runs to this file, in place of their earlier ones")
    add("--time-limit", type=float, default=60.0, help="seconds for a run (default: 60)")
    add("--tol", type=float, default=1e-8, help="tolerance asked of the solvers (default: 1e-8)")
    add("--accuracy", type=float, default=1e-6, help="error allowed in the check (default: 1e-6)")
    add("--threads", type=int, default=1, help="threads for each solver (default: 1)")
    add("--repeats", type=int, default=Repeats.most, help="the best counts (default: %(default)s)")
    add(
        "--repeat-seconds",
        type=float,
        default=Repeats.seconds,
        help="repeat only while all solves fit in this time (default: %(default)s)",
    )
    add = parser.add_argument_group("reporting").add_argument
    add("--suites", type=names, help="names of folders, with commas; A+B pools two")
    add("--shift", type=float, default=0.1, help="seconds, for the shifted mean (default: 0.1)")
    add("--by-problem", action="store_true", help="print each problem's times")
    add("--plot", type=Path, help="draw the performance profile here, a panel for each suite")
    return parser


def check(arguments: argparse.Namespace, saved: Saved) -> None:
    """Finds mistakes before the hours of a run, not after them."""
    for name in arguments.solvers or ():
        if not Contender.named(name).installed and arguments.folders:
            raise ValueError(f"{name} is not installed")
    problems = set() if arguments.folders else {problem for _, problem, _ in saved}
    for folder in arguments.folders:
        if not (files := problem_files(folder)):
            raise ValueError(f"{folder} has no model files")
        problems |= set(files)
    if unknown := set(arguments.only or ()) - problems:
        raise ValueError(f"no problem is named {', '.join(sorted(unknown))}")
    suites = {suite for suite, *_ in saved} | {folder.name for folder in arguments.folders}
    for title in arguments.suites or ():
        if title not in suites and not set(title.split("+")) <= suites:
            raise ValueError(f"{title} is not among the suites: {', '.join(sorted(suites))}")
    for output in (arguments.csv, arguments.plot):
        if output and not output.parent.is_dir():
            raise ValueError(f"the folder of {output} does not exist")
    if arguments.plot and not find_spec("matplotlib"):
        raise ValueError("--plot needs matplotlib")


def main() -> None:
    parser = make_parser()
    arguments = parser.parse_args()
    arguments.folders = [path.resolve() for path in arguments.sources if path.is_dir()]
    files = [arguments.csv] if arguments.csv and arguments.csv.exists() else []
    files += [path for path in arguments.sources if not path.is_dir()]
    try:
        saved = {run.key: run for path in files for run in load(path)}
        check(arguments, saved)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    for library in ("OMP", "OPENBLAS", "MKL", "RAYON"):
        os.environ[f"{library}_NUM_THREADS"] = str(arguments.threads)
    for folder in arguments.folders:
        run_suite(folder, arguments, saved)
    if not (suites := standings(list(saved.values()), arguments)):
        parser.error("there is no run of these solvers to report")
    report(suites, arguments)


if __name__ == "__main__":
    main()
