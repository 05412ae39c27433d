# Whole families of at most SMALL numbers, start to finish, one or many to a call.
#
# Family f is numbers[starts[f] + stride * k] for k < sizes[f], and takes boundaries[which[f]].
# Its census comes first, since the rule depends on how many values are present.


cdef inline int64_t _family_scratch_size(int64_t size) noexcept nogil:
    return 2 * size + max(_solve_scratch_size(size), _sorter_size(size))


cdef inline fc_input _family(
    fc_input x, int64_t start, int64_t stride, int64_t size, double *scratch
) noexcept nogil:
    """Return one family as contiguous input, copied to `scratch` if it is strided."""
    cdef int64_t k
    x.data = <const char *>x.data + start * (4 if x.single else 8)
    if stride == 1:
        return x
    for k in range(size):
        scratch[k] = fc_read(&x, x.single, stride * k)
    return fc_input(scratch, 0, 1.0, x.floor, x.top)


cdef int64_t _reject_family(
    const fc_rule *rule,
    const fc_input *x,
    int64_t size,
    uint8_t *flags,
    double *threshold,
    double *scratch,
) noexcept nogil:
    cdef fc_census found = _no_census()
    cdef int64_t rank = fc_select(x, 0, size, -INFINITY, INFINITY, False, scratch, &found)
    cdef double cutoff = rule.top
    rank = min(rank, <int64_t>fc_min(rule.n, size))  # in case another thread changed the data
    if _ceiling(rule, rank) > rule.limit:
        rank = _solve(rule, scratch, rank, 0, 0, rank, scratch + size)
        cutoff = _critical(rule, rank, NAN) if rank else NAN
    threshold[0] = fc_mask(x, 0, size, cutoff, flags) * rule.sign + 0.0
    if rank == 0:
        threshold[0] = NAN
    return rank


cdef void _adjust_family(
    const fc_rule *rule,
    const fc_input *x,
    int64_t size,
    double *out,
    int64_t stride,
    double *scratch,
) noexcept nogil:
    cdef fc_census found = _no_census()
    # Values past a truncation adjust to 1 and affect no other.
    cdef double high = rule.cut if rule.tail == FC_TRUNCATE else rule.top
    cdef int64_t held = fc_select(x, 0, size, -INFINITY, high, False, scratch, &found), k, at = 0
    cdef double ceiling = _ceiling(rule, size - found.missing), value
    cdef double[2] ends, choices
    cdef bint inside
    held = min(held, <int64_t>fc_min(rule.n, size))
    if held:
        _adjust_run(rule, scratch, <int>held, 0, _sorter(scratch + size, held), ends)
    for k in range(size):
        value = fc_read(x, x.single, k)
        inside = value <= high
        choices[0] = value * 0.0 + ceiling  # NaN stays NaN, without a branch
        choices[1] = fc_min(scratch[at], ceiling)
        out[stride * k] = choices[inside] * rule.sign + 0.0
        at += inside


def reject_family(const real[::1] numbers, scale, Boundary boundary, uint8_t[::1] out):
    """Flag one non-empty family's rejections. Return their number and the threshold."""
    cdef fc_input x = _input(numbers, scale)
    cdef int64_t size = numbers.shape[0], rank
    cdef double[::1] scratch = np.empty(_family_scratch_size(size))
    cdef double threshold
    with nogil:
        rank = _reject_family(&boundary.rule, &x, size, &out[0], &threshold, &scratch[0])
    return rank, threshold


def adjust_family(const real[::1] numbers, scale, Boundary boundary, double[::1] out):
    """Write one non-empty family's adjusted values."""
    cdef fc_input x = _input(numbers, scale)
    cdef double[::1] scratch = np.empty(_family_scratch_size(numbers.shape[0]))
    with nogil:
        _adjust_family(&boundary.rule, &x, numbers.shape[0], &out[0], 1, &scratch[0])


cdef class Batch:
    """Many families of 1 to SMALL_FAMILY numbers each, within one flat array."""

    cdef object numbers
    cdef fc_input x
    cdef const int64_t[::1] starts, sizes
    cdef int64_t stride, longest

    def __init__(self, numbers, scale, starts, sizes, int64_t stride):
        self.numbers = numbers
        if numbers.itemsize == 4:
            self.x = _input[float](numbers, scale)
        else:
            self.x = _input[double](numbers, scale)
        self.starts = starts
        self.sizes = sizes
        self.stride = stride
        self.longest = sizes.max()

    cdef inline fc_input family(self, int64_t f, double *scratch) noexcept nogil:
        return _family(self.x, self.starts[f], self.stride, self.sizes[f], scratch)

    def census(self, double cut, int64_t[::1] missing, int64_t[::1] below):
        """Check the numbers, and count each family's missing values and those up to `cut`."""
        cdef double[::1] scratch = np.empty(self.longest)
        cdef fc_census found
        cdef fc_input x
        cdef int64_t f
        cdef int invalid = 0
        with nogil:
            for f in range(self.starts.shape[0]):
                x = self.family(f, &scratch[0])
                found = _no_census()
                _census(&x, self.sizes[f], cut, &found)
                missing[f] = found.missing
                below[f] = found.below
                invalid |= found.invalid
        if invalid:
            raise OutOfRange

    def reject(
        self,
        list boundaries,
        const int64_t[::1] which,
        uint8_t[::1] out,
        int64_t[::1] ranks,
        double[::1] thresholds,
    ):
        """Flag the rejections, and write each family's count and threshold."""
        cdef const size_t[::1] rules = _addresses(boundaries)
        cdef double[::1] scratch = np.empty(self.longest + _family_scratch_size(self.longest))
        cdef uint8_t[::1] flags = np.empty(self.longest, np.uint8)
        cdef fc_input x
        cdef int64_t f, k
        with nogil:
            for f in range(self.starts.shape[0]):
                x = self.family(f, &scratch[0])
                ranks[f] = _reject_family(
                    <const fc_rule *>rules[which[f]],
                    &x,
                    self.sizes[f],
                    &out[self.starts[f]] if self.stride == 1 else &flags[0],
                    &thresholds[f],
                    &scratch[self.longest],
                )
                if self.stride != 1:
                    for k in range(self.sizes[f]):
                        out[self.starts[f] + self.stride * k] = flags[k]

    def adjust(self, list boundaries, const int64_t[::1] which, double[::1] out):
        """Write the adjusted values."""
        cdef const size_t[::1] rules = _addresses(boundaries)
        cdef double[::1] scratch = np.empty(self.longest + _family_scratch_size(self.longest))
        cdef fc_input x
        cdef int64_t f
        with nogil:
            for f in range(self.starts.shape[0]):
                x = self.family(f, &scratch[0])
                _adjust_family(
                    <const fc_rule *>rules[which[f]],
                    &x,
                    self.sizes[f],
                    &out[self.starts[f]],
                    self.stride,
                    &scratch[self.longest],
                )


cdef object _addresses(list boundaries):
    """Return the rules' addresses, to be read without the GIL while the list keeps them alive."""
    cdef Boundary boundary
    return np.array([<size_t>&boundary.rule for boundary in boundaries], np.uintp)
