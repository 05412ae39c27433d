# The crossing point from counts alone (Example 3.1): rank i passes when at least i values lie
# at or below c(i). Within a window, stepping starts from the rank nearest the rule's order.

cdef enum:
    SOLVE_BINS = 2048
    FEW = 192  # below this many values, a histogram costs more than it saves
    AHEAD = 24  # counters to prefetch ahead


cdef inline int64_t _start(const fc_rule *rule, int64_t lo, int64_t hi) noexcept nogil:
    return min(max(rule.order, lo + 1), hi)


cdef int32_t _locate(Bins bins, int64_t rank, int64_t *before) noexcept nogil:
    """Return the bin that holds `rank`. `before` goes in as the count below the first bin,
    and comes out as the count below that one."""
    cdef int32_t at = 0
    while at < bins.size - 1 and before[0] + bins.counts[at] < rank:
        before[0] += bins.counts[at]
        at += 1
    return at


cdef int64_t _stepped_crossing(
    const fc_rule *rule, Bins bins, const double *values, int64_t below, int64_t lo, int64_t hi
) noexcept nogil:
    """Return R as it would be if all of each bin sat at its entry of `values`.

    R never rises when a value does, so the bins' highs give a lower bound and their lows an
    upper one.
    """
    cdef int64_t start = _start(rule, lo, hi), rank = below
    cdef int32_t at = _locate(bins, start, &rank)
    if fc_passes(rule, values[at], start):
        while True:
            rank += bins.counts[at]
            at += 1
            if rank >= hi or at == bins.size:
                return hi
            if bins.counts[at] and not fc_passes(rule, values[at], rank + 1):
                return rank
    while rank > lo and at > 0:
        at -= 1
        if bins.counts[at] and fc_passes(rule, values[at], rank):
            return rank
        rank -= bins.counts[at]
    return lo


cdef inline void _narrow(
    const fc_rule *rule, Bins bins, int64_t below, int64_t *lo, int64_t *hi
) noexcept nogil:
    cdef int64_t least
    if lo[0] < hi[0]:
        least = _stepped_crossing(rule, bins, bins.highs, below, lo[0], hi[0])
        hi[0] = _stepped_crossing(rule, bins, bins.lows, below, lo[0], hi[0])
        lo[0] = least


def narrow(
    Boundary boundary,
    int64_t[::1] counts,
    double[::1] lows,
    double[::1] highs,
    int64_t below,
    int64_t lo,
    int64_t hi,
):
    """Shrink a window by a histogram that covers it and has `below` values under it."""
    cdef Bins bins = Bins(&counts[0], &lows[0], &highs[0], <int32_t>counts.shape[0])
    with nogil:
        _narrow(&boundary.rule, bins, below, &lo, &hi)
    return lo, hi


# How many values first pass at each rank of a window. One byte a rank keeps the table in
# cache; a counter that wraps leaves its slot in `carries`, worth 256 each.
cdef struct Counters:
    int64_t lo, hi
    uint8_t *counts  # hi - lo + 1 slots; the last is for values that never pass
    int32_t *carries
    int64_t n_carries, capacity


cdef void _tally(
    const fc_rule *rule, Counters *counters, const double *values, int64_t size
) noexcept nogil:
    cdef int32_t[BLOCK + AHEAD] slots
    cdef uint8_t *counts = counters.counts
    cdef int64_t block, start
    cdef int k, length
    for block in range(_blocks(size)):
        start = block * BLOCK
        length = <int>min(<int64_t>BLOCK, size - start)
        fc_slots(rule, values + start, length, counters.lo, counters.hi, slots)
        memset(&slots[length], 0, AHEAD * sizeof(int32_t))
        for k in range(length):
            fc_prefetch(<size_t>(counts + slots[k + AHEAD]))
            counts[slots[k]] += 1
            if counts[slots[k]] == 0 and counters.n_carries < counters.capacity:
                counters.carries[counters.n_carries] = slots[k]
                counters.n_carries += 1


cdef int _compare_slots(const void *a, const void *b) noexcept nogil:
    return (<const int32_t *>a)[0] - (<const int32_t *>b)[0]


