"""A floating-point oracle for sizes beyond rationals: it skips nothing and never subtracts."""

import numpy as np
from scipy.stats import binom


def stepwise_law(c, order, n0):
    """Return P(R = r) for r = 0..n, from the transition matrices of the count of nulls."""
    n = len(c)
    n1, counts, law = n - n0, np.arange(n0 + 1), np.zeros(n + 1)
    c = np.concatenate(([0.0], c, [1.0]))
    start = binom.pmf(counts, n0, c[order])
    passes = n1 + counts >= order

    alive = np.where(passes, start, 0.0)
    for rank in range(order + 1, n + 1):
        share = (c[rank] - c[rank - 1]) / (1 - c[rank - 1]) if c[rank - 1] < 1 else 0.0
        alive = alive @ binom.pmf(counts - counts[:, None], n0 - counts[:, None], share)
        fails = n1 + counts < rank
        law[rank - 1], alive[fails] = alive[fails].sum(), 0.0
    law[n] = alive.sum()

    alive = np.where(passes, 0.0, start)
    for rank in range(order - 1, -1, -1):
        share = c[rank] / c[rank + 1] if c[rank + 1] > 0 else 0.0
        alive = alive @ binom.pmf(counts, counts[:, None], share)
        stops = n1 + counts >= rank
        law[rank], alive[stops] = alive[stops].sum(), 0.0
    return law


def fdr(c, order, n0):
    ranks = np.arange(1, len(c) + 1)
    return stepwise_law(c, order, n0)[1:] @ (np.maximum(ranks - (len(c) - n0), 0) / ranks)


def bound(c, order, n0):
    slopes = np.maximum.accumulate(c / np.arange(1, len(c) + 1))
    return n0 * stepwise_law(c, order, n0 - 1)[1:] @ slopes
