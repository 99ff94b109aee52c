"""Whether wind-on and 2030cap in an LP file are names, as for Gurobi, or split, as for CPLEX.

Gurobi's header settles it. Without the header, a file with such odd words is parsed both ways.
"""

from collections.abc import Callable

from pipm.errors import InputError
from pipm.kernels.parsers.draft import ParseError
from pipm.kernels.parsers.lp_parser import LpParser

HEADER = "\\ LP format - for model browsing"


def parse_lp(run: Callable[[LpParser], None], relax: bool, notes: list[str]) -> LpParser:
    """`run` takes a parser through the whole file, and is called at most twice."""
    split, spaced = LpParser(relax), LpParser(relax)
    error = _error_of(run, split)
    if error and split.has_header and split.has_formula:
        raise InputError(f"{error} (after Gurobi's header, only a blank ends a name)")
    if split.has_header or not (error or split.glued):
        return _unless(error, split)
    spaced.spaced = True
    spaced_error = _error_of(run, spaced)
    if not error:
        return split if spaced_error or not spaced.odd_count else _if_meant(split, spaced, notes)
    if not _may_be_gurobis(spaced) or (spaced_error and spaced.line <= split.line):
        raise error
    if spaced.odd_count:
        notes.append(
            f"{spaced.first_odd_name()} is read as one name, as in Gurobi, since the file makes "
            "no sense otherwise"
        )
    return _unless(spaced_error, spaced)


def _may_be_gurobis(spaced: LpParser) -> bool:
    return spaced.laid_out or (spaced.odd_count > 0 and not spaced.has_formula)


def _if_meant(split: LpParser, spaced: LpParser, notes: list[str]) -> LpParser:
    """Splitting 3x, 2x and x-y leaves fewer columns, each once in a row. Splitting names seldom
    does, but may, so a file that is laid out like Gurobi's gets no benefit of the doubt."""
    place = spaced.first_odd_name()
    fewer = split.column_count < spaced.column_count and split.repeats <= spaced.repeats
    if spaced.laid_out or (_may_be_gurobis(spaced) and not fewer):
        raise InputError(
            f"{place} is one name for Gurobi and an expression for CPLEX, and the file does not "
            f"show which it means; put blanks into expressions, or begin the file with {HEADER}"
        )
    parts_stand_alone = split.column_count == spaced.column_count - spaced.odd_count
    no_new_constants = split.offset == spaced.offset and split.constant_line == spaced.constant_line
    if not (fewer and (spaced.has_formula or (parts_stand_alone and no_new_constants))):
        notes.append(f"{place} is read as an expression, as in CPLEX; for Gurobi it is one name")
    return split


def _error_of(run: Callable[[LpParser], None], parser: LpParser) -> ParseError | None:
    try:
        run(parser)
    except ParseError as error:
        return error
    return None


def _unless(error: ParseError | None, parser: LpParser) -> LpParser:
    if error:
        raise error
    return parser
