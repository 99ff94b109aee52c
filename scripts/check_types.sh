#!/bin/sh
# Runs the mypy of .venv on the source, from the root of the repository.
# mypy must see the three source folders as the one package that they are installed as.
set -eu
mypy=$PWD/.venv/bin/mypy
stage=build/typed/pipm

rm -rf "$stage"
mkdir -p "$stage"
cp -Rp pipm/. distributed "$stage"
find kernels -name '*.py' -o -name '*.pyi' | tar cf - -T - | tar xf - -C "$stage"
# What compiled modules cimport is checked against the kernels' stubs and Python's math.
find "$stage" -name '*.so' -delete
find "$stage" -name '*.py' | xargs grep -l cython.cimports | xargs sed -i.bak \
    -e 's/cython.cimports.pipm/pipm/' -e 's/cython.cimports.libc.math import/math import/' \
    -e '/^from math import/s/INFINITY/inf as INFINITY/'
cd build/typed
"$mypy" --config-file ../../pyproject.toml --cache-dir ../mypy pipm
