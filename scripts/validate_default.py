"""Check that the default method's bound (4.9) is at most alpha at every n0.

    python scripts/validate_default.py [PART ...] [--alpha ALPHA ...] [--workers N]

With no arguments it checks everything that docs/validation.md lists. It exits with status 1 if
any bound exceeds alpha.
"""

import argparse
import sys

import numpy as np

import fdrcurve as fc

ALPHAS = [0.001, 0.002, 0.005, 0.01, 0.02, 0.025, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5]
FINE_ALPHAS = [thousandths / 1000 for thousandths in range(1, 501)]
# Each part is a list of n, and the levels that it is checked at.
PARTS = {
    "calibrated": (list(range(1, 1001)), ALPHAS),
    "above": (list(range(1001, 2001)), ALPHAS),
    "levels": ([1001, 1002, 1500, 5000], FINE_ALPHAS),
    "medium": ([round(10 ** (tenths / 10)) for tenths in range(34, 51)], ALPHAS),
    "large": ([200_000, 500_000, 1_000_000], ALPHAS),
}
# The rounding error of a bound, which matters where calibration makes it equal to alpha.
ROUNDING = 1e-12


def worst_excess(n: int, alpha: float, workers: int) -> tuple[float, int]:
    """Return the largest bound / alpha - 1 over every n0, and its n0."""
    bounds = fc.exact.fdr_bound(n, np.arange(n + 1), alpha, "aorc", workers=workers)
    return float(bounds.max() / alpha - 1), int(bounds.argmax())


def check(part: str, alphas: list[float] | None, workers: int) -> bool:
    """Print a part's failures and its closest case, and say whether it passed."""
    sizes, default_alphas = PARTS[part]
    cases = [
        (*worst_excess(n, alpha, workers), n, alpha)
        for alpha in alphas or default_alphas
        for n in sizes
    ]
    failures = [case for case in cases if not case[0] <= ROUNDING]
    print(f"{part}: {len(cases)} pairs of n and alpha, {len(failures)} failed")
    for excess, n0, n, alpha in failures or [max(cases)]:
        label = "FAILED" if failures else "closest"
        print(f"  {label}: n = {n}, alpha = {alpha}, n0 = {n0}, bound / alpha - 1 = {excess:.3g}")
    return not failures


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--alpha", type=float, nargs="+", help="check these levels instead")
    parser.add_argument("--workers", type=int, default=-1)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()!r}; choose from {', '.join(PARTS)}")
    passed = [check(part, options.alpha, options.workers) for part in options.parts or PARTS]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
