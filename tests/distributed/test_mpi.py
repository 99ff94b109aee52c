"""The library across ranks. The cases are in mpi_cases.py; each number of ranks is one launch."""

import json
from functools import cache

import pytest
from mpi_launcher import SUPPORT, launch

from pipm.options import METHODS

pytestmark = pytest.mark.mpi

ENTRIES = ("root", "slices")
EVERYWHERE = [
    *(f"optimum-root-{method}-{kind}" for method in METHODS for kind in ("lp", "qp")),
    *(f"optimum-slices-auto-{kind}" for kind in ("lp", "separable", "qp")),
    *(f"proof-{entry}-{status}" for entry in ENTRIES for status in ("infeasible", "unbounded")),
    *(f"{case}-{entry}" for entry in ENTRIES for case in ("fewer_rows_than_ranks", "interrupt")),
    *(f"factor-{form}" for form in ("tree", "dense", "sparse", "mumps")),
    "tree_of_fronts",
    "divided_along_the_ordering",
    "repeated_basis",
    "products",
    "one_standard_form",
    "exception-root-factor-memory",
    "exception-root-krylov-bug",
    "exception-root-product-memory",
]
ON_TWO = [
    *(
        f"optimum-root-{name}-separable-{variant}"
        for name, variants in METHODS.items()
        for variant in variants
    ),
    *(f"optimum-slices-{method}-lp" for method in METHODS if method != "auto"),
    *(f"presolved_and_warm-{entry}" for entry in ENTRIES),
    *(f"rough_data-{entry}" for entry in ENTRIES),
    *(f"smaller_side-root-{method}" for method in ("sparsified", "basis")),
    "petsc_method",
    "few_collectives",
    "exception-root-front-bug",
    "petsc_objects",
    "options_of_petsc",
]
ON_THREE = [
    *(f"exception-{entry}-scatter-memory" for entry in ENTRIES),
    *(f"limits-{entry}" for entry in ENTRIES),
    *(f"dependent_linking_rows-{form}" for form in ("tree", "sparse")),
    "exception-root-gather-bug",
    "exception-slices-krylov-memory",
    "breakdown_on_one_rank",
    "bad_input",
    "krylov",
    "too_costly",
    "repeated_graph_factor",
    "shuffled_slices",
    "smaller_side-slices-basis",
    "exception-slices-product-bug",
    "exception-root-halo-memory",
    "separate_communicators",
]
CASES = {1: EVERYWHERE, 2: EVERYWHERE + ON_TWO, 3: EVERYWHERE + ON_THREE, 8: EVERYWHERE}


@pytest.fixture(scope="module")
def failures(tmp_path_factory):
    @cache
    def on(ranks):
        report = tmp_path_factory.mktemp("mpi") / "report.json"
        run = launch(ranks, SUPPORT / "mpi_cases.py", report, *CASES[ranks])
        if run.returncode or not report.exists():
            return dict.fromkeys(CASES[ranks], f"the launch failed: {run.stderr}")
        return json.loads(report.read_text())

    return on


@pytest.mark.parametrize(("ranks", "case"), [(n, case) for n in CASES for case in CASES[n]])
def test_case(failures, ranks, case):
    failure = failures(ranks)[case]
    assert failure is None, failure
