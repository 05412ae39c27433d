# Sorting at most SMALL values with their positions, in cache.
#
# Two counting passes order the values by a bin number of up to 22 bits. That is nearly always
# the whole job; the rare bin left out of order is sorted by itself.

cdef enum:
    DIGIT_BITS = 11
    SHORT = 24  # insertion sort is faster up to here


cdef struct Sorter:
    double *ordered
    uint16_t *positions
    uint16_t *spare_positions
    int32_t *labels
    uint32_t *staged


cdef inline int64_t _sorter_size(int64_t size) noexcept nogil:
    """Return the doubles of scratch that a Sorter for `size` values takes."""
    return 2 * size + size // 2 + 1


cdef inline Sorter _sorter(double *scratch, int64_t size) noexcept nogil:
    cdef int32_t *labels = <int32_t *>(scratch + size)
    cdef uint16_t *positions = <uint16_t *>(labels + 2 * size)
    return Sorter(scratch, positions, positions + size, labels, <uint32_t *>(labels + size))


cdef inline void _insertion_sort(double *values, uint16_t *positions, int size) noexcept nogil:
    cdef int k, j
    cdef double value
    cdef uint16_t position
    for k in range(1, size):
        value = values[k]
        position = positions[k]
        j = k
        while j > 0 and values[j - 1] > value:
            values[j] = values[j - 1]
            positions[j] = positions[j - 1]
            j -= 1
        values[j] = value
        positions[j] = position


cdef void _order_by_label(
    const double *values, int size, int bits, Sorter sorter
) noexcept nogil:
    cdef uint32_t[1 << DIGIT_BITS] low_starts, high_starts
    cdef uint32_t digits = 1 << bits, low_total = 0, high_total = 0, digit, item, at
    cdef int k
    memset(low_starts, 0, digits * sizeof(uint32_t))
    memset(high_starts, 0, digits * sizeof(uint32_t))
    for k in range(size):
        item = sorter.labels[k]
        low_starts[item & (digits - 1)] += 1
        high_starts[item >> bits] += 1
    for digit in range(digits):
        low_starts[digit], low_total = low_total, low_total + low_starts[digit]
        high_starts[digit], high_total = high_total, high_total + high_starts[digit]
    for k in range(size):
        item = sorter.labels[k]
        at = low_starts[item & (digits - 1)]
        low_starts[item & (digits - 1)] = at + 1
        sorter.staged[at] = (item >> bits) << 16 | <uint32_t>k
    for k in range(size):
        item = sorter.staged[k]
        at = high_starts[item >> 16]
        high_starts[item >> 16] = at + 1
        sorter.positions[at] = <uint16_t>item
    for k in range(size):
        sorter.ordered[k] = values[sorter.positions[k]]


cdef void _sort(double *values, const uint16_t *origins, int size, Sorter sorter) noexcept nogil:
    """Fill sorter.ordered, and sorter.positions with where each came from. Overwrites `values`.

    `origins` is NULL, except in nested calls. Those bin by leading bits, and each settles at
    least 11 more of them, so the depth is bounded.
    """
    cdef double low = 0, high = 0
    cdef int bits = 6, k, first, stop
    cdef int32_t label
    cdef fc_grid grid
    if size > SHORT:
        fc_range(values, size, &low, &high)
    if low == high:  # few values, or all equal; a nested call has neither
        for k in range(size):
            sorter.ordered[k] = values[k]
            sorter.positions[k] = <uint16_t>k
        _insertion_sort(sorter.ordered, sorter.positions, size)
        return
    while bits < DIGIT_BITS and 1 << (2 * bits) < 128 * size:
        bits += 1
    grid = fc_make_grid(low, high, 1 << (2 * bits), origins == NULL)
    fc_bins(&grid, values, size, sorter.labels)
    _order_by_label(values, size, bits, sorter)
    if origins != NULL:
        for k in range(size):
            sorter.positions[k] = origins[sorter.positions[k]]
    k = 1
    while k < size:
        if sorter.ordered[k] < sorter.ordered[k - 1]:
            label = fc_bin(&grid, sorter.ordered[k])
            first = k - 1
            while first > 0 and fc_bin(&grid, sorter.ordered[first - 1]) == label:
                first -= 1
            stop = k + 1
            while stop < size and fc_bin(&grid, sorter.ordered[stop]) == label:
                stop += 1
            _sort_run(values, first, stop - first, sorter)
            k = stop
        k += 1


cdef void _sort_run(double *spare, int first, int size, Sorter sorter) noexcept nogil:
    """Sort a stretch of sorter.ordered in place, taking its positions along."""
    sorter.ordered += first
    sorter.positions += first
    if size <= SHORT:
        _insertion_sort(sorter.ordered, sorter.positions, size)
        return
    memcpy(spare, sorter.ordered, size * sizeof(double))
    memcpy(sorter.spare_positions, sorter.positions, size * sizeof(uint16_t))
    _sort(spare, sorter.spare_positions, size, sorter)
