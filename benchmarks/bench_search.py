"""reject and adjust in memory, from 10^2 values up, beside the other tools."""

import subprocess
import sys
from functools import partial

import numpy as np
from scipy.stats import false_discovery_control

import fdrcurve as fc

from . import peers
from .harness import Bench, agree, best_time, peak_allocation
from .inputs import hard, usual

METHODS = ("aorc", "bh")


def run(bench: Bench) -> None:
    sizes = [100, 20_000] if bench.quick else [100, 1000, 10**4, 20_000, 10**5, 10**6, 10**7]
    for n in sizes:
        _against_peers(bench, n)
    _hard_inputs(bench, 10**5 if bench.quick else 10**7)
    _other_routes(bench, 10**5 if bench.quick else 10**7)
    _along_an_axis(bench, 10 if bench.quick else 1000)
    _import(bench)
    if bench.large:
        _hundred_million(bench)


def _ours(verb: str, p: peers.Floats, **options: object) -> dict[str, partial[object]]:
    """Return our calls, after checking that flags and adjusted values agree."""
    for method in METHODS:
        flags = fc.reject(p, method=method, **options).rejected
        agree(np.array_equal(flags, fc.adjust(p, method, **options) <= 0.05), method)
    return {f"fdrcurve {m}": partial(getattr(fc, verb), p, method=m, **options) for m in METHODS}


def _race_peers(bench: Bench, verb: str, p: peers.Floats, rounds: int) -> dict[str, float]:
    """Time the peers of one verb, which must give BH's answer, and record each one's best."""
    tools = peers.REJECT if verb == "reject" else peers.ADJUST
    expected = fc.reject(p, method="bh").rejected if verb == "reject" else fc.adjust(p, "bh")
    other = peers.times_without_avx512(p.size, rounds)[verb]
    best = {}
    for tool, function in tools.items():
        agree(np.allclose(function(p), expected, rtol=1e-12, atol=0), tool)
        call = partial(function, p)
        best[tool] = min(best_time(call, rounds), other.get(tool, np.inf))
        bench.record(f"{verb}, n = {p.size:,}", tool, best[tool], peak_allocation(call))
    return best


def _against_peers(bench: Bench, n: int) -> None:
    p, rounds = usual(n), 1 if bench.quick else 3
    calls = _ours("reject", p)
    rejecting = bench.race(f"reject, n = {n:,}", calls | {"p <= t": lambda: p <= 0.003}, repeat=30)
    _race_peers(bench, "reject", p, rounds)
    if n <= 10**6 and peers.r_version("mutoss") and not bench.quick:
        bench.record(f"reject, n = {n:,}", "R mutoss", peers.time_mutoss(p, rounds))
    adjusting = bench.race(f"adjust, n = {n:,}", _ours("adjust", p), repeat=8)
    scipy = _race_peers(bench, "adjust", p, rounds)["SciPy"]
    if peers.r_version("stats"):
        bench.record(f"adjust, n = {n:,}", "R p.adjust", peers.time_p_adjust(p, rounds))
    for method in METHODS:
        tool, case = f"fdrcurve {method}", f"{method}, n = {n:,}"
        if n in (100, 20_000):
            bench.target(
                f"reject {case}, speed-up on SciPy", scipy / rejecting[tool], "x", at_least=3
            )
            bench.target(
                f"adjust {case}, speed-up on SciPy", scipy / adjusting[tool], "x", at_least=3
            )
        if n == 10**7:
            floor = rejecting[tool] / rejecting["p <= t"]
            beyond = (peak_allocation(calls[tool]) - n) / 1e6
            each = peak_allocation(partial(fc.adjust, p, method)) / n
            bench.target(f"reject {case}, time over p <= t", floor, "x", at_most=3)
            bench.target(
                f"reject {case}, speed-up on SciPy", scipy / rejecting[tool], "x", at_least=100
            )
            bench.target(f"reject {case}, memory beyond the mask", beyond, "MB", at_most=8)
            bench.target(
                f"adjust {case}, speed-up on SciPy", scipy / adjusting[tool], "x", at_least=8
            )
            bench.target(f"adjust {case}, memory a value", each, "bytes", at_most=20)


