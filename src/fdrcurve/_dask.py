"""The search on a Dask collection: partitions are counted and gathered where they lie."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce
from typing import Any

import dask
import numpy as np

from . import _core
from ._counts import Binning, Gathered, Histogram, Span, gather
from ._input import Numbers, as_array, flat, like_input
from ._plan import Plan
from ._refusal import refusal
from ._result import Result
from ._scales import Scale
from ._search import Limits, Search

LIMITS = Limits()
_FAN_IN = 8  # histograms added in one task
_PIECE = 1 << 17


class DaskSource:
    def __init__(self, collection: Any, plan: Plan) -> None:
        if not hasattr(collection, "dtype") or not hasattr(collection, "to_delayed"):
            raise TypeError(
                f"expected a Dask array or Series, not {type(collection).__name__}; "
                "select the p-value column"
            )
        if plan.workers != 1:
            raise ValueError(
                "workers cannot be distributed: Dask's scheduler sets the threads; leave it at 1"
            )
        self.limits = LIMITS
        self._plan = plan
        partitions = collection.to_delayed()
        self._partitions = list(partitions.flat if hasattr(partitions, "flat") else partitions)
        self._largest = 1  # values in a partition
        self._warned = False

    def count(self, binning: Binning) -> Histogram:
        tasks = self._tasks(_Job(_count, self._plan, binning))
        while len(tasks) > 1:
            tasks = [
                dask.delayed(_add)(*tasks[start : start + _FAN_IN])
                for start in range(0, len(tasks), _FAN_IN)
            ]
        total: tuple[Histogram, int] = tasks[0].compute()
        histogram, self._largest = total
        return histogram

    def gather(self, spans: Sequence[Span], expected: int) -> Iterator[list[Gathered]]:
        tasks = self._tasks(_Job(_gather, self._plan, spans))
        if expected <= self.limits.gather:
            yield from dask.compute(*tasks)
            return
        if not self._warned:
            self._warned = True
            warnings.warn(
                f"the p-values follow the rejection curve so closely that {expected:,} of them "
                "must pass through the client, a few partitions at a time",
                stacklevel=2,
            )
        step = max(1, self.limits.gather // self._largest)
        for start in range(0, len(tasks), step):
            yield from dask.compute(*tasks[start : start + step])

    def _tasks(self, job: "_Job") -> list[Any]:
        run = dask.delayed(job, name=f"fdrcurve{job.work.__name__}", pure=False, traverse=False)
        return [run(partition, index) for index, partition in enumerate(self._partitions)]


class _Job:
    """One pass's work on a partition. A plain object, which Dask does not look inside."""

    def __init__(self, work: Callable[[Numbers, Plan, Any], object], plan: Plan, what: Any) -> None:
        self.work, self._what = work, what
        # Workers need no procedure, and a table of critical values would be large to send.
        self._plan = Plan.of("bh", plan.alpha, plan.scale.name, "omit", 1)
        self._plan.omit_missing = plan.omit_missing

    def __call__(self, partition: Any, index: int) -> object:
        array = as_array(partition)
        try:
            return self.work(flat(array), self._plan, self._what)
        except _core.OutOfRange:
            raise refusal(array, self._plan, place=f" of partition {index}") from None


def _count(numbers: Numbers, plan: Plan, binning: Binning) -> tuple[Histogram, int]:
    histogram = Histogram.empty(binning)
    plan.check_missing(histogram.add(numbers, plan.scale, binning, checksum=True).missing)
    return histogram, numbers.size


def _add(*parts: tuple[Histogram, int]) -> tuple[Histogram, int]:
    histograms, sizes = zip(*parts, strict=True)
    return reduce(Histogram.plus, histograms), max(sizes)


def _gather(numbers: Numbers, plan: Plan, spans: Sequence[Span]) -> list[Gathered]:
    wholes = []
    for span in spans:
        parts = [
            gather(numbers[start : start + _PIECE], plan.scale, span, checksum=True)
            for start in range(0, numbers.size or 1, _PIECE)
        ]
        census = reduce(lambda total, part: total.plus(part.census), parts[1:], parts[0].census)
        wholes.append(Gathered(np.concatenate([part.values for part in parts]), census))
    return wholes


def _flags(partition: Any, scale: Scale, threshold: float) -> Any:
    array = as_array(partition)
    mask = np.empty_like(array, np.bool_)
    if array.size:
        _core.mask(flat(array), scale, scale.sign * threshold, flat(mask).view(np.uint8))
    return like_input(partition, mask)


def reject_lazily(
    p: Any, plan: Plan, axis: Any, groups: Any, n_tests: int | None
) -> tuple[Result, bool]:
    """Return the result, with a lazy mask, and whether left-out tests may hide discoveries."""
    only_axis = getattr(p, "ndim", None) == 1 and axis in (0, -1)
    if groups is not None or (axis is not None and not only_axis):
        raise ValueError(
            f"{'axis' if groups is None else 'groups'} cannot be distributed. If each family lies "
            "within a partition, call reject through map_blocks or map_partitions; or call "
            ".compute() first if the data fit in memory"
        )
    search = Search(DaskSource(p, plan), plan, n_tests)
    outcome = search.outcome()
    search.confirm()
    flags = partial(_flags, scale=plan.scale, threshold=outcome.threshold)
    if hasattr(p, "map_blocks"):
        rejected = p.map_blocks(flags, meta=np.empty((0,) * p.ndim, bool))
    else:
        rejected = p.map_partitions(flags, meta=(p.name, bool))
    return Result(*outcome.summary(search.census.size, plan), rejected), outcome.may_hide
