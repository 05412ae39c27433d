# Adjusted values. With L the order and a(j) the level of the j-th smallest value, the adjusted
# value at rank i is the least of a(i..L) for i <= L, and the greatest of a(L..i) for i > L.
#
# A large input is dealt into buckets that fit the cache, each bucket is adjusted by itself,
# and the results are collected in the order in which they were dealt. So no index is stored,
# and nothing is written at random.


cdef void _adjust_run(
    const fc_rule *rule, double *values, int size, int64_t offset, Sorter sorter, double *ends
) noexcept nogil:
    """Adjust, in place, 1 to SMALL values whose ranks follow `offset`, as if they were alone.

    `ends` receives the results at the first and the last rank.
    """
    cdef double *levels = sorter.ordered
    cdef int start = <int>(_start(rule, offset, offset + size) - offset - 1), k
    cdef double running
    _sort(values, NULL, size, sorter)
    fc_levels(rule, levels, size, offset)
    running = levels[start]
    for k in range(start, -1, -1):
        running = fc_min(running, levels[k])
        values[sorter.positions[k]] = running
    ends[0] = running
    running = levels[start]
    for k in range(start + 1, size):
        running = fc_max(running, levels[k])
        values[sorter.positions[k]] = running
    ends[1] = running


def label(
    const real[::1] numbers, scale, Grid grid, uint16_t[::1] labels, int64_t[::1] counts
):
    """Label each number with its bin, and count the labels.

    The two labels after the grid's are for values above it and for missing ones.
    """
    cdef fc_input x = _input(numbers, scale)
    cdef int64_t block, start, k, stop, size = numbers.shape[0]
    cdef int invalid = 0
    with nogil:
        for block in range(_blocks(size)):
            start = block * BLOCK
            stop = min(start + BLOCK, size)
            invalid |= fc_label(&x, &grid.grid, start, <int>(stop - start), &labels[0])
            for k in range(start, stop):
                counts[labels[k]] += 1
    if invalid:
        raise OutOfRange


def deal(
    const real[::1] numbers,
    double sign,
    uint16_t[::1] labels,
    const uint16_t[::1] bucket_of,
    int64_t[::1] cursors,
    double[::1] dealt,
):
    """Append each value to its bucket, and replace its label by the bucket's number.

    The last two buckets keep nothing: their cursors stay on a spare slot.
    """
    cdef int64_t k, at, kept = cursors.shape[0] - 2
    cdef uint16_t bucket
    with nogil:
        for k in range(numbers.shape[0]):
            bucket = bucket_of[labels[k]]
            labels[k] = bucket
            at = cursors[bucket]
            cursors[bucket] = at + (bucket < kept)
            dealt[at] = numbers[k] * sign + 0.0
            fc_prefetch(<size_t>&dealt[at] + 64)


def adjust_buckets(
    Boundary boundary,
    double[::1] dealt,
    const int64_t[::1] edges,
    int64_t offset,
    double[:, ::1] ends,
):
    """Adjust each bucket dealt[edges[b]:edges[b + 1]] alone, unless it is over SMALL_FAMILY."""
    cdef int64_t bucket, size
    cdef double[::1] scratch = np.empty(_sorter_size(SMALL))
    with nogil:
        for bucket in range(edges.shape[0] - 1):
            size = edges[bucket + 1] - edges[bucket]
            if size <= SMALL:
                _adjust_run(
                    &boundary.rule,
                    &dealt[edges[bucket]],
                    <int>size,
                    offset + edges[bucket],
                    _sorter(&scratch[0], size),
                    &ends[bucket, 0],
                )


def collect(
    const uint16_t[::1] labels,
    int64_t[::1] cursors,
    const double[::1] dealt,
    const double[:, ::1] limits,
    double sign,
    double[::1] out,
):
    """Undo `deal`, holding each result within its bucket's (floor, cap). A NaN cap gives NaN."""
    cdef int64_t k, at, kept = cursors.shape[0] - 2
    cdef uint16_t bucket
    with nogil:
        for k in range(labels.shape[0]):
            bucket = labels[k]
            at = cursors[bucket]
            cursors[bucket] = at + (bucket < kept)
            out[k] = fc_min(fc_max(dealt[at], limits[bucket, 0]), limits[bucket, 1]) * sign + 0.0
            fc_prefetch(<size_t>&dealt[at] + 64)
