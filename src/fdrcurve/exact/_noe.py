"""Noe's recursion in Poisson form. It never subtracts, so tiny results keep their digits."""

import math
from itertools import pairwise

import numpy as np

from ._branches import Floats
from ._chain import poisson_mode

# Counts this much less likely than the likeliest are dropped.
_NEGLIGIBLE = 1e-30


def noe_log_cdf(b: Floats) -> float:
    """Return log P(U(i) <= b[i - 1] for all i), for nondecreasing bounds in (0, 1].

    A Poisson process takes the place of the sample. Given the event, its count follows the
    least concave majorant of the points (b[i - 1], i), so its rate is set to that curve's
    slope. The likely counts are then the ones that matter, and the rest can be dropped. The
    likelihood ratio is a constant, times a factor at each corner of the curve.
    """
    k = b.size
    times = [0.0, *b.tolist()]
    logs = [-math.log(poisson_mode(k))]
    law, lowest, log_rate = np.ones(1), 0, None  # law[j] belongs to the count lowest + j
    for start, stop in pairwise(_corners(times)):
        points, length = stop - start, times[stop] - times[start]
        previous, log_rate = log_rate, math.log(points / k) - math.log(length)
        logs.append(-points * log_rate)
        if previous is not None:
            law = law * np.exp((log_rate - previous) * np.arange(law.size))
            logs.append((log_rate - previous) * (lowest - start))
        for i in range(start + 1, stop + 1):
            if times[i] > times[i - 1]:
                jumps, fewest = _poisson((times[i] - times[i - 1]) / length * points)
                law, lowest = np.convolve(law, jumps), lowest + fewest
            if lowest < i:
                law, lowest = law[i - lowest :], i
            if i % 4 == 0 or i == stop:
                law, exponent, dropped = _trim(law[: k + 1 - lowest])
                lowest += dropped
                logs.append(exponent * math.log(2))
    return math.fsum([*logs, math.log(law[0])])


def _corners(times: list[float]) -> list[int]:
    """Return the i at which the least concave majorant of (times[i], i) bends, with both ends."""
    corners = [0]
    for i in range(1, len(times)):
        while len(corners) > 1:
            first, middle = corners[-2:]
            before, after = times[middle] - times[first], times[i] - times[middle]
            if (middle - first) * after > (i - middle) * before:
                break
            corners.pop()
        corners.append(i)
    return corners


def _poisson(mean: float) -> tuple[Floats, int]:
    """Return the Poisson probabilities that are not negligible, and the first one's count."""
    mode, reach = int(mean), int(12 * math.sqrt(mean)) + 16
    fewest = max(mode - reach, 0)
    pmf = np.ones(mode + reach + 1 - fewest)
    np.cumprod(mean / np.arange(mode + 1, mode + reach + 1), out=pmf[mode + 1 - fewest :])
    if mode:
        pmf[: mode - fewest] = np.cumprod(np.arange(mode, fewest, -1) / mean)[::-1]
    return pmf / pmf.sum(), fewest


def _trim(law: Floats) -> tuple[Floats, int, int]:
    """Return `law` without its negligible ends and over 2^e, then e and the count cut in front."""
    peak = float(law.max())
    kept = np.flatnonzero(law >= _NEGLIGIBLE * peak)
    exponent = math.frexp(peak)[1]
    return np.ldexp(law[kept[0] : kept[-1] + 1], -exponent), exponent, int(kept[0])
