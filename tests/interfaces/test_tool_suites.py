"""How the script that runs the libraries' own tests judges them; `make test-tools` runs it."""

import tomllib
from pathlib import Path
from runpy import run_path

FOLDER = Path(__file__).parents[2] / "scripts" / "tool_suites"
SCRIPT = run_path(str(FOLDER / "run.py"))


def test_every_kind_of_surprise_is_reported():
    groups = [{"error": "integer", "tests": ["mip[*]", "gone"]}]
    outcomes = {
        "lp": ("passed", ""),
        "qp": ("failed", "integer"),
        "mip[0]": ("failed", "no integer variables"),
        "mip[1]": ("failed", "a crash"),
        "mip[2]": ("passed", ""),
    }
    assert SCRIPT["surprises"](outcomes, groups) == [
        "FAILED qp: integer",
        "FAILED mip[1]: a crash",
        "LISTED BUT PASSED mip[2]",
        "LISTED BUT ABSENT gone",
    ]
    assert SCRIPT["counts"](outcomes, groups).startswith("2 passed, 1 expected failures, 2 other")


def test_every_expected_failure_has_its_reason():
    listed = tomllib.loads((FOLDER / "expected_failures.toml").read_text())
    assert set(listed) == set(SCRIPT["TOOLS"])
    assert all(g["reason"] and g["error"] and g["tests"] for tool in listed.values() for g in tool)
