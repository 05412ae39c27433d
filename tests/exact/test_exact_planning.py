"""The two-group model, and the limits as n grows."""

import itertools
import math
import pickle

import numpy as np
import pytest
from scipy import optimize, stats

import fdrcurve as fc
from fdrcurve import asymptotic, exact

TAILS = [fc.StepUp(fc.AORC(kappa=0.4, tail=tail)) for tail in ("truncate", "tangent", "ray")]


def enumerate_mixture(c, pi0, cdf):
    """Sum over every way to give each hypothesis a truth and a cell between critical values."""
    n, edges = len(c), np.array([0, *c, 1])
    cells = [(False, i, (1 - pi0) * p) for i, p in enumerate(np.diff(cdf(edges)))]
    cells += [(True, i, pi0 * p) for i, p in enumerate(np.diff(edges))]
    rate = found = total = 0.0
    for draw in itertools.product(cells, repeat=n):
        chance = math.prod(p for _, _, p in draw)
        r = max(r for r in range(n + 1) if sum(cell < r for _, cell, _ in draw) >= r)
        false = sum(null and cell < r for null, cell, _ in draw)
        rate += chance * false / max(r, 1)
        found += chance * (r - false)
        total += chance * r
    return rate, found / (n * (1 - pi0)), total


@pytest.mark.parametrize("c", [[0.3], [0.05, 0.1, 0.4, 0.7], [0, 0.2, 0.2, 0.9]])
@pytest.mark.parametrize("pi0", [0, 0.6])
@pytest.mark.parametrize("cdf", [np.sqrt, exact.NormalShift(1.5, two_sided=True), np.square])
def test_mixture_matches_enumeration(c, pi0, cdf):
    plan = exact.mixture(len(c), pi0, cdf, method=fc.StepUp(fc.CriticalValues(c)))
    found = plan.fdr, plan.power, plan.expected_rejections
    assert found == pytest.approx(enumerate_mixture(c, pi0, cdf), rel=1e-11)


@pytest.mark.parametrize("n", [1, 500, 10**7])
@pytest.mark.parametrize("pi0", [0.3, 1])
def test_bh_has_fdr_pi0_alpha(n, pi0):
    assert exact.mixture(n, pi0, exact.NormalShift(2), 0.1, "bh").fdr == pytest.approx(
        pi0 * 0.1, rel=1e-11
    )


def test_zero_alternatives_average_the_dirac_uniform_fdr():
    n0 = np.arange(201)
    expected = stats.binom.pmf(n0, 200, 0.2) @ exact.fdr(200, n0)
    plan = exact.mixture(200, 0.2, lambda t: 1.0)
    assert (plan.fdr, plan.power) == pytest.approx((expected, 1), rel=1e-11)


@pytest.mark.parametrize("two_sided", [False, True])
def test_mixture_matches_simulation(two_sided):
    rng = np.random.default_rng(5)
    null = rng.random((20_000, 60)) < 0.6
    z = rng.normal(size=null.shape) + 2.5 * ~null
    p = 2 * stats.norm.sf(np.abs(z)) if two_sided else stats.norm.sf(z)
    rejected = fc.reject(p, 0.1, axis=1).rejected
    plan = exact.mixture(60, 0.6, exact.NormalShift(2.5, two_sided=two_sided), 0.1)
    proportions = (rejected & null).sum(axis=1) / np.maximum(rejected.sum(axis=1), 1)
    assert plan.fdr == pytest.approx(proportions.mean(), abs=0.002)
    assert plan.power == pytest.approx(rejected[~null].mean(), abs=0.003)


def test_an_alternative_need_not_take_arrays():
    assert exact.mixture(50, 0.5, math.sqrt) == exact.mixture(50, 0.5, np.sqrt)


