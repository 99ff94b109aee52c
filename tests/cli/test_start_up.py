"""What the command loads, and Ctrl-C while it does."""

import subprocess
import sys
from pathlib import Path

import pytest

MODEL = str(Path(__file__).parents[2] / "examples" / "blend.mps")
LISTING = """
import atexit, sys
atexit.register(lambda: print(*sys.modules, file=sys.stderr))
from pipm.cli import main
sys.exit(main())
"""
# The signal comes as the named module starts to load.
INTERRUPTING = """
import signal, sys

class Tripwire:
    def find_spec(self, name, *_):
        if name == sys.argv[1]:
            try:
                signal.raise_signal(getattr(signal, sys.argv[2]))
            except KeyboardInterrupt:
                if name == "numpy":  # as compiled modules do
                    raise ImportError("initialization failed")
                raise

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Tripwire())
from pipm.cli import main
sys.exit(main(sys.argv[3:]))
"""


def run(script, *arguments):
    command = [sys.executable, "-c", script, *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize(("flag", "code"), [("--help", 0), ("--version", 0), ("--misspelt", 2)])
def test_help_version_and_bad_usage_load_no_numpy_or_scipy(flag, code):
    done = run(LISTING, flag)
    assert done.returncode == code
    assert not {"numpy", "scipy"} & set(done.stderr.split())


def test_a_plain_solve_loads_no_code_for_other_tasks():
    done = run(LISTING, MODEL)
    idle = ("cli.plot", "conflict", "interfaces", "lcp", "io.cbf", "io.solution", "io.writer")
    assert done.returncode == 0
    assert not {f"pipm.{name}" for name in idle} & set(done.stderr.split())
    assert not {"scipy", "Cython"} & set(done.stderr.split())


@pytest.mark.parametrize(
    ("module", "name"), [("argparse", "SIGINT"), ("numpy", "SIGINT"), ("numpy", "SIGTERM")]
)
def test_an_interrupt_during_start_up_is_one_line(module, name):
    done = run(INTERRUPTING, module, name, MODEL)
    assert (done.returncode, done.stdout, done.stderr) == (5, "", "pipm: interrupted\n")
