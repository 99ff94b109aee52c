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
cd build/typed
"$mypy" --config-file ../../pyproject.toml --cache-dir ../mypy pipm