def test_normal_shift_is_a_value():
    shift = exact.NormalShift(2, two_sided=True)
    assert pickle.loads(pickle.dumps(shift)) == shift
    assert repr(shift) == "NormalShift(shift=2.0, two_sided=True)"
    assert shift([0, 1]) == pytest.approx([0, 1])


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: exact.mixture(9, 80, np.sqrt), ValueError, "pi0"),
        (lambda: exact.mixture(9, 0.8, 3.0), TypeError, "NormalShift"),
        (lambda: exact.mixture(9, 0.8, lambda t: 1 - t), ValueError, "falls"),
        (lambda: exact.mixture(9, 0.8, lambda t: 2 * t), ValueError, r"\[0, 1\]"),
        (lambda: exact.mixture(9, 0.8, stats.norm(3).cdf), ValueError, "reaches 1"),
        (lambda: exact.mixture(9, 0.8, np.sqrt, method="gbs"), ValueError, "simulate"),
        (lambda: exact.NormalShift(math.inf), ValueError, "finite"),
        (lambda: exact.NormalShift(1, two_sided="no"), TypeError, "True or False"),
        (lambda: asymptotic.fdr([0.5, 1.5]), ValueError, "1.5"),
        (lambda: asymptotic.fdr(math.nan), ValueError, "zeta"),
        (lambda: asymptotic.fdr("0.5"), TypeError, "zeta"),
        (lambda: asymptotic.fdr(0.5, 5), ValueError, "alpha"),
        (lambda: asymptotic.fdr(0.5, method="storey"), ValueError, "simulate"),
        (lambda: asymptotic.fdr(0.5, method=fc.StepUp(fc.AORC(1))), ValueError, "fixed beta"),
        (lambda: asymptotic.fdr(1, method=fc.StepUp(fc.CriticalValues([0]))), ValueError, "limit"),
        (lambda: asymptotic.zeta_star(1), ValueError, "kappa"),
    ],
)
def test_bad_input(call, error, words):
    with pytest.raises(error, match=words):
        call()


@pytest.mark.parametrize("method", [*TAILS, "aorc", "aorc-sd", "aorc-sud", "bh"], ids=str)
@pytest.mark.parametrize("zeta", [0.02, 0.08, 0.3, 0.9])
def test_exact_values_approach_the_limit(method, zeta):
    limit = asymptotic.fdr(zeta, 0.05, method)
    gaps = [abs(exact.fdr(n, round(zeta * n), 0.05, method) - limit) for n in (100, 10**6)]
    assert gaps[1] <= min(2e-6, gaps[0] + 1e-14)


@pytest.mark.parametrize("method", [*TAILS, "aorc-sd", "bh"], ids=str)
@pytest.mark.parametrize("zeta", [0.07, 0.1, 0.3, 0.9])
def test_the_threshold_is_where_the_limiting_cdf_crosses(method, zeta):
    n = 10**5
    c = fc.critical_values(n, 0.05, method)
    crossing = optimize.brentq(
        lambda t: np.interp(1 - zeta + zeta * t, np.arange(1, n + 1) / n, c) - t, 0, 0.9
    )
    assert asymptotic.threshold(zeta, 0.05, method) == pytest.approx(crossing, rel=1e-3)


@pytest.mark.parametrize("method", TAILS, ids=str)
def test_a_tail_gives_up_the_level_just_below_zeta_star(method):
    onset = asymptotic.zeta_star(0.4)
    assert asymptotic.threshold(onset, method=method) == pytest.approx(0.4)
    assert asymptotic.fdr(onset, method=method) == 0.05
    assert 0.0499 < asymptotic.fdr(onset * 0.999, method=method) < 0.05


def test_the_ends_and_shapes():
    assert asymptotic.threshold([0, 0.05, 1], method="aorc-su").tolist() == [1, 1, 0]
    assert asymptotic.fdr([[0, 0.03, 1]], method="aorc-su").tolist() == [[0, 0.03, 0.05]]
    ray = fc.StepUp(fc.AORC(kappa=fc.kappa_for("ray", 0.5), tail="ray"))
    assert asymptotic.threshold(0, method=ray) == pytest.approx(0.5)
    assert asymptotic.fdr(0.5, method="by") == asymptotic.threshold(0.5, method="by") == 0
    assert type(asymptotic.fdr(1)) is type(asymptotic.threshold(1, method="bh")) is float
