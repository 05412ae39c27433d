#!/bin/sh
# Build an sdist and a wheel from it, install that wheel in .venv, and test it.
# Arguments go to pytest. PYTHON names the interpreter to use.
set -eu
cd "$(dirname "$0")/.."

[ -x .venv/bin/python ] || "${PYTHON:-python3}" -m venv .venv
.venv/bin/python -m pip install --quiet --upgrade pip build
rm -rf build/dist
.venv/bin/python -m build --outdir build/dist
wheel=$(echo build/dist/*.whl)
# pip would keep an older build that has the same version number.
.venv/bin/python -m pip install --quiet --force-reinstall --no-deps "$wheel"
.venv/bin/python -m pip install --quiet "$wheel[test]"
.venv/bin/python -m pytest "$@"
