"""Print the table of calibrated beta_n in docs/exact.md.

python scripts/beta_table.py [N ...] [--alpha ALPHA] [--workers N]
"""

import argparse

import fdrcurve as fc

SIZES = [10, 20, 50, 100, 200, 500, 10**3, 10**4, 10**5, 10**6, 10**7]
METHODS = {
    "Step-up": "aorc-su",
    "Step-up, truncated at 1/2": "aorc",
    "Step-up-down, `lam=0.5`": "aorc-sud",
    "Step-down": "aorc-sd",
}
# Past this n, only the first column is computed.
LARGEST_FOR_ALL = 10**6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sizes", nargs="*", type=int, default=SIZES, metavar="N")
    parser.add_argument("--alpha", type=float, default=0.05)
    parser.add_argument("--workers", type=int, default=-1)
    options = parser.parse_args()
    print("| n |", " | ".join(METHODS), "|")
    print("|--:" * (1 + len(METHODS)) + "|")
    for n in options.sizes:
        cells = [
            f"{fc.exact.calibrate(n, options.alpha, method, workers=options.workers):.4f}"
            if n <= LARGEST_FOR_ALL or method == "aorc-su"
            else ""
            for method in METHODS.values()
        ]
        print(f"| {n:,} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
