"""Calibration of beta, and the methods that rest on it."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import rational
from hypothesis import given, settings
from hypothesis import strategies as st

import fdrcurve as fc
from fdrcurve import exact


def with_beta(method, beta):
    return replace(method, curve=replace(method.curve, beta=beta))


def holds(n, alpha, method, beta, levels):
    try:
        bounds = exact.fdr_bound(n, range(1, n + 1), alpha, with_beta(method, beta))
    except ValueError as error:
        if "reject every hypothesis" not in str(error):
            raise
        return False
    return bool((bounds <= levels * (1 + 1e-12)).all())


@pytest.mark.parametrize(
    ("n", "order", "beta", "n0"),
    [
        (10, 10, 1.22015, 4),
        (50, 50, 1.53139, 10),
        (100, 100, 1.75475, 15),
        (1000, 1000, 3.06668, 86),
        (10**4, 10**4, 5.94656, 649),
        (10**5, 10**5, 12.16763, 5656),
        pytest.param(10**6, 10**6, 25.5767, 52965, marks=pytest.mark.slow),
        (100, 1, 1.33224, 15),
        (1000, 1, 1.52154, 94),
        (100, 96, 1.53561, 16),
        (1000, 953, 1.81019, 111),
    ],
)
def test_reference_values(n, order, beta, n0):
    method = fc.StepUpDown(fc.AORC("exact"), order=order)
    assert -1e-5 <= exact.calibrate(n, method=method) - beta <= 1.1e-4
    worst = exact.worst_case(n, method=method)
    assert 0.05 - 1e-5 < worst.bound <= 0.05
    assert abs(worst.bound_n0 - n0) <= n // 10**5


def test_the_papers_beta_and_the_defaults():
    assert 1.75 < exact.calibrate(100, method="aorc-su") <= 1.76
    found = [exact.calibrate(n) for n in (1, 2, 10, 100, 1000)]
    assert found == [0.95, 1.0853, 1.2202, 1.5086, 1.7451]


@pytest.mark.parametrize("alpha", [1e-9, 0.012345, 0.3])
@pytest.mark.parametrize("method", ["aorc", "aorc-su", "aorc-sd", "aorc-sud"])
def test_one_test_gets_one_minus_alpha(alpha, method):
    assert exact.calibrate(1, alpha, method) == 1 - alpha


@st.composite
def methods(draw, n):
    tail = draw(st.sampled_from([None, "truncate", "tangent", "ray"]))
    kappa = draw(st.one_of(st.floats(0.01, 0.99), st.sampled_from([1e-9, 1e-3, 1 - 1e-9])))
    curve = fc.AORC(0, kappa if tail else None, tail)
    return draw(
        st.one_of(
            st.just(fc.StepUp(curve)),
            st.just(fc.StepDown(curve)),
            st.floats(0, 1).map(lambda lam: fc.StepUpDown(curve, lam=lam)),
            st.integers(1, n).map(lambda order: fc.StepUpDown(curve, order=order)),
        )
    )


@settings(max_examples=200)
@given(
    st.one_of(st.integers(2, 30), st.integers(2, 1200)),
    st.one_of(st.floats(1e-3, 0.999), st.sampled_from([1e-100, 1e-15, 1e-6, 0.05, 1 - 1e-9])),
    st.data(),
)
def test_beta_holds_and_the_step_below_does_not(n, alpha, data):
    method = data.draw(methods(n))
    beta = exact.calibrate(n, alpha, method)
    assert holds(n, alpha, method, beta, alpha)
    assert beta == 0 or not holds(n, alpha, method, (round(beta * 1e4) - 1) / 1e4, alpha)


def test_rationals_confirm_a_calibration():
    method = fc.StepUpDown(fc.AORC(), order=5)
    beta = exact.calibrate(8, 0.1, method)
    worst = [
        max(rational.bound(fc.critical_values(8, 0.1, m), 5, n0) for n0 in range(9))
        for m in (with_beta(method, beta), with_beta(method, beta - 1e-4))
    ]
    assert worst[0] <= 0.1 < worst[1]


@pytest.mark.parametrize(("n", "alpha"), [(12, 0.3), (30, 0.2), (60, 0.4)])
@pytest.mark.parametrize("lam", [0.3, 0.45, 0.6, 0.8])
def test_no_smaller_beta_holds_when_the_order_moves_with_it(n, alpha, lam):
    method = fc.StepUpDown(fc.AORC(), lam=lam)
    beta = exact.calibrate(n, alpha, method)
    assert holds(n, alpha, method, beta, alpha)
    assert not any(holds(n, alpha, method, b, alpha) for b in np.linspace(0, beta - 1e-4, 60))


def test_a_cap_below_alpha_needs_no_adjustment():
    assert exact.calibrate(1, 0.6) == 0
    assert exact.calibrate(50, 0.05, fc.StepUp(fc.AORC(kappa=1e-4))) == 0


@pytest.mark.parametrize("n", [1, 40, 3000])
@pytest.mark.parametrize("tail", ["ray", "tangent", "truncate"])
def test_a_level_function_replaces_alpha(n, tail):
    method = fc.StepUp(fc.AORC(kappa=0.4, tail=tail))
    beta = exact.calibrate(n, method=method, level=lambda z: fc.asymptotic.fdr(z, 0.05, method))
    levels = fc.asymptotic.fdr(np.arange(1, n + 1) / n, 0.05, method)
    assert holds(n, 0.05, method, beta, levels)
    assert not holds(n, 0.05, method, beta - 1e-4, levels)


def test_a_level_function_need_not_take_arrays():
    assert exact.calibrate(100, level=lambda zeta: 0.05) == exact.calibrate(100)
    assert exact.calibrate(100, method="aorc-su", level=lambda zeta: min(zeta, 0.05)) == 1.7548


def test_a_level_that_everything_meets_still_gives_a_usable_beta():
    assert exact.calibrate(20, method="aorc-su", level=lambda zeta: 1) == 1e-4


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"level": lambda zeta: np.where(zeta < 0.5, 0, 0.05)}, ValueError, "no beta exists"),
        ({"level": lambda zeta: 1e-30}, ValueError, "no beta up to"),
        ({"level": lambda zeta: np.nan}, ValueError, r"values in \[0, 1\]"),
        ({"level": 0.05}, TypeError, "function of zeta"),
        ({"method": "bh"}, ValueError, "no beta to calibrate"),
        ({"method": "by"}, ValueError, "no beta to calibrate"),
        ({"method": fc.StepUpDown(fc.AORC(), order=11)}, ValueError, "exceeds"),
    ],
)
def test_refusals(options, error, words):
    with pytest.raises(error, match=words):
        exact.calibrate(10, **options)


def test_exact_and_auto_use_the_calibration():
    default = fc.StepUp(fc.AORC(kappa=0.5))
    for n, name, method in [
        (100, "aorc-su", fc.StepUp(fc.AORC(1.7548))),
        (1000, "aorc", with_beta(default, 1.7451)),
        (1001, "aorc", with_beta(default, 1 / (0.95 * 0.5))),
    ]:
        assert (fc.critical_values(n, 0.05, name) == fc.critical_values(n, 0.05, method)).all()


def test_the_cache_ignores_the_methods_own_beta():
    stages = []
    first = exact.calibrate(321, 0.0321, "aorc-su", progress=lambda *call: stages.append(call))
    count = len(stages)
    again = exact.calibrate(321, 0.0321, fc.StepUp(fc.AORC(7)), progress=stages.append)
    assert (again, len(stages)) == (first, count)
    assert count > 0


@pytest.mark.parametrize("alpha", [0.001, 0.05, 0.5])
@pytest.mark.parametrize("n", [2, 1000, 1001, 20_000])
def test_the_default_keeps_its_level(n, alpha):
    assert 0.99 * alpha < exact.worst_case(n, alpha).bound <= alpha * (1 + 1e-12)


def test_the_default_reject_imports_nothing_slow():
    code = (
        "import sys, fdrcurve; fdrcurve.reject([0.01] * 1000); "
        "print(*{'fdrcurve.exact', 'scipy', 'concurrent.futures'} & set(sys.modules))"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert run.stdout.split() == ["fdrcurve.exact"]
