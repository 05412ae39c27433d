"""Run the benchmark suites: python -m benchmarks [SUITE ...]."""

import argparse
import importlib
from pathlib import Path

from .harness import Bench

SUITES = sorted(
    path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py")
)

parser = argparse.ArgumentParser(prog="python -m benchmarks")
parser.add_argument("suites", nargs="*", default=SUITES)
parser.add_argument("--quick", action="store_true")
parser.add_argument("--large", action="store_true")
options = parser.parse_args()
bench = Bench(options.quick, options.large)
for suite in options.suites:
    importlib.import_module(f"benchmarks.bench_{suite}").run(bench)
