"""benchmarks/papers.py, on small problems that stand in for the papers' own."""

import subprocess
import sys
from pathlib import Path

from generators import known_optimum

import pipm

SCRIPT = Path(__file__).parents[2] / "benchmarks" / "papers.py"


def tables(*arguments):
    """The rows of each table, without its header."""
    command = [sys.executable, SCRIPT, *arguments]
    output = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    blocks = [block.splitlines() for block in output.split("\n\n") if block.startswith("|")]
    assert all(line.count("|") == block[0].count("|") for block in blocks for line in block)
    return [[line.strip("| ").split(" | ") for line in block[2:]] for block in blocks]


def test_prints_every_table_or_the_chosen_one(tmp_path):
    folder = tmp_path / "netlib"
    folder.mkdir()
    for seed, name in enumerate(["fit2d", "liswet1", "neos", "scsd1", "afiro"]):
        pipm.write(known_optimum(seed, 6, 12).problem, folder / f"{name}.mps")
    everything = tables(folder)
    names = [rows[-1][0] for rows in everything]
    assert names == ["fit2d", "liswet1", "netlib", "neos", "scsd1", "afiro", "afiro"]
    assert everything[0][0][3] == "28 / 836 / 3.16 s"
    assert 0 <= int(everything[0][0][5].rstrip("%")) <= 100
    assert everything[2][0][3] == "100.0% (5 of 5)"
    assert tables(folder, "--augmentation") == [everything[4]]
