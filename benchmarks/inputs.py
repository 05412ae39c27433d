"""The p-values that the suites time."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

import fdrcurve as fc


def usual(n: int, seed: int = 0) -> NDArray[np.float64]:
    """One-sided z-tests, a tenth of them with a mean of 3, in random order."""
    rng = np.random.default_rng(seed)
    z = rng.standard_normal(n)
    z[rng.random(n, np.float32) < 0.1] -= 3
    return ndtr(z, out=z)


def hard(n: int, method: str) -> Iterator[tuple[str, NDArray[np.float64]]]:
    """Inputs that defeat a histogram or a sample."""
    rng = np.random.default_rng(1)
    c = fc.critical_values(n, 0.05, method)
    yield "all equal", np.full(n, 0.01)
    yield "all equal, just failing", np.full(n, np.nextafter(c[-1], 1))
    yield "1000 distinct", np.ceil(usual(n) * 1000) / 1000
    yield "sorted", np.sort(usual(n))
    yield "one ulp above the curve", rng.permutation(np.nextafter(c, 1))
    yield "within 1e-4 of the curve", rng.permutation(c * (1 + 1e-4 * rng.random(n)))
    yield "all rejected", rng.random(n) * 1e-3
