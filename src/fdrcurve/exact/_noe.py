"""Noe's recursion in Poisson form. It never subtracts, so tiny results keep their digits."""

import math
from itertools import pairwise

import numpy as np

from ._branches import Floats
from ._chain import poisson_mode

# Counts this much less likely than the likeliest are dropped.
_NEGLIGIBLE = 1e-30
_STRIDE = 256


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
        for first in range(start, stop, _STRIDE):
            # Python floats, since NumPy 1.26 can warn of a false overflow on a subnormal divisor.
            gaps = pairwise(times[first : min(first + _STRIDE, stop) + 1])
            means = [(later - earlier) / length * points for earlier, later in gaps]
            law, lowest = _trim(*_advance(law, lowest, first, means))
            law = law[: k + 1 - lowest]
            exponent = math.frexp(law.max())[1]
            law = np.ldexp(law, -exponent)
            logs.append(exponent * math.log(2))
    return math.fsum([*logs, math.log(law[0])])


def _advance(law: Floats, lowest: int, done: int, means: list[float]) -> tuple[Floats, int]:
    """Pass the bounds that follow the first `done`, given the mean count between each two."""
    # Counts that already meet all of these bounds take them in one jump.
    safe = max(done + len(means), lowest)
    near, far = law[: safe - lowest], law[safe - lowest :]
    for i, mean in enumerate(means, start=done + 1):
        if not near.size:
            break
        near, lowest = _jump(near, lowest, mean)
        near, lowest = near[max(i - lowest, 0) :], max(i, lowest)
        if near.size and i % 4 == 0:
            near, lowest = _trim(near, lowest)
    if not far.size:
        return near, lowest
    far, safe = _jump(far, safe, math.fsum(means))
    first = min(lowest, safe)
    law = np.zeros(max(lowest + near.size, safe + far.size) - first)
    law[lowest - first :][: near.size] = near
    law[safe - first :][: far.size] += far
    return law, first


def _jump(law: Floats, lowest: int, mean: float) -> tuple[Floats, int]:
    """Add a Poisson count, leaving out its negligible values."""
    if mean == 0:
        return law, lowest
    mode, reach = int(mean), int(12 * math.sqrt(mean)) + 16
    fewest = max(mode - reach, 0)
    pmf = np.ones(mode + reach + 1 - fewest)
    np.cumprod(mean / np.arange(mode + 1, mode + reach + 1), out=pmf[mode + 1 - fewest :])
    if mode:
        pmf[: mode - fewest] = np.cumprod(np.arange(mode, fewest, -1) / mean)[::-1]
    return np.convolve(law, pmf / pmf.sum()), lowest + fewest


def _trim(law: Floats, lowest: int) -> tuple[Floats, int]:
    kept = np.flatnonzero(law >= _NEGLIGIBLE * law.max())
    return law[kept[0] : kept[-1] + 1], lowest + int(kept[0])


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
