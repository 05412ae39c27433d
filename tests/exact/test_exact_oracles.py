"""The law of R, the FDR and the bound, against independent calculations."""

import csv
import math
from pathlib import Path

import dense
import mpmath
import numpy as np
import pytest
import rational
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import fdrcurve as fc
from fdrcurve import exact

with (Path(__file__).parent / "dirac_uniform.csv").open() as file:
    REFERENCE = list(csv.DictReader(file))

RAY = fc.StepUp(fc.AORC(kappa=9 / 19, tail="ray"))


def listed(c, order):
    return fc.StepUpDown(fc.CriticalValues(c), order=order)


def near(expected, rel=1e-10, abs=0.0):
    return pytest.approx(expected, rel=rel, abs=abs)


@st.composite
def critical_values(draw):
    """Few distinct values, so that flat runs and jumps are common."""
    value = st.one_of(st.integers(0, 64).map(lambda i: i / 64), st.floats(1e-6, 1))
    pool = draw(st.lists(value, min_size=1, max_size=9))
    return sorted(draw(st.lists(st.sampled_from(pool), min_size=1, max_size=9)))


@settings(max_examples=30)
@given(critical_values())
def test_every_order_and_n0_matches_rationals(c):
    n = len(c)
    for order in range(1, n + (c[-1] < 1)):
        method, every = listed(c, order), range(n + 1)
        rates = [float(rational.fdr(c, order, n0)) for n0 in every]
        bounds = [float(rational.bound(c, order, n0)) for n0 in every]
        assert exact.fdr(n, every, method=method) == near(rates, abs=1e-15)
        assert exact.fdr_bound(n, every, method=method) == near(bounds, abs=1e-15)
        worst = exact.worst_case(n, method=method)
        assert [worst.fdr, rates[worst.n0]] == near([max(rates)] * 2, abs=1e-15)
        assert [worst.bound, bounds[worst.bound_n0]] == near([max(bounds)] * 2, abs=1e-15)


@settings(max_examples=200)
@given(critical_values(), st.data())
def test_law_matches_rationals(c, data):
    n = len(c)
    order, n0 = data.draw(st.integers(1, n)), data.draw(st.integers(0, n))
    assume(order < n or c[-1] < 1)
    law = exact.rejection_pmf(n, n0, method=listed(c, order))
    expected = rational.stepwise_law(c, order, n0)
    found = np.zeros(n + 1)
    found[law.support] = law.pmf
    assert found == near([float(expected.get(r, 0)) for r in range(n + 1)], abs=1e-14)
    assert (np.diff(law.support) > 0).all()


@pytest.mark.parametrize("alpha", [1e-100, 1e-12, 1e-6, 0.05, 0.999])
@pytest.mark.parametrize("order", [1, 4, 7])
@pytest.mark.parametrize(
    "curve",
    [
        fc.Simes(),
        fc.AORC(1),
        fc.AORC(0.5, 0.02),
        fc.AORC(0, 0.3, "ray"),
        fc.AORC(2, 0.3, "tangent"),
    ],
    ids=repr,
)
def test_curves_keep_relative_accuracy_at_any_alpha(alpha, order, curve):
    method, every = fc.StepUpDown(curve, order=order), range(8)
    c = fc.critical_values(7, alpha, method)
    rates = [float(rational.fdr(c, order, n0)) for n0 in every]
    bounds = [float(rational.bound(c, order, n0)) for n0 in every]
    # With beta = 0 the last value dwarfs the others, and only absolute accuracy holds.
    floor = 1e-15 if c[-1] > 1e6 * c[-2] else 0.0
    assert exact.fdr(7, every, alpha, method) == near(rates, 1e-9, floor)
    assert exact.fdr_bound(7, every, alpha, method) == near(bounds, 1e-9, floor)


