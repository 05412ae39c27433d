"""Recompute Figures 1 and 2 and Section 6 of Finner, Dickhaus and Roters (2009).

Usage: python examples/reproduce_paper.py [FOLDER for the figures]
"""

import math
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fdrcurve as fc

ALPHA = 0.05
SIZES = (100, 500, 1000)
RAY = fc.StepUp(fc.AORC(kappa=fc.kappa_for("ray", 0.5, ALPHA), tail="ray"))


def figures(folder: Path) -> None:
    figure = Figure(figsize=(9, 4), layout="constrained")
    whole, tails = figure.subplots(1, 2)
    fc.plot.rejection_curves(alpha=ALPHA, ax=whole).set_title("Figure 1")
    fc.plot.rejection_curves(alpha=ALPHA, ax=tails).get_legend().remove()
    tails.set(xlim=(0.2, 0.6), ylim=(0.84, 1.005), title="where the tails part")
    figure.savefig(folder / "figure1.png", dpi=110)

    figure = Figure(figsize=(9, 4), layout="constrained")
    whole, peaks = figure.subplots(1, 2)
    fc.plot.exact_fdr(SIZES, ALPHA, RAY, ax=whole).set_title("Figure 2")
    fc.plot.exact_fdr(SIZES, ALPHA, RAY, ax=peaks).get_legend().remove()
    peaks.set(xlim=(0, 250), ylim=(0.048, 0.059), title="the peaks")
    figure.savefig(folder / "figure2.png", dpi=110)


def section_6() -> None:
    for tail in "tangent", "ray":
        print(
            f"kappa of the {tail} tail that reaches 1 at 1/2: {fc.kappa_for(tail, 0.5, ALPHA):.5f}"
        )
    for n in SIZES:
        worst = fc.exact.worst_case(n, ALPHA, RAY)
        print(f"ray tail, n = {n}: largest FDR {worst.fdr:.5f} at n0 = {worst.n0}")
    fdr = fc.exact.fdr(100, np.arange(101), ALPHA, RAY)
    above = np.flatnonzero(fdr > ALPHA)
    print(f"ray tail, n = 100: FDR above alpha for n0 = {above[0]} to {above[-1]}")
    print(f"ray tail, n = 100: FDR at least {fdr[12:36].min():.5f} for n0 = 12 to 35")

    beta = fc.exact.calibrate(100, ALPHA, "aorc-su")
    rounded = math.ceil(100 * beta) / 100
    worst = fc.exact.worst_case(100, ALPHA, fc.StepUp(fc.AORC(rounded)))
    print(f"step-up, n = 100: beta = {beta}, rounded up {rounded}; largest FDR {worst.fdr:.5f}")
    worst = fc.exact.worst_case(100, ALPHA, fc.StepDown(fc.AORC(1)))
    print(f"step-down, beta = 1, n = 100: largest Dirac-uniform FDR {worst.fdr:.5f}")

    zetas = [0.02, 0.05, 0.08, 0.5, 1.0]
    print(f"zeta*(1/2) = {fc.asymptotic.zeta_star(0.5, ALPHA):.5f}; level g at zeta = {zetas}:")
    for name, method in {"linear": "bh", "step-up-down": "aorc-sud", "truncated": "aorc"}.items():
        print(f"  {name:<13}", fc.asymptotic.fdr(zetas, ALPHA, method).round(5))


if __name__ == "__main__":
    output = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
    output.mkdir(parents=True, exist_ok=True)
    figures(output)
    section_6()
    print(f"wrote figure1.png and figure2.png to {output.resolve()}")
