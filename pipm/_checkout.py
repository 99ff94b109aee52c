"""Makes `import pipm` work from the root of a source tree after a plain `pip install .`.

Python then finds the tree's `pipm/`, which has no compiled kernels, ahead of the installed
package. Importing this module points `pipm` at the installed one.
"""

import sys
from importlib.util import find_spec

if find_spec("pipm.kernels") is None:
    from pathlib import Path

    for entry in sys.path:
        if Path(entry, "pipm", "kernels", "__init__.py").is_file():
            sys.modules["pipm"].__path__ = [str(Path(entry, "pipm"))]
            break
    else:
        raise ImportError(
            f"{Path(__file__).parent} is the source of pipm, and {sys.executable} has no built "
            "copy: run `pip install .`, or run `make run` and then use .venv/bin/python"
        )
