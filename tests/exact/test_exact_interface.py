"""Arguments, limits, threads, progress, interruption and the two sets of loops."""

import _thread
import os
import subprocess
import sys
import threading

import mpmath
import numpy as np
import pytest

import fdrcurve as fc
from fdrcurve import exact
from fdrcurve.exact import _branches, _chain

CALLS = {
    "fdr": lambda n, **options: exact.fdr(n, 1, **options),
    "fdr_bound": lambda n, **options: exact.fdr_bound(n, 1, **options),
    "rejection_pmf": lambda n, **options: exact.rejection_pmf(n, 1, **options),
    "mixture": lambda n, **options: exact.mixture(n, 0.5, np.sqrt, **options),
    "worst_case": exact.worst_case,
    "calibrate": exact.calibrate,
}


def diagonal(n):
    """Return a step-up test for which, with only nulls, no term is negligible."""
    return fc.StepUp(fc.CriticalValues(np.arange(1, n + 1) / (n + 1)))


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize(
    ("n", "options", "error", "words"),
    [
        (0, {}, ValueError, "n must be at least 1"),
        (2.5, {}, ValueError, "whole number"),
        ("9", {}, TypeError, "n must be"),
        (10**10, {}, ValueError, "limited to n = "),
        (9, {"alpha": 5}, ValueError, "alpha"),
        (9, {"method": "bky"}, ValueError, "simulate"),
        (9, {"method": "storey"}, ValueError, "simulate"),
        (9, {"workers": 0}, ValueError, "workers"),
        (9, {"progress": "yes"}, TypeError, "progress"),
    ],
)
def test_bad_arguments(name, n, options, error, words):
    with pytest.raises(error, match=words):
        CALLS[name](n, **options)


@pytest.mark.parametrize("function", [exact.fdr, exact.fdr_bound, exact.rejection_pmf])
@pytest.mark.parametrize("n0", [-1, 11, 0.5, np.nan, np.inf, True, "3", None, [3, 11], 10**30])
def test_bad_n0(function, n0):
    with pytest.raises((TypeError, ValueError), match="n0"):
        function(10, n0)


def test_results_take_the_shape_of_n0():
    curve = exact.fdr(10, range(11))
    n0 = np.array([[7, 0, 7], [10, 2, 1]], dtype=np.uint8)
    assert exact.fdr(10, n0) == pytest.approx(curve[n0], rel=1e-13)
    assert exact.fdr(10, []).shape == (0,)
    assert exact.fdr(1e1, 0.0) == exact.fdr_bound(10, 0) == 0
    assert type(exact.fdr(10, np.int32(3))) is float


def test_a_result_describes_itself():
    assert repr(exact.rejection_pmf(2, 2, 0.2, "bh")) == (
        "RejectionPmf(support=<3 values from 0 to 2>, pmf=<mean 0.24>)"
    )


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: exact.worst_case(10**8), "20,000,000"),
        (lambda: exact.fdr(10**9, range(10**9)), "20,000,000"),
        (lambda: fc.reject([0.1], method="aorc-su", n_tests=10**8), "20,000,000"),
        (lambda: exact.fdr(10**7, 10**7, 0.9999, "bh"), r"1e\+13 terms"),
        (lambda: exact.worst_case(10**7, method=diagonal(10**7)), r"1e\+13 terms"),
        (lambda: exact.rejection_pmf(2 * 10**6, 2 * 10**6, 0.9999, "gbs"), r"5e\+11 terms"),
        (lambda: exact.worst_case(10**7, 1e-9, "gbs"), "1,000,000"),
        (lambda: exact.calibrate(10**7, 0.999, "aorc-su"), r"1e\+13 terms"),
    ],
)
def test_hours_of_work_are_refused(call, words):
    with pytest.raises(ValueError, match=words):
        call()


@pytest.mark.parametrize("method", ["aorc", "aorc-sd", "aorc-sud"])
def test_workers_change_no_bit(method):
    n0 = np.arange(50_001)
    one, three = (exact.fdr(50_000, n0, method=method, workers=count) for count in (1, 3))
    assert (one == three).all()


@pytest.mark.parametrize("workers", [1, 2])
def test_progress(workers, capsys):
    calls = []
    exact.worst_case(40_000, workers=workers, progress=lambda *call: calls.append(call))
    assert calls == [("FDR at every n0", done / 3) for done in range(4)]
    assert capsys.readouterr() == ("", "")
    exact.worst_case(100, method="bh", workers=workers, progress=True)
    assert capsys.readouterr() == ("", "FDR at every n0: 100%\n")


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_stops_a_call_of_minutes_and_its_threads(workers):
    method, threads = diagonal(10**6), threading.active_count()
    timer = threading.Timer(0.3, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt):
        exact.fdr(
            10**6,
            [9 * 10**5, 10**6],
            method=method,
            workers=workers,
            progress=lambda _, done: done or timer.start(),
        )
    timer.join()
    assert threading.active_count() == threads


@pytest.mark.parametrize("name", ["fdr", "rejection_pmf"])
def test_a_wrong_skip_raises(name, monkeypatch):
    monkeypatch.setattr(_branches, "_likely_states", lambda *_: np.arange(40))
    with pytest.raises(FloatingPointError, match="sum of 1"):
        getattr(exact, name)(100, 42, method="bh")


@pytest.mark.parametrize("points", [1, 7, 63, 64, 65, 1000, 10**9])
@pytest.mark.parametrize("bound", [2.0**-40, 2.0**-7, 0.3125, 0.5, 0.875, 1 - 2.0**-30])
def test_binomial_terms_match_forty_digits(points, bound):
    spread = np.sqrt(points * bound * (1 - bound)) + 1
    counts = np.unique(np.clip(np.round(points * bound + spread * np.arange(-8, 9)), 0, points))
    bounds = np.full(counts.size, bound)
    found = _chain.Chain(counts, bounds, 1 - bounds).visits(points)[: counts.size]
    with mpmath.workdps(40):
        b = mpmath.mpf(bound)
        expected = [
            float(mpmath.binomial(points, k) * b**k * (1 - b) ** (points - k))
            for k in map(int, counts)
        ]
    assert found == pytest.approx(expected, rel=1e-13 + 1e-14 * spread, abs=0)


@pytest.mark.skipif(not _chain.VECTORISED, reason="the portable loops are the ones under test")
def test_the_portable_loops_agree():
    code = (
        "from fdrcurve import exact; from fdrcurve.exact._chain import VECTORISED; "
        "assert not VECTORISED; "
        "print(*(x for m in ('aorc-su', 'aorc-sd', 'aorc-sud') "
        "for x in exact.fdr(6000, range(6001), 0.7, m).tolist()))"
    )
    environment = {**os.environ, "FDRCURVE_PORTABLE": "1"}
    run = subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, text=True, check=True
    )
    here = [exact.fdr(6000, range(6001), 0.7, m) for m in ("aorc-su", "aorc-sd", "aorc-sud")]
    np.testing.assert_allclose(np.array(run.stdout.split(), float), np.ravel(here), rtol=1e-11)
