"""One model, as other programs really write it; and pipm's files, as they read them."""

import re
import shutil
import subprocess

import numpy as np
import pytest
import scipy.sparse as sp
from model_files import assert_refused, assert_same, inf, read_text

import pipm

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
both_formats = pytest.mark.parametrize("suffix", ["mps", "lp"])
needs_glpk = pytest.mark.skipif(not shutil.which("glpsol"), reason="needs GLPK's glpsol")

# The maximum is 19.5, at (4, 3, -1, 2).
COSTS, LOWER, UPPER = [3, 2, -1, 0.25], [0, -inf, -1, 2], [4, inf, 7.5, 2]
ROWS = [[1, 1, 0, 0], [0, 1, -2, 1e-3], [1, 0, 1, 1]]
ROW_LOWER, ROW_UPPER = [-inf, -3, 5], [7, inf, 5]
MAXIMUM = 19.5
# Less (x0 - 4)^2 + (x0 - 4)(x1 - 3) + (x1 - 3)^2, the maximum stays where it is.
CURVED_COSTS, CURVED_OFFSET = [14, 12, -1, 0.25], -37
CURVATURE = -np.pad([[2, 1], [1, 2]], (0, 2))


def model(quadratic=False):
    objective = {"Q": CURVATURE, "offset": CURVED_OFFSET} if quadratic else {}
    costs = CURVED_COSTS if quadratic else COSTS
    return pipm.Problem(costs, ROWS, ROW_LOWER, ROW_UPPER, LOWER, UPPER, maximize=True, **objective)


def finite(bound):
    return bound if np.isfinite(bound) else None


def dot(row, x):
    return sum(value * x[j] for j, value in enumerate(row) if value)


def constraints(x):
    return [dot(ROWS[0], x) <= 7, dot(ROWS[1], x) >= -3, dot(ROWS[2], x) == 5]


def curved(x):
    return dot(CURVED_COSTS, x) - x[0] * x[0] - x[0] * x[1] - x[1] * x[1]


def highs_solver():
    highs = pytest.importorskip("highspy").Highs()
    highs.setOptionValue("output_flag", False)
    return highs


def optimum(problem):
    """By HiGHS, from the arrays, since writers reorder columns and add their own."""
    highspy, highs = pytest.importorskip("highspy"), highs_solver()
    n, A, Q = len(problem.c), problem.A.tocsr(), sp.tril(problem.Q, format="csc")
    highs.addVars(n, problem.lower, problem.upper)
    highs.changeColsCost(n, np.arange(n), problem.c)
    sides = problem.row_lower, problem.row_upper
    highs.addRows(A.shape[0], *sides, A.nnz, A.indptr, A.indices, A.data)
    highs.changeObjectiveOffset(problem.offset)
    if problem.maximize:
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    if Q.nnz:
        highs.passHessian(n, Q.nnz, highspy.HessianFormat.kTriangular, Q.indptr, Q.indices, Q.data)
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue()


def check_file(path, value=MAXIMUM, relax=False):
    """Also as Windows editors save it."""
    text = path.read_text()
    problem, _ = read_text(path.parent, text, relax=relax)
    assert optimum(problem) == pytest.approx(value, abs=1e-5)
    for encoding in ("utf-8-sig", "utf-16", "cp1252"):
        saved = text.replace("\n", "\r\n").encode(encoding)
        assert_same(read_text(path.parent, saved, relax=relax)[0], problem)


@both_formats
@pytest.mark.parametrize("category", ["Continuous", "Integer"])
def test_pulp(tmp_path, suffix, category):
    pulp = pytest.importorskip("pulp")
    plan = pulp.LpProblem("plan", pulp.LpMaximize)
    variable = getattr(plan, "add_variable", pulp.LpVariable)
    x = [variable(f"größe {j}", finite(LOWER[j]), finite(UPPER[j]), category) for j in range(4)]
    plan += dot(COSTS, x)
    for constraint in constraints(x):
        plan += constraint
    path = tmp_path / f"plan.{suffix}"
    (plan.writeLP if suffix == "lp" else plan.writeMPS)(str(path))
    check_file(path, relax=True)
    if category == "Integer":
        assert_refused(tmp_path, path.read_text(), "integer", "--relax")


