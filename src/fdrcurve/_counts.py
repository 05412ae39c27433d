"""What a pass learns from one piece of data. All of it adds up across pieces."""

import math
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._input import Numbers
from ._scales import Scale

Values: TypeAlias = NDArray[np.float64]


class Census(NamedTuple):
    """`below` counts the values under the range that was asked for."""

    size: int = 0
    missing: int = 0
    below: int = 0
    largest_below: float = -math.inf
    checksum: int = 0

    @property
    def observed(self) -> int:
        return self.size - self.missing

    def plus(self, other: "Census") -> "Census":
        return Census(
            self.size + other.size,
            self.missing + other.missing,
            self.below + other.below,
            max(self.largest_below, other.largest_below),
            (self.checksum + other.checksum) % 2**64,
        )


class Span(NamedTuple):
    """The values from `low` to `high`, both included."""

    low: float
    high: float


NOTHING = Span(math.inf, -math.inf)


class Binning(NamedTuple):
    """Bins over `span`. The first also takes what lies between `floor` and the span."""

    span: Span
    bins: int
    even: bool
    floor: float

    def grid(self) -> _core.Grid:
        return _core.Grid(*self.span, self.bins, self.even)


def opening_binning(scale: Scale, smallest_p: float, high: float, bins: int) -> Binning:
    """Return bins about even in log p, for every value up to `high`."""
    span = Span(min(scale.value(smallest_p), high), high)
    return Binning(span, bins, bool(scale.ln_base), -math.inf)


class Window(NamedTuple):
    """Ranks known to hold the answer: lo <= R <= hi."""

    lo: int
    hi: int


class Cover(NamedTuple):
    """The bins that hold a window's ranks: their span, their number, and the values in them."""

    span: Span
    bins: int
    size: int


@dataclass
class Histogram:
    """Counts of values in order, with the least and the greatest of each bin."""

    counts: NDArray[np.int64]
    lows: Values
    highs: Values
    census: Census

    @classmethod
    def empty(cls, binning: Binning) -> "Histogram":
        size = binning.grid().size
        return cls(
            np.zeros(size, np.int64), np.full(size, np.inf), np.full(size, -np.inf), Census()
        )

    def add(self, numbers: Numbers, scale: Scale, binning: Binning, checksum: bool) -> Census:
        """Count a piece, and return that piece's census."""
        low, high, grid = binning.floor, binning.span.high, binning.grid()
        arrays = self.counts, self.lows, self.highs
        census = Census(*_core.count(numbers, scale, low, high, checksum, grid, *arrays))
        self.census = self.census.plus(census)
        return census

    def plus(self, other: "Histogram") -> "Histogram":
        return Histogram(
            self.counts + other.counts,
            np.minimum(self.lows, other.lows),
            np.maximum(self.highs, other.highs),
            self.census.plus(other.census),
        )

    def narrow(self, boundary: _core.Boundary, window: Window) -> Window:
        """Shrink a window whose ranks this histogram holds."""
        arrays = self.counts, self.lows, self.highs
        return Window(*_core.narrow(boundary, *arrays, self.census.below, *window))

    def value_at(self, rank: int) -> float | None:
        """Return the value of this rank, if it is the last of a bin."""
        reached = self.census.below + np.cumsum(self.counts)
        at = np.flatnonzero((reached == rank) & (self.counts > 0))
        return float(self.highs[at[0]]) if at.size else None

    def cover(self, window: Window) -> Cover:
        """Find the bins of a window that is not empty."""
        reached = self.census.below + np.cumsum(self.counts)
        first, last = map(int, np.searchsorted(reached, [window.lo + 1, window.hi]))
        span = Span(float(self.lows[first]), float(self.highs[last]))
        return Cover(span, last - first + 1, int(self.counts[first : last + 1].sum()))


class Gathered(NamedTuple):
    """The values of a piece that lie in one span."""

    values: Values
    census: Census


def gather(numbers: Numbers, scale: Scale, span: Span, checksum: bool) -> Gathered:
    out = np.empty(numbers.size)
    census, held = _core.gather(numbers, scale, *span, checksum, out)
    return Gathered(out[:held] if 2 * held > out.size else out[:held].copy(), Census(*census))
