#!/bin/sh
# Test a build with bounds checks, AddressSanitizer and UndefinedBehaviorSanitizer.
# Needs GCC on Linux. Arguments go to pytest.
set -eu
cd "$(dirname "$0")/.."

"${PYTHON:-python3}" -m venv build/checked/venv
FDRCURVE_CHECKED=1 build/checked/venv/bin/python -m pip install --quiet ".[test]"
# Python is not built with the sanitizer, so its runtime must be loaded first, and the C++
# runtime with it for the libraries that throw. Python leaves memory unfreed at exit by design.
LD_PRELOAD="$(gcc -print-file-name=libasan.so) $(gcc -print-file-name=libstdc++.so)" \
    ASAN_OPTIONS=detect_leaks=0:malloc_context_size=5 \
    build/checked/venv/bin/python -m pytest --capture=sys "$@"
