"""The library across ranks. mpi_cases.py runs the cases; each number of ranks is one launch."""

from functools import cache

import pytest
from generators import GENERAL_METHODS
from mpi_launcher import run_cases

pytestmark = pytest.mark.mpi

ENTRIES = ("root", "slices")
SHAPES = ("star", "random")
EVERYWHERE = [
    *(f"optimum-root-{method}-{kind}" for method in GENERAL_METHODS for kind in ("lp", "qp")),
    *(f"optimum-slices-auto-{kind}" for kind in ("lp", "separable", "qp")),
    *(f"proof-{entry}-{status}" for entry in ENTRIES for status in ("infeasible", "unbounded")),
    *(f"{case}-{entry}" for entry in ENTRIES for case in ("fewer_rows_than_ranks", "interrupt")),
    *(f"change_of_method-{entry}" for entry in ENTRIES),
    "factor",
    *(f"cones-{entry}-direct" for entry in ENTRIES),
    "spanning_cones-anew",
    "tree_of_fronts",
    "divided_along_the_ordering",
    "shared_ordering",
    "failure_before_a_dense_swap",
    "repeated_basis",
    "repeated_graph_factor",
    "products",
    "one_standard_form",
    "exception-root-factor-memory",
    "exception-root-krylov-bug",
    "exception-root-product-memory",
]
ON_TWO = [
    *(
        f"optimum-root-{name}-separable-{variant}"
        for name, variants in GENERAL_METHODS.items()
        for variant in variants
        if variant != "larger"
    ),
    *(f"optimum-slices-{method}-lp" for method in GENERAL_METHODS if method != "auto"),
    *(f"presolved_and_warm-{entry}" for entry in ENTRIES),
    *(f"rough_data-{entry}" for entry in ENTRIES),
    *(f"smaller_side-root-{method}" for method in ("sparsified", "basis")),
    *(f"cones-{entry}-sparsified" for entry in ENTRIES),
    *(f"linked_blocks-root-{link}" for link in ("rows", "columns")),
    "whole_blocks",
    *(f"star-{case}" for case in ("root-columns", "slices-rows", "piece-both")),
    "unfilled_border",
    "interleaved_blocks",
    "proofs_of_a_star",
    "gathered_pieces",
    *(f"kept_between_updates-{shape}-{kind}" for shape in SHAPES for kind in ("lp", "qp", "cone")),
    "placed_once-auto",
    "solver_fails_on_all_ranks",
    "sampled_by_name",
    "larger_side",
    "quadratic_rows",
    "cones_resumed_from_the_first_release",
    "petsc_method",
    "crossover_on_the_root",
    "preconditioned_slices_stay",
    *(f"sliced_preconditioner-{kind}" for kind in ("pair", "left")),
    "few_collectives",
    "exception-root-front-bug",
    *(f"terminated-{entry}" for entry in ENTRIES),
    "large_minres_solution",
    "no_python_in_a_step",
    "thinned_products",
    "hooks_of_petsc",
    "unused_options",
    "retired_forms",
    "shares_of_the_node",
    "many_solves-40",
    "uneven_garbage",
    "petsc_objects",
    "options_of_petsc",
]
ON_THREE = [
    *(f"exception-{entry}-scatter-memory" for entry in ENTRIES),
    *(f"limits-{entry}" for entry in ENTRIES),
    "dependent_linking_rows",
    "linked_blocks-slices-both",
    "linked_blocks-root-chain",
    "exception-root-gather-bug",
    "exception-slices-krylov-memory",
    "breakdown_on_one_rank",
    *(f"failed_checkpoint-{entry}" for entry in ENTRIES),
    "resumed_in_other_slices",
    *(f"conic_proofs-{entry}" for entry in ENTRIES),
    "spanning_cones-tree",
    "cones_in_shuffled_slices",
    "cones_resumed_in_other_slices",
    "sliced_preconditioner-lp",
    "failing_preconditioner",
    "bad_input",
    "krylov",
    "too_costly",
    "shuffled_slices",
    "components",
    "same_star_as_one_process",
    "presolve_in_slices-25",
    "idle_link",
    "shared_rows",
    "checkpoint_of_a_moved_star",
    "greatest_of_all_copies",
    "delivery_of_unlike_types",
    "a_bug_outranks_a_stop",
    "failure_in_a_transform",
    "smaller_side-slices-basis",
    "exception-slices-product-bug",
    "exception-root-halo-memory",
    "separate_communicators",
    "long_objects",
    "long_vectors",
    "long_messages_in_a_failure",
    "long_messages_in_a_solve-root-direct",
    "long_messages_in_a_solve-slices-basis",
]
OF_FILES = [
    "any_split-80",
    "damaged_files-120",
    "only_rank_0_sees_the_file",
    "written_from_slices",
    "from_file_to_file",
    "an_allowance_is_reported",
    "messages_as_in_one_process",
    "an_answer_outlives_a_full_disk",
    "one_rank_stops_the_reading",
    "one_rank_fails_between_the_steps",
    "small_model_on_one_rank",
    "small_file_on_one_rank",
    "all_ranks_where_asked_or_useful",
    "other_formats_are_dealt_out",
    "smps_in_slices-20",
    "smps_from_file_to_file",
    "smps_blocks_need_no_search",
    "smps_dealt_from_rank_0",
]
ON_ONE = ["many_solves-3000"]
CASES = {
    1: EVERYWHERE + ON_ONE,
    2: EVERYWHERE + ON_TWO,
    3: EVERYWHERE + ON_THREE + OF_FILES,
    8: EVERYWHERE,
}


@pytest.fixture(scope="module")
def failures(tmp_path_factory):
    @cache
    def on(ranks):
        return run_cases(ranks, CASES[ranks], tmp_path_factory.mktemp("mpi") / "report")

    return on


@pytest.mark.parametrize(("ranks", "case"), [(n, case) for n in CASES for case in CASES[n]])
def test_case(failures, ranks, case):
    failure = failures(ranks)[case]
    assert failure is None, failure


def test_a_hang_fails_one_case_only(tmp_path):
    names = ["products", "hang", "too_costly"]
    failures = run_cases(2, names, tmp_path / "report", timeout=5)
    assert failures["hang"].startswith("timed out")
    assert failures["products"] is None and failures["too_costly"] is None