def rough_values(rng, n):
    """Return critical values with zeros, flat runs, jumps and stretches along the diagonal."""
    steps = rng.exponential(size=n) ** rng.choice([0.1, 1, 4]) * (rng.random(n) < rng.random())
    steps[: rng.integers(n // 8)] = 0
    return np.cumsum(steps) / (steps.sum() + 1e-9) * rng.choice([0.05, 0.5, 0.999])


@pytest.mark.parametrize("seed", range(12))
def test_skipping_on_rough_values_matches_the_dense_chain(seed):
    rng = np.random.default_rng(seed)
    n = 90
    c, order = rough_values(rng, n), [1, n, int(rng.integers(2, n))][seed % 3]
    method = listed(c, order)
    rates, bounds = (f(n, range(n + 1), method=method) for f in (exact.fdr, exact.fdr_bound))
    for n0 in (int(rng.integers(1, n)), n):
        assert rates[n0] == near(dense.fdr(c, order, n0), abs=1e-15)
        assert bounds[n0] == near(dense.bound(c, order, n0), abs=1e-15)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_sifting_of_states_matches_the_dense_chain(seed):
    rng = np.random.default_rng(seed)
    n, n0 = 450, int(rng.integers(410, 451))
    c, order = rough_values(rng, n), [1, n, int(rng.integers(2, n))][seed % 3]
    assert exact.fdr(n, n0, method=listed(c, order)) == near(dense.fdr(c, order, n0), abs=1e-15)


@pytest.mark.parametrize("seed", range(15))
def test_one_n0_agrees_with_all_at_once_and_with_the_law(seed):
    rng = np.random.default_rng(seed)
    n = 1200
    c, order = rough_values(rng, n), [1, n, int(rng.integers(2, n))][seed % 3]
    method = listed(c, order)
    curve = exact.fdr(n, range(n + 1), method=method)
    assert (curve <= exact.fdr_bound(n, range(n + 1), method=method) * (1 + 1e-10) + 1e-15).all()
    for n0 in (*rng.integers(1, n, 4), n - 1, n):
        law = exact.rejection_pmf(n, n0, method=method)
        from_law = law.pmf @ ((law.support - (n - n0)) / np.maximum(law.support, 1))
        assert [exact.fdr(n, n0, method=method), from_law] == near([curve[n0]] * 2, abs=1e-14)


@pytest.mark.parametrize("seed", range(6))
def test_relays_match_direct_sums_on_rough_values_near_the_diagonal(seed):
    # The law of a step-down test is summed directly, and its FDR through relays.
    rng = np.random.default_rng(seed)
    n, n0 = 6000, 5950
    ranks = np.arange(1, n + 1)
    c = np.sort(rng.random(n)) if seed % 2 else np.ceil(ranks / 70) * 70 / (n + 99)
    if seed >= 4:
        c[1500:4000] = c[1500 if seed == 4 else 4000]
    method = listed(c, 1)
    law = exact.rejection_pmf(n, n0, method=method)
    assert exact.fdr(n, n0, method=method) == near(law.pmf @ (1 - (n - n0) / law.support), 1e-11)


def test_relays_keep_the_identity_of_bh_when_no_term_is_negligible():
    n0 = np.arange(29_000, 30_001)
    assert exact.fdr(30_000, n0, 0.9999, "bh") == near(n0 * 0.9999 / 30_000, 1e-12)


@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: "-".join(list(row.values())[:7]))
def test_reference_values(row):
    kappa = float(row["kappa"]) if row["kappa"] else None
    curve = fc.AORC(float(row["beta"]), kappa, row["tail"] or None)
    call = int(row["n"]), int(row["n0"]), float(row["alpha"])
    method = fc.StepUpDown(curve, order=int(row["order"]))
    assert exact.fdr(*call, method) == near(float(row["fdr"]))
    assert exact.fdr_bound(*call, method) == near(float(row["bound"]))


@pytest.mark.parametrize("n", [10**7, 10**9])
def test_default_with_only_nulls_matches_sixty_digits(n):
    # The FDR is 1 - P(R = 0), and only the first ranks can pass: Bolshev's sum, from the top.
    with mpmath.workdps(60):
        alpha = mpmath.mpf(0.05)
        beta = 2 / (1 - alpha)
        c = [i * alpha / (n + beta - i * (1 - alpha)) for i in range(41)]
        last = {}
        for r in range(40, -1, -1):
            last[r] = mpmath.binomial(n, r) * c[r] ** r * (1 - c[r]) ** (n - r) - sum(
                last[s] * math.comb(s, r) * (c[r] / c[s]) ** r * (1 - c[r] / c[s]) ** (s - r)
                for s in last
            )
        expected = float(1 - last[0])
    assert exact.fdr(n, n) == near(expected, 1e-13)
    assert exact.fdr_bound(n, n) == near(expected, 1e-13)


def test_the_ray_tailed_step_up_peaks_where_the_paper_says():
    worst = exact.worst_case(100, method=RAY)
    assert (round(worst.fdr, 5), worst.n0, worst.bound_n0) == (0.05801, 16, 16)
    assert worst.bound == near(worst.fdr)


@pytest.mark.parametrize("n", [1, 2, 77, 10**6])
def test_bh_has_fdr_n0_alpha_over_n(n):
    n0 = np.arange(n + 1)
    np.testing.assert_allclose(exact.fdr(n, n0, 0.05, "bh", workers=2), n0 * 0.05 / n, rtol=1e-12)


def test_by_divides_that_by_the_harmonic_sum():
    assert exact.fdr(4, 3, 0.1, "by") == near(3 * 0.1 / 4 / (25 / 12))


def test_the_law_of_bh_has_its_closed_form_at_scale():
    # By the ballot theorem, P(V = v) = (1 - alpha) C(n0, v) c^v (1 - c)^(n0 - v - 1) at c = c(R).
    n, n0 = 10**7, 6 * 10**6
    law = exact.rejection_pmf(n, n0, 0.25, "bh")
    for at in law.pmf.argmax() + np.array([-4000, 0, 3000]):
        with mpmath.workdps(40):
            v, c = int(law.support[at]) - (n - n0), mpmath.mpf(int(law.support[at])) / (4 * n)
            mass = mpmath.binomial(n0, v) * c**v * (1 - c) ** (n0 - v - 1) * 0.75
        assert law.pmf[at] == near(float(mass))


def test_linear_step_down_fwer_tends_to_its_limit():
    sizes = [10, 1000, 10**5, 10**7]
    gaps = [exact.fdr(n, n, 0.05, fc.StepDown(fc.Simes())) + math.expm1(-0.05) for n in sizes]
    # The gap is exp(-alpha) alpha^2 / (2 n), to first order.
    assert gaps == near([math.exp(-0.05) * 0.05**2 / (2 * n) for n in sizes], 5e-3)


@pytest.mark.parametrize("alpha", [0.01, 0.05, 0.5])
def test_the_step_down_of_gavrilov_benjamini_and_sarkar_keeps_its_level(alpha):
    assert 0.99 * alpha < exact.worst_case(5000, alpha, "gbs").fdr <= alpha


@pytest.mark.parametrize("method", ["aorc", "aorc-su", "aorc-sd", "aorc-sud", "bh", RAY], ids=str)
def test_simulation_through_reject_agrees(method):
    n, n0, runs = 40, 14, 100_000
    p = np.random.default_rng(1).random((runs, n))
    p[:, n0:] = 0
    rejected = fc.reject(p, 0.2, method, axis=1).rejected
    proportions = rejected[:, :n0].sum(axis=1) / rejected.sum(axis=1)
    error = proportions.std() / math.sqrt(runs)
    assert abs(proportions.mean() - exact.fdr(n, n0, 0.2, method)) < 4 * error < 0.002
