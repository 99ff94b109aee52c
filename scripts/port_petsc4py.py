"""port_petsc4py.py SDIST FOLDER: unpacks a petsc4py before 3.20, edited for Python 3.12 and later.

Its version must be that of PETSc, and building a newer PETSc would take far longer.
"""

import re
import sys
import tarfile
from pathlib import Path

# Cython 3, which Python 3.13 needs, takes a function to raise exceptions unless it says otherwise.
DIRECTIVE = "# cython: legacy_implicit_noexcept=True\n"
ENUM_NAMED_INT = re.compile(r'(ctypedef enum) int "(\w+)"')
# In place of the one that uses `imp`, which Python 3.12 has removed.
LOADER = """

def Import(pkg, name, path, arch):
    import os, sys
    from importlib import machinery, util

    fullname = f"{pkg}.{name}"
    if not hasattr(sys.modules.get(fullname), "__arch__"):
        spec = machinery.PathFinder.find_spec(fullname, [os.path.join(path, arch)])
        sys.modules[fullname] = module = util.module_from_spec(spec)
        spec.loader.exec_module(module)
        module.__arch__ = arch
        setattr(sys.modules[pkg], name, module)
    return sys.modules[fullname]
"""


def port(folder: Path) -> None:
    for path in folder.glob("*/src/**/*"):
        if path.suffix == ".pyx":
            path.write_text(DIRECTIVE + path.read_text())
        elif path.suffix == ".pxi":
            path.write_text(ENUM_NAMED_INT.sub(r"\1 \2", path.read_text()))
        elif path.match("lib/__init__.py") and "import imp\n" in path.read_text():
            path.write_text(path.read_text() + LOADER)


if __name__ == "__main__":
    with tarfile.open(sys.argv[1]) as archive:
        archive.extractall(sys.argv[2], filter="data")
    port(Path(sys.argv[2]))
