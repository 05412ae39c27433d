"""Slow, obvious oracles in exact rationals. They share no formula with the package."""

from collections import defaultdict
from fractions import Fraction
from math import factorial


def stepwise_law(c, order, n0):
    """Return {R: probability}, by following the count of p-values up the critical values.

    The state holds the number of uniforms placed so far and the test's verdict so far.
    """
    n, c = len(c), [Fraction(x) for x in c]
    states, previous = {(0, 0): Fraction(factorial(n0))}, Fraction(0)
    for rank, bound in enumerate(c, start=1):
        following = defaultdict(Fraction)
        shares = [(bound - previous) ** new / factorial(new) for new in range(n0 + 1)]
        for (placed, rejected), weight in states.items():
            for new in range(n0 - placed + 1):
                passes = n - n0 + placed + new >= rank
                counts = passes and (rank <= order or rejected == rank - 1)
                if shares[new]:
                    following[placed + new, rank if counts else rejected] += weight * shares[new]
        states, previous = following, bound
    law = defaultdict(Fraction)
    for (placed, rejected), weight in states.items():
        law[rejected] += weight * (1 - previous) ** (n0 - placed) / factorial(n0 - placed)
    return {rejected: mass for rejected, mass in law.items() if mass}


def fdr(c, order, n0):
    n1 = len(c) - n0
    return sum(p * Fraction(r - n1, r) for r, p in stepwise_law(c, order, n0).items() if r)


def bound(c, order, n0):
    if n0 == 0:
        return Fraction(0)
    slopes = [Fraction(x) / rank for rank, x in enumerate(c, start=1)]
    return n0 * sum(p * max(slopes[:r]) for r, p in stepwise_law(c, order, n0 - 1).items())


def order_statistics(b):
    """Integrate k! over 0 <= u_1 <= ... <= u_k, u_i <= b_i, as a polynomial in the lower limit."""
    polynomial = [Fraction(1)]
    for upper in map(Fraction, reversed(b)):
        integral = [a / (power + 1) for power, a in enumerate(polynomial)]
        at_upper = Fraction(0)
        for a in reversed(integral):
            at_upper = (at_upper + a) * upper
        polynomial = [at_upper, *(-a for a in integral)]
    return factorial(len(b)) * polynomial[0]