def _hard_inputs(bench: Bench, n: int) -> None:
    for method in METHODS:
        inputs = {"usual": usual(n), **dict(hard(n, method))}
        for name, p in inputs.items():
            flags = fc.reject(p, method=method).rejected
            agree(np.array_equal(flags, fc.adjust(p, method) <= 0.05), name)
        calls = {f"fdrcurve, {k}": partial(fc.reject, p, method=method) for k, p in inputs.items()}
        times = bench.race(f"hard inputs, reject {method}, n = {n:,}", calls, repeat=15)
        worst = max(times.values()) / times["fdrcurve, usual"]
        bench.target(f"reject {method}, slowest hard input over the usual", worst, "x", at_most=10)


def _other_routes(bench: Bench, n: int) -> None:
    p = usual(n)
    single, logs = p.astype(np.float32), -np.log10(p)
    default, before = fc.reject(p).rejected, fc._core.cpu_path()

    def portable(verb: partial[object]) -> object:
        fc._core.set_cpu_path("portable")
        try:
            return verb()
        finally:
            fc._core.set_cpu_path(before)

    agree(np.array_equal(portable(partial(fc.reject, p)).rejected, default), "portable loops")
    agree(np.array_equal(fc.reject(logs, scale="neg_log10").rejected, default), "-log10 p")
    for verb in fc.reject, fc.adjust:
        calls = {
            "fdrcurve, float32": partial(verb, single),
            "fdrcurve, -log10 p": partial(verb, logs, scale="neg_log10"),
            "fdrcurve, 2 threads": partial(verb, p, workers=2),
            "fdrcurve, portable": partial(portable, partial(verb, p)),
            "fdrcurve, step-down": partial(verb, p, method="aorc-sd"),
            "fdrcurve, bky": partial(verb, p, method="bky"),
        }
        bench.race(f"other routes, {verb.__name__}, n = {n:,}", calls)


def _along_an_axis(bench: Bench, rows: int) -> None:
    for axis in 1, 0:
        p = usual(rows * 20_000).reshape((rows, -1) if axis else (-1, rows))
        case = f"{p.shape[0]:,} x {p.shape[1]:,}, axis {axis}"
        reference = partial(false_discovery_control, p, axis=axis)
        agree(np.allclose(fc.adjust(p, "bh", axis=axis), reference(), rtol=1e-12, atol=0), case)
        scipy = bench.time(f"along an axis, adjust {case}", "SciPy", reference, repeat=2)
        for verb in "reject", "adjust":
            times = bench.race(f"along an axis, {verb} {case}", _ours(verb, p, axis=axis), repeat=3)
            gain = scipy / max(times.values())
            bench.target(f"{verb} {case}, speed-up on SciPy", gain, "x", at_least=3)


def _import(bench: Bench) -> None:
    calls = {
        name: partial(subprocess.run, [sys.executable, "-c", f"import {name}"], check=True)
        for name in ("fdrcurve", "numpy")
    }
    times = bench.race("import, in a new process", calls, repeat=20, memory=False)
    bench.target("import, time over NumPy's", times["fdrcurve"] / times["numpy"], "x", at_most=1.5)


def _hundred_million(bench: Bench) -> None:
    p = usual(10**8)
    tenth = p[: 10**7].copy()
    agree(np.array_equal(fc.reject(p, method="bh").rejected, peers.numpy_reject(p)), "10^8 values")
    calls = _ours("reject", p)
    large = bench.race(f"reject, n = {p.size:,}", calls | {"p <= t": lambda: p <= 0.003})
    bench.race(f"adjust, n = {p.size:,}", _ours("adjust", p), repeat=2)
    for tool, call in _ours("reject", tenth).items():
        ratio = large[tool] / best_time(call, 30)
        bench.target(f"reject {tool.split()[1]}, time at 10^8 over 10^7", ratio, "x", at_most=12)
