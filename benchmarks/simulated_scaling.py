"""Strong scaling on model files, and weak scaling on the generated model, on a simulated cluster.

python benchmarks/simulated_scaling.py genx1.mps tulipa672.mps --plot scaling.png
"""

import argparse
import re
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent
WEAK_ITERATIONS = 10

Curves = dict[str, dict[int, float]]


def simulated(ranks: int, pattern: str, *arguments: object) -> float:
    """The last number in the output that the pattern captures."""
    launcher = [] if ranks == 1 else [sys.executable, HERE / "cluster.py", ranks]
    command = map(str, [*launcher, sys.executable, *arguments])
    run = subprocess.run(list(command), capture_output=True, text=True, check=False)
    if run.returncode:
        sys.exit(f"the run on {ranks} ranks failed: {run.stderr}")
    return float(re.findall(pattern, run.stdout)[-1])


def solve_time(ranks: int, path: Path) -> float:
    program = "pipm" if ranks == 1 else "pipm.distributed"
    return simulated(ranks, r"time +([\d.]+) s", "-m", program, path, "--relax", "--threads", 1)


def iteration_time(ranks: int, nonzeros: float) -> float:
    arguments = (
        HERE / "distributed_scaling.py",
        ranks * nonzeros,
        "--max-iterations",
        WEAK_ITERATIONS,
    )
    return 1e3 * simulated(ranks, r"each iteration: ([\d.]+) s", *arguments)


def plot(path: Path, strong: Curves, weak: Curves) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.4), layout="constrained")
    titles = (
        ("Strong scaling (simulated)", "solve, s"),
        ("Weak scaling (simulated)", "iteration, ms"),
    )
    for axes, curves, (title, unit) in zip(
        figure.subplots(1, 2), (strong, weak), titles, strict=True
    ):
        for name, times in curves.items():
            axes.semilogx(list(times), list(times.values()), "o-", label=name, base=2)
            axes.set_xticks(list(times), map(str, times))
        axes.set(title=title, xlabel="ranks", ylabel=unit, ylim=0)
        axes.legend()
    figure.savefig(path, dpi=90)


def main() -> None:
    def counts(text: str) -> list[int]:
        return [int(count) for count in text.split(",") if count]

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument(
        "--strong", type=counts, default="1,2,8,32", help="ranks; 1 is `pipm` itself"
    )
    parser.add_argument("--weak", type=counts, default="2,8,64", help="ranks")
    parser.add_argument(
        "--nonzeros", type=float, default=2e5, help="for each rank, in weak scaling"
    )
    parser.add_argument("--plot", type=Path)
    arguments = parser.parse_args()
    strong = {
        path.name.split(".")[0]: {ranks: solve_time(ranks, path) for ranks in arguments.strong}
        for path in arguments.files
    }
    times = {ranks: iteration_time(ranks, arguments.nonzeros) for ranks in arguments.weak}
    weak = {f"{arguments.nonzeros:,.0f} nonzeros for each rank": times}
    for curves, unit in ((strong, "s"), (weak, "ms")):
        for name, times in curves.items():
            print(
                f"{name}: "
                + ", ".join(f"{time:.3g} {unit} on {ranks}" for ranks, time in times.items())
            )
    if arguments.plot:
        plot(arguments.plot, strong, weak)


if __name__ == "__main__":
    main()
