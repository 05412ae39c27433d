"""The command line on a GWAS table of 12 columns. Each timing is a whole process, start to exit."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl
from scipy import special, stats

from .harness import Bench, agree

PANDAS = """
import sys, pandas, scipy.stats
table = pandas.read_csv(sys.argv[1], sep="\\t")
table["p_adjusted"] = scipy.stats.false_discovery_control(table["P"])
table["rejected"] = table["p_adjusted"] <= 0.05
table.to_csv(sys.argv[2], sep="\\t", index=False)
"""
POLARS = """
import sys, polars
polars.read_csv(sys.argv[1], separator="\\t").write_csv(sys.argv[2], separator="\\t")
"""
# A child's peak memory includes its parent's at the fork, so a small process stands in between.
MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(peak if sys.platform == "darwin" else peak * 1024)
"""
FDRCURVE = ("-m", "fdrcurve")


def write_table(path: Path, n_rows: int, extra_columns: int = 0) -> None:
    """Write PLINK 2's columns at its precision, with 2% of the variants associated."""
    rng = np.random.default_rng(0)
    bases = pl.Series(list("ACGT"))
    with path.open("wb") as file:
        for start in range(0, n_rows, 10**6):
            n = min(10**6, n_rows - start)
            z = rng.normal(size=n) + 4 * (rng.random(n) < 0.02)
            se = rng.uniform(0.002, 0.05, n)
            table = pl.DataFrame(
                {
                    "#CHROM": 1 + 22 * np.arange(start, start + n) // n_rows,
                    "POS": rng.integers(1, 2 * 10**8, n),
                    "ID": "rs" + pl.Series(rng.integers(1, 10**9, n)).cast(pl.String),
                    "REF": bases.gather(rng.integers(0, 4, n)),
                    "ALT": bases.gather(rng.integers(0, 4, n)),
                    "A1_FREQ": rng.random(n),
                    "TEST": "ADD",
                    "OBS_CT": rng.integers(300_000, 400_000, n),
                    "BETA": z * se,
                    "SE": se,
                    "T_STAT": z,
                    "P": special.erfc(np.abs(z) / np.sqrt(2)),
                }
            ).with_columns(pl.col(pl.Float64).round_sig_figs(6))
            table = table.with_columns(pl.col("SE").alias(f"X{k}") for k in range(extra_columns))
            table.write_csv(file, separator="\t", include_header=start == 0)


def measure(bench: Bench, case: str, tool: str, arguments: list, output: Path, repeat: int = 3):
    """Record and return the best time of a Python process, and its peak memory where known."""
    command = [sys.executable, *map(str, arguments)]
    if sys.platform != "win32":
        command = [sys.executable, "-S", "-c", MEASURE, *command]
    best, peak = float("inf"), 0
    for _ in range(1 if bench.quick else repeat):
        output.unlink(missing_ok=True)
        start = time.perf_counter()
        printed = subprocess.run(command, check=True, capture_output=True).stdout
        best = min(best, time.perf_counter() - start)
        peak = max(peak, int(printed) if sys.platform != "win32" else 0)
    bench.record(case, tool, best, peak or None)
    return best, peak


def check_memory(bench: Bench, what: str, peak: int, n_rows: int) -> None:
    if peak:
        bench.target(f"{what}: peak memory", peak / 1e6, "MB", at_most=400 + 40 * n_rows / 1e6)


def check_answer(table: Path, output: Path) -> None:
    command = [sys.executable, *FDRCURVE, "adjust", table, "-o", output, "--method", "bh"]
    subprocess.run(command, check=True, capture_output=True)
    types = {"P": pl.Float64, "p_adjusted": pl.Float64}
    result = pl.read_csv(output, separator="\t", columns=list(types), schema_overrides=types)
    expected = stats.false_discovery_control(result["P"])
    agree(np.allclose(result["p_adjusted"], expected, rtol=1e-13, atol=0), "adjusted p-values")


def run(bench: Bench) -> None:
    n_rows = 20_000 if bench.quick else 10**7
    with tempfile.TemporaryDirectory() as folder:
        table, output = Path(folder, "gwas.tsv"), Path(folder, "out.tsv")
        write_table(table, n_rows)
        check_answer(table, output)

        case = f"adjust a table, {n_rows:,} rows x 12"
        adjust = [*FDRCURVE, "adjust", table, "-o", output]
        ours, peak = measure(bench, case, "fdrcurve adjust", adjust, output)
        bare, _ = measure(
            bench, case, "polars, read + write", ["-c", POLARS, table, output], output
        )
        bench.target("fdrcurve adjust against polars' bare copy", ours / bare, "x", at_most=2)
        check_memory(bench, "fdrcurve adjust", peak, n_rows)
        if bench.large or bench.quick:
            pandas = ["-c", PANDAS, table, output]
            theirs, _ = measure(bench, case, "pandas + SciPy", pandas, output, repeat=1)
            bench.target("fdrcurve adjust against pandas", theirs / ours, "x faster", at_least=5)
        if bench.quick:
            return

        test = [*FDRCURVE, "test", table]
        measure(bench, f"test a table, {n_rows:,} rows x 12", "fdrcurve test", test, output)
        packed = Path(folder, "gwas.tsv.gz")
        subprocess.run([sys.executable, *adjust[:-1], packed], check=True, capture_output=True)
        both = [*FDRCURVE, "adjust", packed, "-o", Path(folder, "out.tsv.gz")]
        case = f"adjust gzip to gzip, {n_rows:,} rows x 14"
        measure(bench, case, "fdrcurve adjust", both, both[-1], repeat=1)

        n_rows = 100_000
        write_table(table, n_rows, extra_columns=988)
        case = f"adjust a table, {n_rows:,} rows x 1000"
        _, peak = measure(bench, case, "fdrcurve adjust", adjust, output, repeat=1)
        check_memory(bench, "fdrcurve adjust, 1000 columns", peak, n_rows)
