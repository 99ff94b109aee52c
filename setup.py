"""Builds each `kernels/FOLDER/NAME.pyx` as `pipm.kernels.FOLDER.NAME`, and compiles each module of
`pipm/` that has a .pxd file beside it; see also pyproject.toml."""

import multiprocessing
import os
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy
import scipy
from Cython.Build import cythonize
from setuptools import Extension, setup

KERNELS = Path("kernels")
# PIPM_CHECKED=1 builds the kernels with bounds checks, for fuzzing and debugging.
# Run `make clean` before and after.
CHECKED = os.environ.get("PIPM_CHECKED") == "1"
# pip compiles an editable install in a folder that it throws away. The Makefile skips that, and
# builds in place, where only what changed is compiled again.
SKIP_KERNELS = os.environ.get("PIPM_SKIP_KERNELS") == "1"
GENERATED = Path("build", "checked" if CHECKED else "generated")
INCLUDE = Path("build", "include")
# Typed memory views are compiled once into this module, not into every kernel.
MEMORY_VIEWS = "pipm.kernels._memoryviews"
# No contraction, so that a kernel gives the same bits on machines with and without FMA.
FLAGS = [] if sys.platform == "win32" else ["-O3", "-g0", "-fno-math-errno", "-ffp-contract=off"]
FLAGS += [] if sys.platform == "win32" else ["-fopenmp-simd"]  # its pragmas only; no library
# Otherwise a macro that a new NumPy has moved becomes a symbol that is missed only at import.
FLAGS += [] if sys.platform == "win32" else ["-Werror=implicit-function-declaration"]
# The compiled Python modules have no inner loops, so they gain more from being small.
PYTHON_FLAGS = [] if sys.platform == "win32" else ["-O1"]
DIRECTIVES = {"language_level": 3, "cdivision": True, "auto_pickle": False}
KERNEL_DIRECTIVES = DIRECTIVES | {
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
}
# Their annotations are for mypy, and their .pxd files for Cython.
PYTHON_DIRECTIVES = DIRECTIVES | {"annotation_typing": False}


def stage_declarations() -> None:
    """Lays the .pxd files out as the installed package, which `cimport` needs."""
    package = INCLUDE / "pipm" / "kernels"
    folders = [package / marker.parent.name for marker in KERNELS.glob("*/__init__.py")]
    for folder in (package.parent, package, *folders):
        folder.mkdir(parents=True, exist_ok=True)
        if not (marker := folder / "__init__.pxd").exists():
            marker.touch()
    for declaration in KERNELS.glob("*/*.pxd"):
        shutil.copy2(declaration, package / declaration.parent.name)
    integer = package / "blas_integer.pxd"
    if not integer.exists() or integer.read_text() != blas_integer():
        integer.write_text(blas_integer())


def blas_integer() -> str:
    """SciPy names the type from 1.18 on, where it may have 64 bits."""
    declarations = Path(scipy.__file__).parent / "linalg" / "cython_blas.pxd"
    if "blas_int" in declarations.read_text():
        return "cimport scipy.linalg.cython_blas as blas\nctypedef blas.blas_int blas_int\n"
    return "ctypedef int blas_int\n"


def extension(name: str, source: Path, flags: Sequence[str] = ()) -> Extension:
    headers = sorted(KERNELS.glob("*/*.h"))
    return Extension(
        name,
        [str(source)],
        include_dirs=[numpy.get_include(), *(str(header.parent) for header in headers)],
        depends=[str(header) for header in headers],
        extra_compile_args=[*FLAGS, *flags],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
    )


def compiled_kernels() -> list[Extension]:
    stage_declarations()
    kernels = [
        extension(f"pipm.kernels.{source.parent.name}.{source.stem}", source)
        for source in sorted(KERNELS.glob("*/*.pyx"))
    ]
    modules = [
        extension(".".join(path.with_suffix("").parts), path.with_suffix(".py"), PYTHON_FLAGS)
        for path in sorted(Path("pipm").rglob("*.pxd"))
    ]
    kernels.append(extension(MEMORY_VIEWS, KERNELS / "_memoryviews.c"))
    return translated(kernels, KERNEL_DIRECTIVES) + translated(modules, PYTHON_DIRECTIVES)


def translated(extensions: list[Extension], directives: dict[str, object]) -> list[Extension]:
    # A worker that is not forked would run this script again. Python 3.14 forks only if told to.
    if sys.platform == "linux":
        multiprocessing.set_start_method("fork", force=True)
    return cythonize(
        extensions,
        nthreads=os.cpu_count() if multiprocessing.get_start_method() == "fork" else 0,
        build_dir=str(GENERATED),
        include_path=[str(INCLUDE)],
        shared_utility_qualified_name=MEMORY_VIEWS,
        compiler_directives=directives,
    )


setup(
    ext_modules=[] if SKIP_KERNELS else compiled_kernels(),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
