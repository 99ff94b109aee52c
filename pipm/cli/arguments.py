"""The arguments of the command line, shared by the serial and the distributed program."""

import argparse
from typing import Any, NoReturn

from pipm.errors import InputError
from pipm.options import DISTRIBUTED_METHODS, METHODS, Options
from pipm.version import __version__

DESCRIPTION = "Solve a sparse linear or convex quadratic program by an interior point method."
EPILOG = """\
exit codes:
  0  optimal
  1  internal error
  2  bad input or usage
  3  infeasible
  4  unbounded
  5  stopped short: a limit, an interrupt, too little memory or numerical trouble

Ctrl-C or SIGTERM ends the solve early; the best point so far is still written.

examples:
  %(prog)s plan.mps.gz --solution plan.json
  %(prog)s plan.lp --time-limit 600 --warm-start plan.json --solution plan.csv
"""
SOLVER_OPTIONS: tuple[str, ...] = ("method", "variant", "tol", "presolve", "crossover")
SOLVER_OPTIONS += ("time_limit", "max_iterations", "threads", "memory_limit")
SOLVER_OPTIONS += ("checkpoint", "checkpoint_interval", "resume")


class Parser(argparse.ArgumentParser):
    """Raises InputError on bad usage, so that it is reported like any other bad input."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see --help)")


def build_parser(prog: str = "pipm") -> Parser:
    parser = Parser(
        prog=prog,
        usage="%(prog)s FILE [options]",
        description=DESCRIPTION,
        epilog=EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # an abbreviation would break when an option is added
    )
    parser.add_argument(
        "file",
        metavar="FILE",
        help="an MPS, QPS, LP or CBF file, plain or packed by gzip, bzip2 or xz",
    )
    parser.add_argument("--version", action="version", version=f"pipm {__version__}")
    parser.add_argument(
        "--relax", action="store_true", help="treat integer variables as continuous"
    )
    defaults = Options()
    parser.set_defaults(**{name: getattr(defaults, name) for name in SOLVER_OPTIONS})
    _add_method(parser)
    _add_limits(parser)
    _add_checkpoints(parser)
    _add_output(parser)
    return parser


def solver_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The checked keyword arguments of `solve`, but for the warm start."""
    options = {name: getattr(arguments, name) for name in SOLVER_OPTIONS}
    options["verbose"] = not arguments.quiet
    options["crossover"] |= arguments.basis is not None
    Options(**options)
    return options


def _add_method(parser: Parser) -> None:
    add = parser.add_argument_group("method").add_argument
    add(
        "--method",
        choices=METHODS | DISTRIBUTED_METHODS,
        metavar="M",
        help="how the Newton systems are solved: %(choices)s; the last across ranks only"
        " (default: %(default)s)",
    )
    forms = [f"{name}: {', '.join(variants)}" for name, variants in METHODS.items() if variants]
    add("--variant", metavar="V", help=f"a form of a named method ({'; '.join(forms)})")
    add(
        "--tol",
        type=float,
        metavar="T",
        help="largest relative infeasibility and gap of an optimal answer (default: %(default)s)",
    )
    add("--no-presolve", dest="presolve", action="store_false", help="solve the model as it is")
    add("--crossover", action="store_true", help="go on to a vertex of an LP, with its basis")
    add(
        "--warm-start",
        metavar="OUT.json",
        help="start from an earlier solution file, matched to the model by names",
    )


def _add_limits(parser: Parser) -> None:
    add = parser.add_argument_group("limits").add_argument
    add("--time-limit", type=float, metavar="S", help="seconds for the solve (default: no limit)")
    add("--max-iterations", type=int, metavar="N", help="most iterations (default: %(default)s)")
    add("--threads", type=int, metavar="N", help="most threads (default: the available cores)")
    add(
        "--memory-limit",
        type=float,
        metavar="MB",
        help="megabytes that factors may take (default: by the available memory)",
    )


def _add_checkpoints(parser: Parser) -> None:
    add = parser.add_argument_group("checkpoints").add_argument
    add(
        "--checkpoint",
        metavar="FILE",
        help="keep the iterate in FILE, at intervals and at the stop",
    )
    add(
        "--checkpoint-interval",
        type=float,
        metavar="S",
        help="seconds between two checkpoints (default: %(default)g)",
    )
    add("--resume", metavar="FILE", help="go on from a checkpoint of the same model")


def _add_output(parser: Parser) -> None:
    add = parser.add_argument_group("output").add_argument
    add(
        "--solution",
        action="append",
        default=[],
        metavar="OUT",
        help="write the solution: CSV if the name ends in .csv, otherwise JSON; may be repeated",
    )
    add("--basis", metavar="OUT.bas", help="write the basis in MPS format; implies --crossover")
    add(
        "--conflict",
        metavar="OUT.mps",
        help="if the model is infeasible, print an irreducible conflict and write it as a model",
    )
    add(
        "--plot",
        metavar="FILE.png",
        help="draw convergence, Krylov iterations and condition estimates as .png, .svg or .pdf "
        "(needs matplotlib)",
    )
    add(
        "--quiet",
        action="store_true",
        help="print no log; errors, warnings and any status but optimal go to standard error",
    )
