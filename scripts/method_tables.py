"""Measure the tables of docs/methods.md by simulation, and write them into that page."""

import re
from pathlib import Path
from typing import Any

import fdrcurve as fc

PAGE = Path(__file__).parent.parent / "docs" / "methods.md"
METHODS = ["aorc", "aorc-su", "aorc-sd", "aorc-sud", "bh", "by", "bky", "storey"]
N, ALPHA, DRAWS = 1000, 0.05, 20_000
DEPENDENCE = {
    "AR(1), 0.8": {"model": "ar1", "rho": 0.8},
    "blocks of 20, 0.8": {"model": "block", "rho": 0.8, "block_size": 20},
    "blocks of 200, 0.8": {"model": "block", "rho": 0.8, "block_size": 200},
    "equicorrelated, 0.2": {"model": "equicorrelated", "rho": 0.2},
    "equicorrelated, 0.5": {"model": "equicorrelated", "rho": 0.5},
    "equicorrelated, 0.8": {"model": "equicorrelated", "rho": 0.8},
}


def run(n0: int, **model: Any) -> fc.Simulation:
    return fc.simulate(N, n0, ALPHA, METHODS, n_draws=DRAWS, rng=n0, **model)


def table(heading: str, runs: dict[str, fc.Simulation], field: str) -> str:
    """Tabulate one field. An FDR more than three standard errors above alpha is in bold."""
    rows, largest_error = [[heading, *METHODS], ["---"] * (len(METHODS) + 1)], 0.0
    for label, found in runs.items():
        rows.append([label])
        for estimates in found.values():
            value, error = getattr(estimates, field), getattr(estimates, f"{field}_se")
            mark = "**" if field == "fdr" and value > ALPHA + 3 * error else ""
            rows[-1].append(f"{mark}{value:.3f}{mark}")
            largest_error = max(largest_error, error)
    body = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return f"{body}\n\nThe largest standard error is {largest_error:.4f}."


def main() -> None:
    shares = {f"{n0 / N:.0%}": run(n0) for n0 in (200, 500, 800, 900, 990)}
    global_null = {name: run(N, **model) for name, model in DEPENDENCE.items()}
    signals = {name: run(800, **model) for name, model in DEPENDENCE.items()}
    tables = {
        "power": table("True nulls", shares, "power"),
        "fdr": table("True nulls", shares | {"100%": run(N)}, "fdr"),
        "dependent fdr, all null": table("Correlation", global_null, "fdr"),
        "dependent fdr": table("Correlation", signals, "fdr"),
        "dependent power": table("Correlation", signals, "power"),
    }
    pattern = re.compile(r"(<!-- table: (.+?) -->).*?(<!-- end -->)", re.DOTALL)
    text = PAGE.read_text(encoding="utf-8")
    PAGE.write_text(pattern.sub(lambda m: f"{m[1]}\n\n{tables[m[2]]}\n\n{m[3]}", text), "utf-8")


if __name__ == "__main__":
    main()