cdef int64_t _tallied_crossing(
    const fc_rule *rule, Counters *counters, int64_t below
) noexcept nogil:
    cdef int64_t lo = counters.lo, width = counters.hi - lo
    cdef int64_t start = _start(rule, lo, counters.hi) - lo
    # In slots from lo: `reached` values lie at or below c(slot), and `last` passed most recently.
    cdef int64_t reached = below - lo, last = 0, slot = 0, stop, carry
    qsort(counters.carries, counters.n_carries, sizeof(int32_t), _compare_slots)
    for carry in range(counters.n_carries + 1):
        stop = counters.carries[carry] if carry < counters.n_carries else width
        while slot < stop:
            reached += counters.counts[slot]
            slot += 1
            last = slot if reached >= slot else last
            if slot >= start and last != slot:
                return lo + last
        reached += 256
    return lo + last


cdef class Tally:
    """Settles a window of under 2^31 ranks, whatever the data, from at most `size` values."""

    cdef Boundary boundary
    cdef Counters counters
    cdef uint8_t[::1] counts
    cdef int32_t[::1] carries

    def __init__(self, Boundary boundary, int64_t lo, int64_t hi, int64_t size):
        self.boundary = boundary
        self.counts = np.full(hi - lo + 1, 0, np.uint8)
        self.carries = np.empty(size // 256 + 1, np.int32)
        self.counters = Counters(lo, hi, &self.counts[0], &self.carries[0], 0, size // 256)

    def add(self, const double[::1] values):
        """Count values. In the end they must include all those with a rank in the window."""
        if values.shape[0]:
            with nogil:
                _tally(&self.boundary.rule, &self.counters, &values[0], values.shape[0])

    def crossing(self, int64_t below):
        """Return R, given the number of values below all those added."""
        cdef int64_t rank
        with nogil:
            rank = _tallied_crossing(&self.boundary.rule, &self.counters, below)
        return rank


cdef inline int64_t _solve_scratch_size(int64_t size) noexcept nogil:
    """Return the doubles of scratch that _solve needs: a histogram, carries and counters."""
    return 3 * min(<int64_t>SOLVE_BINS, size // 8) + size // 512 + size // 8 + 2


cdef int64_t _solve(
    const fc_rule *rule,
    double *values,
    int64_t size,
    int64_t below,
    int64_t lo,
    int64_t hi,
    double *scratch,
) noexcept nogil:
    """Return R from values in memory that cover the window. Overwrites them."""
    cdef int32_t n_bins = <int32_t>min(<int64_t>SOLVE_BINS, size // 8), at
    cdef Bins bins = Bins(<int64_t *>scratch, scratch + n_bins, scratch + 2 * n_bins, n_bins)
    cdef int32_t *carries = <int32_t *>(scratch + 3 * n_bins)
    cdef uint8_t *counts = <uint8_t *>(carries + size // 256)
    cdef fc_input x = _values(values)
    cdef fc_census found = _no_census()
    cdef fc_grid grid
    cdef Counters counters
    cdef double low, high
    cdef int64_t before
    if size > FEW and lo < hi:
        high = _critical(rule, hi, NAN)
        grid = fc_make_grid(_critical(rule, lo + 1, NAN), high, n_bins, rule.ln_base != 0)
        for at in range(n_bins):
            bins.counts[at] = 0
            bins.lows[at] = INFINITY
            bins.highs[at] = -INFINITY
        size = fc_select(&x, 0, size, -INFINITY, high, False, values, &found)
        _count(&grid, values, size, bins)
        hi = max(lo, min(hi, below + size))
        _narrow(rule, bins, below, &lo, &hi)
        before = below
        low = bins.lows[_locate(bins, lo + 1, &before)]
        before = below
        high = bins.highs[_locate(bins, hi, &before)]
        size = fc_select(&x, 0, size, low, high, False, values, &found)
        below += found.below
    if lo == hi:
        return lo
    counters = Counters(lo, hi, counts, carries, 0, size // 256)
    memset(counts, 0, hi - lo + 1)
    _tally(rule, &counters, values, size)
    return _tallied_crossing(rule, &counters, below)


def solve(Boundary boundary, double[::1] values, int64_t below, int64_t lo, int64_t hi):
    """Return R, given the under 2^31 values whose ranks follow `below`. Overwrites them."""
    cdef int64_t size = values.shape[0], rank
    if not below <= lo < hi <= below + size:
        raise ValueError("the values do not cover the window")
    cdef double[::1] scratch = np.empty(_solve_scratch_size(size))
    with nogil:
        rank = _solve(&boundary.rule, &values[0], size, below, lo, hi, &scratch[0])
    return rank
