"""The usual case in a single pass: guess the crossing from a sample, then prove the guess.

The pass flags what lies below a bracket, keeps what lies in it, and counts at a ladder of
thresholds above it. The counts show that no other crossing decides, or else the guess is
thrown away. The sample therefore affects the speed and never the result.
"""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._chunks import THREAD_PIECE
from ._counts import Census, Histogram, Window
from ._input import Numbers
from ._plan import Outcome, Plan
from ._resolve import has_closed_form
from ._threads import split, thread_map

_SIGMAS = 3.5  # the bracket's half-width, in standard errors of the sample's counts
_WIDEST = 1 / 24  # the share of the data beyond which a bracket costs more than a second pass
_LONGEST = 1 << 28  # numbers in one kernel call, so that Ctrl-C is heard


class _Guess(NamedTuple):
    edges: NDArray[np.float32]  # the bracket's two ends, then the rungs, all rising
    share: float  # of the data, expected in the bracket at most


def reject_in_one_pass(
    numbers: Numbers, plan: Plan, n_tests: int | None, mask: NDArray[np.uint8]
) -> Outcome | None:
    """Fill `mask` and return the outcome, or return None with `mask` in any state."""
    guess = _guess(numbers, plan, n_tests)
    if guess is None:
        return None

    def sweep(part: slice) -> tuple[Census, list[int], NDArray[np.float64], NDArray[np.int64]]:
        room = int(guess.share * (part.stop - part.start)) + 256
        values, positions = np.empty(room), np.empty(room, np.int64)
        census, held, rungs = _core.sweep(
            numbers[part], plan.scale, guess.edges, mask[part], values, positions
        )
        return (
            Census(*census),
            [census[2], census[2] + held, *rungs],
            values[:held],
            positions[:held],
        )

    parts = split(numbers.size, max(plan.workers, -(-numbers.size // _LONGEST)), THREAD_PIECE // 4)
    censuses, counts, values, positions = zip(*thread_map(sweep, parts, plan.workers), strict=True)
    census = reduce(Census.plus, censuses)
    plan.check_missing(census.missing)
    n = plan.family_size(census.observed, n_tests)
    boundary = plan.boundary(n)
    reached = [sum(column) for column in zip(*counts, strict=True)]
    window = _ladder(guess, reached, census, plan).narrow(boundary, Window(0, census.observed))
    if (
        sum(part.size for part in values) < reached[1] - reached[0]
        or not reached[0] <= window.lo <= window.hi <= reached[1]
        or boundary.ceiling(census.observed) < plan.scale.top
    ):
        return None
    rank = window.lo
    if window.lo < window.hi:
        rank = _core.solve(boundary, np.concatenate(values), reached[0], *window)
    largest = math.nan
    if rank:
        cutoff = boundary.critical(rank)
        if rank == reached[0]:  # the threshold is not among the values kept
            largest = _core.mask(numbers, plan.scale, cutoff, mask)
        else:
            largest = max(
                _core.mark(kept, places, cutoff, mask[part])
                for kept, places, part in zip(values, positions, parts, strict=True)
            )
    return Outcome(n, census.observed, rank, plan.scale.sign * largest + 0.0)


def _ladder(guess: _Guess, reached: list[int], census: Census, plan: Plan) -> Histogram:
    """Return the sweep's counts as a histogram, its bins widened for the rounding to float32."""
    floor, top = plan.scale.floor, plan.scale.top
    above = np.nextafter(guess.edges, np.float32(np.inf))
    return Histogram(
        np.diff(np.array([0, *reached, census.observed], np.int64)),
        np.fmax(np.array([floor, *guess.edges], np.float64), floor),
        np.fmin(np.array([*above, top], np.float64), top),
        Census(),
    )


def _guess(numbers: Numbers, plan: Plan, n_tests: int | None) -> _Guess | None:
    sample = plan.scale.values(numbers[:: int(numbers.size ** (1 / 3)) | 1])
    weight = numbers.size / sample.size
    n = n_tests or numbers.size - round(weight * np.count_nonzero(np.isnan(sample)))
    if n <= 0 or not has_closed_form(plan.procedure, n):
        return None
    try:
        boundary = plan.boundary(n)
    except ValueError:  # n is only an estimate: let the true one decide what to refuse
        return None
    # The margin allows for the estimate of n.
    top = boundary.critical(min(n, boundary.order))
    edges = [min(plan.scale.top, top + abs(top) * 2.0**-10)]
    sample = np.sort(sample[sample <= edges[0]])

    def reach(value: float, side: int) -> float:
        """Bound the number of values up to `value`, from above (side 1) or below (-1)."""
        seen = int(sample.searchsorted(value, "right"))
        return weight * max(0.0, math.sqrt(seen + (side > 0)) + side * _SIGMAS / 2) ** 2

    # No rank above N(t) can pass at or below t, so the next rung can be c(N(t)).
    for _ in range(_core.RUNGS):
        edges.append(min(edges[-1], boundary.critical(min(n, int(reach(edges[-1], 1)) + 1))))
    low = edges[-1]
    for _ in range(32):
        rank = min(n, int(reach(low, -1)))
        lower = boundary.critical(rank) if rank else math.nan
        if not lower < low:
            break
        low = lower
    if not rank:
        low = math.nan  # no value is sure to be rejected
    share = (reach(edges[-1], 1) - (reach(low, -1) if rank else 0)) / numbers.size
    if share > _WIDEST * 2:
        return None
    return _Guess(np.array([low, *edges[::-1]], np.float32), share)
