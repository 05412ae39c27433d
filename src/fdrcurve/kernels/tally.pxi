# The crossing point from each value's first passing rank: O(n) whatever the data.

cdef enum:
    STEP = 128  # values at a time; their counters arrive from memory during the next step


# How many values first pass at each rank of a window. A counter is one byte; when it wraps it
# leaves its slot in `carries`, worth 256.
cdef struct Counters:
    int64_t lo, hi
    uint8_t *counts  # hi - lo + 1 slots; the last is for values that never pass
    int32_t *carries
    int64_t n_carries, capacity


cdef void _tally(
    const fc_rule *rule, Counters *counters, const fc_input *x, int64_t size, fc_census *census
) noexcept nogil:
    cdef double[STEP] values
    cdef int32_t[2][STEP] buffers
    cdef int32_t *slots = buffers[0]
    cdef int32_t *due = buffers[1]
    cdef uint8_t *counts = counters.counts
    cdef int64_t start = 0, stop
    cdef int held, n_due = 0, k
    cdef int32_t slot
    while (start < size or n_due) and not census.invalid:
        stop = min(start + STEP, size)
        held = <int>fc_select(x, start, stop, x.floor, x.top, False, values, census)
        fc_slots(rule, values, held, counters.lo, counters.hi, slots)
        for k in range(n_due):
            fc_prefetch(<size_t>counts + (slots[k] if k < held else 0))
            slot = due[k]
            counts[slot] += 1
            if counts[slot] == 0 and counters.n_carries < counters.capacity:
                counters.carries[counters.n_carries] = slot
                counters.n_carries += 1
        slots, due = due, slots
        start, n_due = stop, held


cdef int _compare_slots(const void *a, const void *b) noexcept nogil:
    return (<const int32_t *>a)[0] - (<const int32_t *>b)[0]


cdef int64_t _tallied_crossing(
    const fc_rule *rule, Counters *counters, int64_t below
) noexcept nogil:
    cdef const uint8_t *counts = counters.counts
    cdef int64_t lo = counters.lo, start = _start(rule, lo, counters.hi) - lo
    # Rank lo + slot passes when its surplus, N(c(rank)) - rank, is not negative.
    cdef int64_t surplus = below - lo, last = 0, slot = 0, stop, turn, carry
    qsort(counters.carries, counters.n_carries, sizeof(int32_t), _compare_slots)
    for carry in range(counters.n_carries + 1):
        stop = counters.carries[carry] if carry < counters.n_carries else counters.hi - lo
        turn = min(stop, start)
        while slot < turn:
            surplus += counts[slot] - 1
            slot += 1
            last = slot if surplus >= 0 else last
        if slot >= start:
            if last < start:
                return lo + last
            while slot < stop:
                surplus += counts[slot] - 1
                if surplus < 0:
                    return lo + slot
                slot += 1
        surplus += 256
    return counters.hi


cdef class Tally:
    """Settles a window of under 2^31 ranks from at most `size` values."""

    cdef Boundary boundary
    cdef Counters counters
    cdef uint8_t[::1] counts
    cdef int32_t[::1] carries

    def __init__(self, Boundary boundary, int64_t lo, int64_t hi, int64_t size):
        self.boundary = boundary
        self.counts = np.full(hi - lo + 1, 0, np.uint8)
        self.carries = np.empty(size // 256 + 1, np.int32)
        self.counters = Counters(lo, hi, &self.counts[0], &self.carries[0], 0, size // 256)

    def add(self, const real[::1] numbers, scale):
        """Count numbers, and return their census. In the end they must include all those with
        a rank in the window."""
        cdef fc_input x = _input(numbers, scale)
        cdef fc_census found = _no_census()
        with nogil:
            _tally(&self.boundary.rule, &self.counters, &x, numbers.shape[0], &found)
        return _report(numbers.shape[0], &found)

    def crossing(self, int64_t below):
        """Return R, given the number of values below all those added."""
        cdef int64_t rank
        with nogil:
            rank = _tallied_crossing(&self.boundary.rule, &self.counters, below)
        return rank
