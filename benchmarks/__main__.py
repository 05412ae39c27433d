"""Run the benchmarks, compare two runs, or publish one. See docs/benchmarks.md."""

import argparse
import importlib
import json
from pathlib import Path

from . import report
from .harness import Bench

HERE = Path(__file__).parent
SUITES = sorted(path.stem.removeprefix("bench_") for path in HERE.glob("bench_*.py"))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"any of {', '.join(SUITES)} (default: all)")
    size = parser.add_mutually_exclusive_group()
    size.add_argument("--quick", action="store_true", help="a smoke test on small sizes")
    size.add_argument("--large", action="store_true", help="add the cases that take minutes")
    parser.add_argument("--output", type=Path, default=HERE / "results" / "run.json")
    parser.add_argument("--compare", nargs=2, type=Path, metavar=("OLD", "NEW"))
    parser.add_argument(
        "--tolerance", type=float, default=0.25, help="growth that --compare allows"
    )
    parser.add_argument("--publish", type=Path, metavar="RUN", help="write a run into the docs")
    options = parser.parse_args()
    if unknown := set(options.suites) - set(SUITES):
        parser.error(f"no suite {unknown.pop()!r}; choose from {', '.join(SUITES)}")
    if options.compare:
        old, new = (json.loads(path.read_text()) for path in options.compare)
        if old["hardware"] != new["hardware"]:
            print("note: the runs are from different hardware")
        found = report.regressions(old, new, options.tolerance)
        print("\n".join(found) or "no regressions")
        raise SystemExit(1 if found else 0)
    if options.publish:
        run = json.loads(options.publish.read_text())
        if run["quick"]:
            parser.error("a quick run measures nothing worth publishing")
        report.write_tables(run, HERE.parent / "docs" / "benchmarks.md")
        report.draw_scaling(run, HERE.parent / "docs" / "images" / "scaling.png")
        return
    bench = Bench(options.quick, options.large)
    options.output.parent.mkdir(parents=True, exist_ok=True)
    for suite in options.suites or SUITES:
        print(suite, flush=True)
        importlib.import_module(f"{__package__}.bench_{suite}").run(bench)
        run = report.describe(bench)
        options.output.write_text(json.dumps(run, indent=1))  # a later suite's failure loses none
    if any(row["case"].startswith("reject, n") for row in bench.timings):
        report.draw_scaling(run, options.output.with_suffix(".png"))
    print(f"wrote {options.output}")


if __name__ == "__main__":
    main()
