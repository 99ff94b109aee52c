"""What `import pipm` does, how its names take arguments, and what a build takes with it."""

import ast
import pickle
import shutil
import subprocess
import sys
import tomllib
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import pipm

ROOT = Path(__file__).parents[1]
LAZY = """
import sys, pipm
from pipm import *
optional = "cvxpy highspy linopy matplotlib mpi4py petsc4py pulp pyomo scipy.optimize".split()
print([name for name in optional if name in sys.modules])
print(pipm.interfaces.pulp.PIPM.name)
"""


def python(*arguments, folder=None):
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)


def test_optional_libraries_load_only_on_demand():
    assert python("-c", LAZY).stdout.split() == ["[]", "PIPM"]


def test_every_compiled_module_finds_its_symbols():
    kernels = Path(import_module("pipm.kernels").__file__).parent
    names = [f"pipm.kernels.{p.parent.name}.{p.stem}" for p in ROOT.glob("kernels/*/*.pyx")]
    assert names and all(Path(import_module(n).__file__).is_relative_to(kernels) for n in names)


def test_every_package_is_listed_for_the_build():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {
        ".".join(marker.parent.relative_to(ROOT).parts).removeprefix("pipm.")
        for top in ("pipm", "kernels", "distributed")
        for marker in (ROOT / top).rglob("__init__.py")
    }
    assert {name.removeprefix("pipm.") for name in listed} == folders


def test_a_source_tree_defers_to_the_installed_package_or_says_what_to_do(tmp_path):
    source, site = tmp_path / "pipm", tmp_path / "site"
    source.mkdir()
    shutil.copy(ROOT / "pipm" / "_checkout.py", source)
    (source / "__init__.py").write_text("from pipm import _checkout")
    script = "import sys; sys.path.append('site'); import pipm.kernels"
    assert "pip install ." in python("-S", "-c", script, folder=tmp_path).stderr

    (site / "pipm" / "kernels").mkdir(parents=True)
    (site / "pipm" / "kernels" / "__init__.py").write_text("print('installed')")
    assert python("-S", "-c", script, folder=tmp_path).stdout == "installed\n"


def test_a_bare_import_loads_no_numpy_and_lists_every_name():
    script = "import sys, pipm; print('numpy' in sys.modules, set(pipm.__all__) - set(dir(pipm)))"
    assert python("-c", script).stdout.split() == ["False", "set()"]


def test_type_checkers_see_the_names_that_are_imported_on_demand():
    tree = ast.parse((ROOT / "pipm" / "__init__.py").read_text())
    block = next(node for node in tree.body if isinstance(node, ast.If))
    homes = {alias.name: line.module for line in block.body for alias in line.names}
    assert {*homes, "__version__"} == set(pipm.__all__)
    for name, home in homes.items():
        assert getattr(pipm, name) is getattr(import_module(home), name)
    assert not any(hasattr(pipm, name) for name in ("absent", "a.b", "", "__main__x"))


def test_a_pickle_opens_after_a_bare_import():
    stored = pickle.dumps((pipm.Problem([2], lower=3), pipm.solve))
    script = f"import pickle; problem, solve = pickle.loads({stored}); print(solve(problem).x)"
    assert python("-c", script).stdout == "[3.]\n"


@pytest.mark.parametrize("option", ["max_iter", "maxiter", "MaxIterations", "iterations"])
@pytest.mark.parametrize("entry", ["solve", "Solver"])
def test_a_misspelt_option_is_bad_input_and_still_a_type_error(entry, option):
    with pytest.raises(pipm.InputError, match=f"'{option}'; did you mean max_iterations") as error:
        getattr(pipm, entry)(pipm.Problem([1]), **{option: 5})
    assert isinstance(error.value, TypeError)


def test_an_option_like_no_other_gets_the_list():
    with pytest.raises(pipm.InputError, match="the options are method, tol"):
        pipm.solve(pipm.Problem([1]), eps=1)


def test_whole_floats_are_counts_and_integers_are_names():
    problem = pipm.Problem(
        [1, 2], A=[[1, 1]], row_lower=1, row_names=np.array([7]), column_names=[0, "b"]
    )
    assert (problem.row_names, problem.column_names) == (("7",), ("0", "b"))
    assert pipm.solve(problem, max_iterations=1e3, threads=1.0).objective == pytest.approx(1)
    assert pipm.solve(problem, max_iterations=1.0, presolve=False).iterations == 1
    for names in ([1, "1"], [True, "b"]):
        with pytest.raises(pipm.InputError, match="column_names"):
            pipm.Problem([1, 2], column_names=names)
