"""The joint cdf of uniform order statistics."""

import math

import numpy as np
import pytest
import rational
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp, smirnov
from scipy.stats import binom

from fdrcurve.exact import _noe, order_statistics_cdf

ALGORITHMS = ["auto", "bolshev", "steck"]


def rational_log(b):
    cdf = rational.order_statistics(b)
    shift = cdf.denominator.bit_length() - cdf.numerator.bit_length()
    return math.log(cdf * 2**shift) - shift * math.log(2)


def check_against_rationals(b):
    expected = rational_log(b)
    assert order_statistics_cdf(b, log=True) == pytest.approx(expected, rel=0, abs=1e-10)
    assert _noe.noe_log_cdf(b) == pytest.approx(expected, rel=0, abs=1e-10)
    for algorithm in ("bolshev", "steck"):
        try:
            found = order_statistics_cdf(b, algorithm=algorithm, log=True)
        except FloatingPointError:
            continue
        assert found == pytest.approx(expected, rel=0, abs=1e-9)


@st.composite
def boundaries(draw):
    value = st.one_of(
        st.floats(1e-3, 1), st.integers(0, 60).map(lambda e: 2.0**-e), st.floats(5e-324, 1)
    )
    pool = draw(st.lists(value, min_size=1, max_size=12))
    size = draw(st.integers(1, 24))
    return sorted(draw(st.lists(st.sampled_from(pool), min_size=size, max_size=size)))


@settings(max_examples=200)
@given(boundaries())
@example([2e-309] * 9)
def test_auto_is_accurate_and_the_others_are_accurate_or_raise(b):
    check_against_rationals(np.array(b))


@pytest.mark.parametrize("seed", range(12))
def test_longer_rough_boundaries(seed, monkeypatch):
    monkeypatch.setattr(_noe, "_STRIDE", 16)
    rng = np.random.default_rng(seed)
    steps = rng.exponential(size=150) ** rng.choice([0.3, 1, 5]) * (rng.random(150) < rng.random())
    shape = ((np.cumsum(steps) + 0.1) / (steps.sum() + 0.1)) ** rng.choice([0.5, 1, 2, 6])
    check_against_rationals(np.minimum(np.ceil(shape * 2**30) / 2**30, 1))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_easy_cases(algorithm):
    b = 0.1 + 0.9 * np.arange(1, 13) / 12
    expected = float(rational.order_statistics(b))
    assert order_statistics_cdf(b, algorithm=algorithm) == pytest.approx(expected, rel=1e-11)
    assert order_statistics_cdf([], algorithm=algorithm) == 1
    assert order_statistics_cdf([1, 1], algorithm=algorithm, log=True) == 0
    assert order_statistics_cdf([0, 1], algorithm=algorithm) == 0
    assert order_statistics_cdf([0, 1], algorithm=algorithm, log=True) == -math.inf


def test_bolshev_raises_where_steck_still_holds():
    b = (32 + np.arange(225)) / 256
    with pytest.raises(FloatingPointError, match="algorithm='auto'"):
        order_statistics_cdf(b, algorithm="bolshev")
    expected = float(rational.order_statistics(b))
    assert order_statistics_cdf(b, algorithm="steck") == pytest.approx(expected, rel=1e-11)


def test_a_tiny_probability_defeats_the_classical_recursions_only():
    b = [2.0**-10] * 10 + [0.5]
    assert order_statistics_cdf(b) == pytest.approx(4.331031258938016e-30, rel=1e-12, abs=0)
    for algorithm in ("bolshev", "steck"):
        with pytest.raises(FloatingPointError):
            order_statistics_cdf(b, algorithm=algorithm)


@pytest.mark.parametrize("algorithm", ["bolshev", "steck"])
def test_overflow_and_underflow_raise(algorithm):
    for b in (np.linspace(1e-3, 0.2, 1000), np.full(400, 0.1)):
        with pytest.raises(FloatingPointError):
            order_statistics_cdf(b, algorithm=algorithm)


@pytest.mark.parametrize("k", [1000, 5000, pytest.param(100_000, marks=pytest.mark.slow)])
def test_a_line_far_below_the_double_range(k):
    # Bounds i x give x^k (k + 1)^(k - 1): the count of parking functions.
    expected = k * math.log((k + 1) * 2.0**-20) - math.log(k + 1)
    b = np.arange(1, k + 1) * 2.0**-20
    assert order_statistics_cdf(b, log=True) == pytest.approx(expected, rel=0, abs=1e-9)
    assert order_statistics_cdf(b) == 0


@pytest.mark.parametrize(("k", "distance"), [(100, 0.1), (3000, 1e-4), (3000, 0.02), (10**5, 0.2)])
def test_one_sided_kolmogorov_smirnov(k, distance):
    b = np.minimum(np.arange(k) / k + distance, 1)
    assert order_statistics_cdf(b) == pytest.approx(1 - smirnov(k, distance), rel=1e-9)


def test_two_flat_runs_give_a_binomial_tail():
    b = np.repeat([0.25, 1.0], [3000, 2000])
    expected = logsumexp(binom.logpmf(np.arange(3000, 5001), 5000, 0.25))
    assert order_statistics_cdf(b, log=True) == pytest.approx(expected, rel=0, abs=1e-9)


@pytest.mark.parametrize(
    ("b", "options", "error", "words"),
    [
        ([0.5, 0.2], {}, ValueError, "nondecreasing"),
        ([0.5, 1.2], {}, ValueError, "position 1"),
        ([math.nan], {}, ValueError, "outside"),
        ([[0.5]], {}, ValueError, "shape"),
        (["0.5"], {}, TypeError, "real numbers"),
        ([0.5], {"algorithm": "noe"}, ValueError, "'auto'"),
        (np.full(1001, 0.999), {"algorithm": "steck"}, ValueError, "limited to 1000"),
        (np.linspace(1e-12, 1, 10**6 + 1), {}, ValueError, "1,000,000"),
        (np.broadcast_to(0.5, 10**9), {}, ValueError, "10,000,000"),
    ],
)
def test_bad_input(b, options, error, words):
    with pytest.raises(error, match=words):
        order_statistics_cdf(b, **options)
