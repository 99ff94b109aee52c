#!/bin/sh
# install_petsc_latest.sh PYTHON FOLDER: a virtual environment there, with the newest PETSc and
# petsc4py of the package index, built against the system's MPI, and with this checkout's pipm.
set -eu
folder=$2
here=$(dirname "$0")
python=$folder/bin/python
unset PETSC_DIR PETSC_ARCH

install() {
    "$python" -m pip --disable-pip-version-check --no-input --quiet install "$@"
}

command -v mpicc >/dev/null || "$here/apt_install.sh" libopenmpi-dev openmpi-bin liblapack-dev
[ -x "$python" ] || "$1" -m venv "$folder"
for extra in build test; do
    "$python" "$here/requirements.py" "$extra" >"$folder/$extra.txt"
    install -r "$folder/$extra.txt"
done
install wheel 'mpi4py>=4' 'pymetis>=2025.2.1'
echo "Looking for a newer PETSc; building one takes about twenty minutes."
# petsc4py comes afterwards and without isolation, so that PETSc is built only once.
PETSC_CONFIGURE_OPTIONS=${PETSC_CONFIGURE_OPTIONS:---with-fc=0} install --upgrade petsc
install --upgrade --no-build-isolation petsc4py
PIPM_SKIP_KERNELS=1 install --no-build-isolation --no-deps --editable "$here/.."
"$python" -c 'import petsc4py; print("petsc4py", petsc4py.__version__)'
