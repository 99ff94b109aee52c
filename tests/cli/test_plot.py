from dataclasses import replace

import numpy as np

from pipm.cli.plot import draw, write_plot
from pipm.result import Iteration, Result, Status

DIRECT = Iteration(0, 2.0, 1.0, 0.5, 0.0, np.inf, 0.1, 0.9, 0.8, "direct", 0, None, 40, 0.01)
KRYLOV = replace(DIRECT, number=1, method="sparsified", krylov_iterations=17, condition=250.0)


def solved(*history):
    empty = np.zeros(0)
    vectors = {"x": empty, "y": empty, "z": empty}
    return Result(status=Status.OPTIMAL, message="", objective=0, history=[*history], **vectors)


def test_a_direct_solve_has_no_empty_panels():
    assert [axes.get_ylabel() for axes in draw(solved(DIRECT), "a").axes] == [
        "error",
        "step length",
    ]


def test_krylov_iterations_conditions_and_methods_are_drawn():
    errors, _, krylov, condition = draw(solved(DIRECT, KRYLOV), "a").axes
    assert errors.get_title() == "direct, then sparsified"
    assert [bar.get_height() for bar in krylov.patches] == [0, 17]
    np.testing.assert_equal(condition.lines[0].get_ydata(), [np.nan, 250])


def test_any_title_and_an_empty_history_are_drawn(tmp_path, recwarn):
    write_plot(tmp_path / "a.pdf", solved(), "$\\bad{$ \x07 \udcff 計画")
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")
    assert not recwarn.list
