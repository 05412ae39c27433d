# The crossing point from each value's first passing rank: O(n) whatever the data.

cdef enum:
    STEP = 256  # values at a time: few enough that the next ones arrive from memory meanwhile
    PAGE_BITS = 15  # a page of counters fits the first-level cache
    QUEUE = 8192 + 32  # slots that wait for a page; the odd size spreads queues over cache sets


# How many values first pass at each rank of a window. A counter is one byte; when it wraps it
# leaves its slot in `carries`, worth 256.
cdef struct Counters:
    int64_t lo, hi
    uint8_t *counts  # hi - lo + 1 slots; the last is for values that never pass
    int32_t *carries
    int64_t n_carries, capacity


cdef inline void _increment(Counters *counters, uint8_t *counts, int32_t slot) noexcept nogil:
    counts[slot] += 1
    if counts[slot] == 0 and counters.n_carries < counters.capacity:
        counters.carries[counters.n_carries] = slot
        counters.n_carries += 1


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
    """Settles a window of under 2^31 ranks from at most `size` values.

    Slots wait in a queue for their page of counters, which is then updated in cache.
    """

    cdef Boundary boundary
    cdef Counters counters
    cdef uint8_t[::1] counts
    cdef int32_t[::1] carries, waiting
    cdef uint16_t[::1] queues

    def __init__(self, Boundary boundary, int64_t lo, int64_t hi, int64_t size):
        cdef int64_t pages = ((hi - lo) >> PAGE_BITS) + 1
        self.boundary = boundary
        self.counts = np.full(hi - lo + 1, 0, np.uint8)
        self.carries = np.empty(size // 256 + 1, np.int32)
        self.waiting = np.zeros(pages, np.int32)
        self.queues = np.empty(pages * QUEUE, np.uint16)
        self.counters = Counters(lo, hi, &self.counts[0], &self.carries[0], 0, size // 256)

    cdef void flush(self, int32_t page) noexcept nogil:
        cdef uint8_t *counts = self.counters.counts
        cdef const uint16_t *queue = &self.queues[<int64_t>page * QUEUE]
        cdef int32_t k, first = page << PAGE_BITS
        cdef Counters counters = self.counters
        if self.waiting[page] > QUEUE // 16:  # fetching in order beats missing at random
            for k in range(0, 1 << PAGE_BITS, 64):
                fc_prefetch(<size_t>counts + first + k)
        for k in range(self.waiting[page]):
            _increment(&counters, counts, first + queue[k])
        self.counters = counters
        self.waiting[page] = 0

    cdef void enqueue(self, const int32_t *slots, int length) noexcept nogil:
        cdef uint16_t *queues = &self.queues[0]
        cdef int32_t *waiting = &self.waiting[0]
        cdef uint16_t *place
        cdef int32_t page, at, k
        for k in range(length):
            page = slots[k] >> PAGE_BITS
            at = waiting[page]
            waiting[page] = at + 1
            place = queues + <int64_t>page * QUEUE + at
            place[0] = <uint16_t>(slots[k] & ((1 << PAGE_BITS) - 1))
            fc_prefetch(<size_t>place + 64)
            if at + 1 == QUEUE:
                self.flush(page)

    def add(self, const real[::1] numbers, scale):
        """Count numbers, and return their census. In the end they must include all those with
        a rank in the window."""
        cdef fc_input x = _input(numbers, scale)
        cdef fc_census found = _no_census()
        cdef int64_t size = numbers.shape[0], start = 0, stop
        cdef double[STEP] values
        cdef int32_t[STEP] slots
        cdef int held
        with nogil:
            while start < size and not found.invalid:
                stop = min(start + STEP, size)
                held = <int>fc_select(&x, start, stop, x.floor, x.top, False, values, &found)
                fc_slots(
                    &self.boundary.rule, values, held, self.counters.lo, self.counters.hi, slots
                )
                self.enqueue(slots, held)
                start = stop
        return _report(size, &found)

    def crossing(self, int64_t below):
        """Return R, given the number of values below all those added."""
        cdef int64_t rank
        cdef int32_t page
        with nogil:
            for page in range(self.waiting.shape[0]):
                self.flush(page)
            rank = _tallied_crossing(&self.boundary.rule, &self.counters, below)
        return rank