@both_formats
@pytest.mark.parametrize("quadratic", [False, True])
@pytest.mark.parametrize("symbolic", [False, True])
def test_pyomo(tmp_path, suffix, quadratic, symbolic):
    pyomo = pytest.importorskip("pyomo.environ")
    plan = pyomo.ConcreteModel("weekly plan")
    x = plan.x = pyomo.Var(range(4), bounds=lambda _, j: (finite(LOWER[j]), finite(UPPER[j])))
    goal = curved(x) + CURVED_OFFSET if quadratic else dot(COSTS, x)
    plan.goal = pyomo.Objective(expr=goal + 10, sense=pyomo.maximize)
    plan.rows = pyomo.ConstraintList()
    for constraint in [*constraints(x), (-5, x[0] - x[1], 5)]:
        plan.rows.add(constraint)
    path = tmp_path / f"plan.{suffix}"
    plan.write(str(path), io_options={"symbolic_solver_labels": symbolic})
    check_file(path, MAXIMUM + 10)


@both_formats
@pytest.mark.parametrize("quadratic", [False, True])
def test_linopy(tmp_path, suffix, quadratic):
    plan = pytest.importorskip("linopy").Model()
    x = [plan.add_variables(LOWER[j], UPPER[j], name=f"x{j}") for j in range(4)]
    for constraint in constraints(x):
        plan.add_constraints(constraint)
    plan.add_objective(curved(x) if quadratic else dot(COSTS, x), sense="max")
    plan.to_file(path := tmp_path / f"plan.{suffix}")
    check_file(path, MAXIMUM - CURVED_OFFSET * quadratic)


@both_formats
@pytest.mark.parametrize("quadratic", [False, True])
def test_highs_reads_our_file_and_we_read_its_own(tmp_path, suffix, quadratic):
    highs = highs_solver()
    pipm.write(model(quadratic), tmp_path / "ours.mps")
    highs.readModel(str(tmp_path / "ours.mps"))
    highs.writeModel(str(path := tmp_path / f"theirs.{suffix}"))
    check_file(path)
    assert_same(pipm.read(path), model(quadratic), names=False)


MATHPROG = """
set I := {'a b', 'c-d'};
var x{I}; var y >= -1, <= 7.5; var z = 2; var unused;
minimize loss: -3 * x['a b'] - 2 * x['c-d'] + y - 0.25 * z + CONSTANT;
s.t. first: 0 <= x['a b'] <= 4;
s.t. total: sum{i in I} x[i] <= 7;
s.t. slope: x['c-d'] - 2 * y + 1e-3 * z >= -3;
s.t. balance: x['a b'] + y + z = 5;
s.t. empty: 0 * unused >= -1;
end;
"""


def glpsol(*arguments):
    command = ["glpsol", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=60, check=True).stdout


@needs_glpk
@pytest.mark.parametrize("option", ["--wmps", "--wfreemps", "--wlp"])
def test_glpk(tmp_path, option):
    (source := tmp_path / "plan.mod").write_text(MATHPROG.replace("CONSTANT", "0"))
    glpsol("--check", "--math", source, option, path := tmp_path / "plan")
    check_file(path, -MAXIMUM)


@needs_glpk
def test_a_constant_that_glpk_leaves_in_a_comment_is_reported(tmp_path):
    (source := tmp_path / "plan.mod").write_text(MATHPROG.replace("CONSTANT", "10"))
    glpsol("--check", "--math", source, "--wlp", path := tmp_path / "plan")
    with pytest.warns(pipm.InputWarning, match="constant"):
        assert pipm.read(path).offset == 0


@needs_glpk
def test_glpk_reads_our_file_and_means_the_constant_otherwise(tmp_path):
    problem = pipm.Problem(np.negative(COSTS), ROWS, [1, -3, 5], ROW_UPPER, LOWER, UPPER, offset=10)
    pipm.write(problem, ours := tmp_path / "ours.mps")
    log = glpsol("--freemps", ours, "--wfreemps", theirs := tmp_path / "theirs.mps")
    assert float(re.findall(r"obj = +(\S+)", log)[-1]) == pytest.approx(-MAXIMUM - 10)
    with pytest.warns(pipm.InputWarning, match="opposite sign"):
        assert_same(pipm.read(theirs), problem, names=False)
