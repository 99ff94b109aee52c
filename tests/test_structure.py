"""Imports go one way, folders stay small, and the way down to the loop stays short."""

import re
import traceback
from pathlib import Path

import pytest

import pipm

ROOT = Path(__file__).parents[1]
# From the top down. A module may import those of later lines, but not those beside it.
LAYERS = {
    "pipm": """
        distributed
        __main__
        cli
        interfaces
        lcp conflict
        solver io
        launch
        driver resizing
        vertex
        checks checkpoints
        problem names
        conic
        cones
        matrix_free
        inputs transform ipm
        kkt
        linalg options
        model result
        cone_runs operators
        ranks runtime
        errors arrays choices version _checkout
        kernels
    """,
    "pipm.distributed": """
        server
        __main__ repeating
        session
        command solver
        io
        pipeline
        engine whole
        inputs petsc_method sharing transform
        backend
        factor
        linalg
        comm tuning
    """,
    "pipm.kernels": """
        vertex smps
        ldl cones
        ordering basis presolve ipm dense interleaved
        krylov
        sparse checks parsers
        runtime
    """,
}
IMPORT = re.compile(r"^ *(?:from ([\w.]+) c?import (\([^)]*\)|.*)|c?import ([\w.]+))", re.MULTILINE)
MOST_MODULES = 15


def sources():
    """Each module's name and text, compiled ones included."""
    for top, package in (("pipm", ""), ("kernels", "pipm."), ("distributed", "pipm.")):
        for path in sorted((ROOT / top).rglob("*")):
            if path.suffix in (".py", ".pyx", ".pxd", ".pxi"):
                name = package + ".".join(path.relative_to(ROOT).with_suffix("").parts)
                yield name, path.read_text()


def imports():
    for name, text in sources():
        for package, items, plain in IMPORT.findall(text.replace("cython.cimports.", "")):
            for item in re.findall(r"\w+", items) or [""]:
                yield name, f"{package}.{item}" if package else plain


def part_of(package, name):
    return (
        name.removeprefix(f"{package}.").split(".")[0] if name.startswith(f"{package}.") else None
    )


@pytest.mark.parametrize("package", LAYERS)
def test_imports_go_down(package):
    lines = LAYERS[package].strip().splitlines()
    depth = {part: k for k, line in enumerate(lines) for part in line.split()}
    assert {part_of(package, name) for name, _ in sources()} - {None, "__init__"} == set(depth)
    pairs = {(a, b): (part_of(package, a), part_of(package, b)) for a, b in imports()}
    upwards = [
        names
        for names, (source, target) in pairs.items()
        if source in depth
        and target in depth
        and source != target
        and depth[source] >= depth[target]
    ]
    assert not upwards


@pytest.mark.parametrize(
    ("importer", "forbidden"),
    [
        (
            r"pipm\.checks\.",
            r"pipm\.(ipm|kkt|linalg|transform(?!\.residue|\.scaling)|kernels\.(ipm|cones))\.",
        ),
        (r"pipm\.(io|interfaces)\.", r"pipm\.(driver|ipm|kkt|linalg|transform)\."),
        (r"pipm\.(ipm|kkt)\.", r"pipm\.linalg\.(factor|serial|basis)\."),
        (r"pipm\.(?!distributed)", r"mpi4py|petsc4py|pymetis"),
    ],
)
def test_what_stays_apart(importer, forbidden):
    assert not [(a, b) for a, b in imports() if re.match(importer, a) and re.match(forbidden, b)]


def test_folders_are_small_and_say_what_they_hold():
    folders = {}
    for name, text in sources():
        folder, _, module = name.rpartition(".")
        folders.setdefault(folder, set()).add(module)
        assert module != "__init__" or (text.startswith('"""') and "import" in text.lower()), name
    assert max(len(modules - {"__init__"}) for modules in folders.values()) <= MOST_MODULES


def test_no_kernel_counts_from_the_end():
    """They are compiled without wraparound, and only some Pythons forgive that."""
    kernels = {name: text for name, text in sources() if name.startswith("pipm.kernels.")}
    assert not [name for name, text in kernels.items() if re.search(r"[\w)\]]\[-\d+\]", text)]


def test_four_calls_lead_from_solve_to_the_loop():
    stacks = []
    pipm.solve(
        pipm.Problem([1, 2], A=[[1, 1]], row_lower=1),
        presolve=False,
        callback=lambda _: stacks.append([frame.name for frame in traceback.extract_stack()]),
    )
    way = stacks[0][stacks[0].index("solve") + 1 : stacks[0].index("report")]
    assert len(way) <= 3  # the loop is compiled, and so has no frames
