#!/bin/sh
# install_mpi.sh PYTHON: gives that Python mpi4py, pymetis and a petsc4py for the system's PETSc.
# PETSC_DIR (and PETSC_ARCH) choose another PETSc. The petsc4py wheel is built once and cached.
# With --prepare after PYTHON, it stops once the system's packages and that wheel are there.
set -eu
python=$1
here=$(dirname "$0")
packages="libpetsc-real-dev libopenmpi-dev openmpi-bin"

pip_of() {
    interpreter=$1
    shift
    "$interpreter" -m pip --disable-pip-version-check --no-input --quiet "$@"
}

# Loads the library without starting MPI.
ready() {
    command -v mpiexec >/dev/null &&
        "$python" -c 'import mpi4py, pymetis, petsc4py.lib; petsc4py.lib.ImportPETSc()' 2>/dev/null
}

find_petsc() {
    for folder in "${PETSC_DIR:-}" /usr/lib/petscdir/petsc-real /usr/lib/petsc \
        /opt/homebrew/opt/petsc /usr/local/opt/petsc; do
        if [ -n "$folder" ] && [ -f "$folder/include/petscversion.h" ]; then
            PETSC_DIR=$(cd "$folder" && pwd -P)
            export PETSC_DIR
            return 0
        fi
    done
    return 1
}

petsc_version() {
    awk -v name="PETSC_VERSION_$1" '$1 == "#define" && $2 == name { print $3 }' \
        "$PETSC_DIR/include/petscversion.h"
}

python_is_before() {
    "$python" -c "import sys; sys.exit(sys.version_info >= (3, $1))"
}

# In an environment of its own: before 3.20 petsc4py needs tools too old for pipm's kernels.
build_wheel() {
    echo "Building petsc4py $version, which takes about two minutes, once."
    scratch=$(mktemp -d)
    trap 'rm -rf "$scratch"' EXIT
    "$python" -m venv "$scratch/venv"
    builder=$scratch/venv/bin/python
    set -- "petsc4py==$version.*"
    if [ "$(petsc_version MINOR)" -lt 20 ]; then
        pip_of "$builder" install numpy 'setuptools<70' wheel
        if python_is_before 13; then cython='cython<3'; else cython='cython>=3.1,<4'; fi
        pip_of "$builder" install "$cython"
        if ! python_is_before 12; then
            pip_of "$builder" download --no-deps --no-build-isolation --dest "$scratch" "$1"
            "$builder" "$here/port_petsc4py.py" "$scratch"/petsc4py-*.tar.gz "$scratch/source"
            set -- "$scratch"/source/*
        fi
        set -- --no-build-isolation "$@"
    fi
    # It only passes calls on, and full optimization would double the time of its build.
    CFLAGS="${CFLAGS:-} -O1 -g0" pip_of "$builder" wheel --no-deps --no-cache-dir --wheel-dir "$scratch/wheel" "$@"
    mkdir -p "$cache"
    # Copied under another name first, so that the cache never holds half a wheel.
    wheel=$(basename "$scratch"/wheel/*.whl)
    cp "$scratch/wheel/$wheel" "$cache/$$.part"
    mv "$cache/$$.part" "$cache/$wheel"
}

if ready; then exit 0; fi

if ! { command -v mpiexec >/dev/null && find_petsc; }; then
    if ! { "$here/apt_install.sh" $packages && find_petsc; }; then
        echo "MPI and PETSc are missing, and cannot be installed from here." >&2
        echo "On Debian or Ubuntu: sudo apt-get install $packages" >&2
        echo "Elsewhere: install MPI and a real-valued PETSc, and set PETSC_DIR." >&2
        exit 1
    fi
fi

version=$(petsc_version MAJOR).$(petsc_version MINOR)
tag=$("$python" -c 'import sysconfig; print(sysconfig.get_config_var("SOABI"))')
place=$(echo "$PETSC_DIR ${PETSC_ARCH:-}" | cksum | cut -d ' ' -f 1)
cache=${XDG_CACHE_HOME:-${HOME:-.}/.cache}/pipm/petsc4py-$version-$tag-$place

ls "$cache"/*.whl >/dev/null 2>&1 || build_wheel
[ "${2:-}" != --prepare ] || exit 0
pip_of "$python" install 'mpi4py>=4' 'pymetis>=2025.2.1' "$cache"/*.whl
if ! ready; then
    echo "petsc4py is installed but does not load; remove $cache to build it again." >&2
    exit 1
fi
