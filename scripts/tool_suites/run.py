"""Runs the solver tests of SciPy, CVXPY, PuLP, qpsolvers and Pyomo with pipm as the solver.

The tests come from the installed packages; those of qpsolvers from its source distribution,
which pip fetches once. suite_NAME.py points a tool's tests at pipm. The exit code is 1 unless the
tests that fail are exactly those in expected_failures.toml, each with the error that it names.
"""

import argparse
import os
import re
import subprocess
import sys
import tarfile
import tempfile
import tomllib
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

HERE = Path(__file__).resolve().parent
DOWNLOADS = HERE.parents[1] / "build" / "tool-suites"
TOOLS = ("scipy", "cvxpy", "pulp", "qpsolvers", "pyomo")
SOURCES = {"qpsolvers": "4.12.0"}  # the last release whose source distribution has the tests
Outcomes = dict[str, tuple[str, str]]  # by test: passed, failed or skipped, and the error
Groups = list[dict[str, Any]]  # of expected failures


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tools", nargs="*", metavar="TOOL", help=f"any of {', '.join(TOOLS)}")
    parser.add_argument("--verbose", action="store_true", help="show pytest's own output")
    arguments = parser.parse_args()
    if unknown := set(arguments.tools) - set(TOOLS):
        parser.error(f"no suite for {', '.join(unknown)}; there are {', '.join(TOOLS)}")
    expected = tomllib.loads((HERE / "expected_failures.toml").read_text())
    sound = True
    for tool in arguments.tools or TOOLS:
        outcomes = run_suite(tool, arguments.verbose)
        complaints = surprises(outcomes, expected[tool])
        print(f"{tool:10} {counts(outcomes, expected[tool])}", *complaints, sep="\n  ", flush=True)
        sound = sound and not complaints
    return 0 if sound else 1


def run_suite(tool: str, verbose: bool) -> Outcomes:
    """In a process and a folder of its own, since the suites patch modules and write files."""
    environment = os.environ.copy()
    if tool in SOURCES:
        paths = [str(unpacked_source(tool)), environment.get("PYTHONPATH")]
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder, "report.xml")
        command = [sys.executable, "-m", "pytest", str(HERE / f"suite_{tool}.py"), "-q"]
        command += ["-c", os.devnull, "--rootdir", str(HERE), "-p", "no:cacheprovider"]
        command += ["--tb=short", "--disable-warnings", f"--junit-xml={report}"]
        done = subprocess.run(
            command, cwd=folder, env=environment, capture_output=not verbose, text=True
        )
        if done.returncode not in (0, 1) or not report.exists():
            sys.exit(f"{done.stdout or ''}{done.stderr or ''}The suite of {tool} did not run.")
        return read_report(report)


def unpacked_source(tool: str) -> Path:
    source = DOWNLOADS / f"{tool}-{SOURCES[tool]}"
    if not source.is_dir():
        DOWNLOADS.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=DOWNLOADS) as folder:
            command = [sys.executable, "-m", "pip", "download", "--quiet", "--no-deps"]
            command += ["--no-binary", tool, "--dest", folder, f"{tool}=={SOURCES[tool]}"]
            if subprocess.run(command).returncode:
                sys.exit(f"pip could not fetch the source distribution of {tool}.")
            with tarfile.open(Path(folder, f"{source.name}.tar.gz")) as archive:
                archive.extractall(folder, filter="data")
            Path(folder, source.name).rename(source)
    return source


def read_report(path: Path) -> Outcomes:
    outcomes: Outcomes = {}
    for case in ElementTree.parse(path).iter("testcase"):
        group = case.attrib["classname"].partition(".")[2]
        name = ".".join(filter(None, (group, case.attrib["name"])))
        outcomes.setdefault(name, ("passed", ""))
        for tag, outcome in (("skipped", "skipped"), ("failure", "failed"), ("error", "failed")):
            if (found := case.find(tag)) is not None:
                outcomes[name] = outcome, f"{found.get('message')}\n{found.text}"
    return outcomes


def matches(name: str, pattern: str) -> bool:
    """Only * is special, since the names of parametrized tests hold brackets."""
    return fnmatchcase(name, pattern.replace("[", "[[]"))


def listed_errors(name: str, groups: Groups) -> list[str]:
    return [g["error"] for g in groups if any(matches(name, pattern) for pattern in g["tests"])]


def is_expected(name: str, error: str, groups: Groups) -> bool:
    return any(re.search(pattern, error) for pattern in listed_errors(name, groups))


def surprises(outcomes: Outcomes, groups: Groups) -> list[str]:
    lines = []
    for name, (outcome, error) in outcomes.items():
        if outcome == "failed" and not is_expected(name, error, groups):
            lines.append(f"FAILED {name}: {' '.join(error.split())[:200]}")
        elif outcome != "failed" and listed_errors(name, groups):
            lines.append(f"LISTED BUT {outcome.upper()} {name}")
    patterns = [pattern for group in groups for pattern in group["tests"]]
    absent = [p for p in patterns if not any(matches(name, p) for name in outcomes)]
    return lines + [f"LISTED BUT ABSENT {pattern}" for pattern in absent]


def counts(outcomes: Outcomes, groups: Groups) -> str:
    kinds = [outcome for outcome, _ in outcomes.values()]
    failed = {name: error for name, (outcome, error) in outcomes.items() if outcome == "failed"}
    expected = sum(is_expected(name, error, groups) for name, error in failed.items())
    return (
        f"{kinds.count('passed')} passed, {expected} expected failures, "
        f"{len(failed) - expected} other failures, {kinds.count('skipped')} skipped by the suite, "
        f"{len(kinds)} in all"
    )


if __name__ == "__main__":
    sys.exit(main())
