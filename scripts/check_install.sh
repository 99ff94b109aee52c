#!/bin/sh
# check_install.sh PYTHON REQUIREMENT: installs pipm from a wheel, an sdist or a git URL into a new
# environment. Outside the checkout, it runs the tutorial and solves a file, also under mpiexec.
# The requirement `git` stands for the URL of this checkout's last commit, which pip then compiles.
set -eu
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
python=$scratch/venv/bin/python
requirement=$2
if [ "$requirement" = git ]; then
    requirement=git+file://$root@$(git -C "$root" rev-parse HEAD)
fi

"$1" -m venv "$scratch/venv"
"$python" -m pip --disable-pip-version-check --no-input --quiet install "$requirement"
# Before anything else is installed: the tutorial may need pipm alone.
mkdir "$scratch/empty"
(cd "$scratch/empty" && "$python" -I "$root/tests/programs/pages.py" "$root/docs/tutorial.md")
cp "$root/examples/blend.mps" "$scratch"
cd "$scratch"

check_solution() {
    "$python" - "$1" <<'END'
import math, pathlib, sys
import pipm

assert pathlib.Path(pipm.__file__).with_name("py.typed").exists()
assert pipm.__file__.startswith(sys.prefix), pipm.__file__
result = pipm.read_solution(sys.argv[1])
assert result.status == "optimal" and math.isclose(result.objective, 21800, rel_tol=1e-7), result
END
}

venv/bin/pipm blend.mps --quiet --solution serial.json
check_solution serial.json
# From the root, the source folder must not hide the installed package.
(cd "$root" && "$python" -m pipm examples/blend.mps --quiet)

"$root/scripts/install_mpi.sh" "$python"
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
export OMPI_MCA_rmaps_base_oversubscribe=1 OMPI_MCA_btl=self,vader
export PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe # the same, for Open MPI 5
timeout 120 mpiexec -n 2 "$python" -m pipm.distributed blend.mps --quiet --solution ranks.json </dev/null
check_solution ranks.json
echo "$requirement runs the tutorial, and works serial and under mpiexec."
