"""The chain that counts uniform points below a moving bound: see docs/exact-algorithm.md.

A state (k, b) is visited when exactly k points lie below b. From it, the earlier state (j, a)
is visited with probability W = Bin(j; k, a / b). The long methods do a slice of their work and
return where to resume, so that the caller can be interrupted.
"""

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport log
from libc.stddef cimport ptrdiff_t
from libc.string cimport memset

import numpy as np


cdef extern from "binomial.h" nogil:
    enum:
        FC_GROUP
        FC_MAX_LANES
        FC_MAX_COLUMNS

    ctypedef struct fc_states:
        const double *count
        const double *high
        const double *low
        const double *mode

    ctypedef struct fc_source:
        double count
        double high
        double low
        double mode

    ctypedef struct fc_loops:
        int lanes
        void (*terms)(
            const fc_states *, const fc_source *, double, ptrdiff_t, ptrdiff_t, double *
        ) noexcept nogil
        double (*dot)(const double *, const double *, ptrdiff_t) noexcept nogil
        void (*sweep)(
            const fc_states *, const double *, const double *, ptrdiff_t, int, ptrdiff_t,
            ptrdiff_t, double, int, double *
        ) noexcept nogil

    double fc_mode(double count)
    fc_loops fc_start()


cdef enum:
    ROWS = 16  # rows that share one search for their terms
    TILE = 128  # sample sizes that share one evaluation of their terms
    SLICE = 10000000  # terms evaluated between returns to Python

cdef double NEGLIGIBLE = 46.1  # -log(1e-20)
cdef fc_loops loops = fc_start()
VECTORISED = loops.lanes > 1


def poisson_mode(double count):
    """Return count^count e^-count / count!."""
    return fc_mode(count)


cdef inline double deviance(double count, double mean) noexcept nogil:
    return count * log(count / mean) + mean - count if count > 0 else mean


cdef inline bint too_few(double count, double total, double share, double rest) noexcept nogil:
    """Say whether Chernoff's bound makes P(Bin(total, share) <= count) negligible."""
    cdef double mean = total * share, other = total - count, other_mean = total * rest
    cdef double gap = mean - count if share < rest else other - other_mean
    if count < 0:
        return True
    if gap <= 0:
        return False
    if other_mean <= 0:
        return True
    # Each deviance lies between gap^2 / (2 max) and gap^2 / (2 min) of its count and mean,
    # which settles most cases without a logarithm.
    if gap * gap * (mean + other) > 2 * NEGLIGIBLE * mean * other:
        return True
    if gap * gap * (count + other_mean) < 2 * NEGLIGIBLE * count * other_mean:
        return False
    return deviance(count, mean) + deviance(other, other_mean) > NEGLIGIBLE


cdef class Chain:
    """States with rising counts and nondecreasing bounds; `rest` is 1 - `bound`.

    Arrays of weights have `padded` columns, with zeros past `size`. A chain holds its own
    scratch space, so it belongs to one thread.
    """

    cdef readonly Py_ssize_t size, padded
    cdef fc_states states
    cdef double *memory
    cdef double *terms
    cdef Py_ssize_t *edges  # start, stop, start, stop, ... of the states that matter
    cdef Py_ssize_t n_edges

    def __cinit__(self, const double[::1] count, const double[::1] bound, const double[::1] rest):
        cdef Py_ssize_t i, size = count.shape[0]
        cdef Py_ssize_t padded = (size + FC_GROUP - 1) // FC_GROUP * FC_GROUP
        if size == 0 or bound.shape[0] != size or rest.shape[0] != size:
            raise ValueError("a chain needs one bound for each count, and at least one of them")
        self.size, self.padded = size, padded
        self.memory = <double *>PyMem_Malloc(5 * padded * sizeof(double))
        self.edges = <Py_ssize_t *>PyMem_Malloc((padded // FC_GROUP + 2) * sizeof(Py_ssize_t))
        if self.memory == NULL or self.edges == NULL:
            raise MemoryError()
        cdef double *counts = self.memory
        cdef double *high = counts + padded
        cdef double *low = high + padded
        cdef double *mode = low + padded
        self.terms = mode + padded
        self.states = fc_states(counts, high, low, mode)
        with nogil:
            for i in range(size):
                counts[i], mode[i] = count[i], fc_mode(count[i])
                # The smaller of bound and rest is taken as exact, and held as a sum of two
                # doubles, so that every difference of bounds belongs to one and the same chain.
                if rest[i] <= 0.5:
                    high[i] = 1 - rest[i]
                    low[i] = (1 - high[i]) - rest[i]
                else:
                    high[i], low[i] = min(bound[i], 0.5) if bound[i] > 1e-280 else 0, 0
            for i in range(size, padded):
                counts[i], high[i], low[i], mode[i] = 1e18, 0.5, 0, 0

    def __dealloc__(self):
        PyMem_Free(self.memory)
        PyMem_Free(self.edges)

    cdef inline fc_source source(self, Py_ssize_t i) noexcept nogil:
        return fc_source(
            self.states.count[i], self.states.high[i], self.states.low[i], self.states.mode[i]
        )

    cdef inline double width(self, Py_ssize_t i, const fc_source *source) noexcept nogil:
        return (source.high - self.states.high[i]) + (source.low - self.states.low[i])

    cdef inline int side(
        self, Py_ssize_t first, Py_ssize_t last, const fc_source *least, const fc_source *most
    ) noexcept nogil:
        """Return -1 or 1 if the counts of states first..last are too low or too high to be
        visited from any source between `least` and `most`, and otherwise 0."""
        cdef double scale
        if least.high <= 0:
            return 0
        scale = 1 / most.high
        if too_few(
            self.states.count[last], least.count,
            self.states.high[first] * scale, self.width(first, most) * scale,
        ):
            return -1
        scale = 1 / least.high
        return too_few(
            most.count - self.states.count[first], most.count,
            self.width(last, least) * scale, self.states.high[last] * scale,
        )

    cdef inline void keep(self, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        if self.n_edges == 0 or self.edges[self.n_edges - 1] != start:
            self.edges[self.n_edges] = start
            self.n_edges += 2
        self.edges[self.n_edges - 1] = stop

    cdef void search(
        self, Py_ssize_t start, Py_ssize_t stop, const fc_source *least, const fc_source *most
    ) noexcept nogil:
        """Keep the groups of states that may be visited. The weights are not monotone, so
        the search bisects, and never stops at a small one."""
        cdef Py_ssize_t middle = start + (stop - start) // (2 * FC_GROUP) * FC_GROUP
        if start == stop or self.side(start, min(stop, self.size) - 1, least, most):
            return
        if middle == start:
            self.keep(start, stop)
        else:
            self.search(start, middle, least, most)
            self.search(middle, stop, least, most)

    cdef void search_rows(self, Py_ssize_t first) noexcept nogil:
        cdef fc_source least = self.source(first)
        cdef fc_source most = self.source(min(first + ROWS, self.size) - 1)
        # The nearest states always stay: when alpha is tiny, they are the whole answer.
        cdef Py_ssize_t near = max(first - FC_GROUP, 0)
        self.n_edges = 0
        self.search(0, near, &least, &most)
        self.keep(near, first + FC_GROUP)

    cdef Py_ssize_t weigh_row(self, Py_ssize_t row) noexcept nogil:
        """Put row `row` of W in `terms`, after search_rows. Return the number of terms."""
        cdef fc_source source = self.source(row)
        cdef Py_ssize_t e, work = 0
        self.edges[self.n_edges - 1] = (row + FC_GROUP - 1) // FC_GROUP * FC_GROUP
        for e in range(0, self.n_edges, 2):
            loops.terms(&self.states, &source, 1, self.edges[e], self.edges[e + 1], self.terms)
            work += self.edges[e + 1] - self.edges[e]
        return work

    cdef int check(self, Py_ssize_t length, Py_ssize_t resume) except -1:
        if length != self.padded or resume % ROWS or not 0 <= resume < self.size:
            raise ValueError("the weights or the place to resume do not fit this chain")
        return 0

    def sides(self, double least, double most):
        """For each pair of neighbouring states, say whether the counts between them are too
        low (-1) or too high (1) for every number of points from `least` to `most`."""
        cdef fc_source small = fc_source(least, 1, 0, 0), large = fc_source(most, 1, 0, 0)
        cdef Py_ssize_t i
        result = np.empty(self.size - 1, np.int8)
        cdef signed char[::1] out = result
        for i in range(self.size - 1):
            out[i] = self.side(i, i + 1, &small, &large)
        return result

    def count_terms(self, Py_ssize_t stride):
        """Estimate the entries of W that matter, from every `stride`th row."""
        cdef Py_ssize_t row = self.size - 1, e, total = 0
        cdef fc_source source
        while row > 0:
            source = self.source(row)
            self.n_edges = 0
            self.search(0, row // FC_GROUP * FC_GROUP, &source, &source)
            for e in range(0, self.n_edges, 2):
                total += self.edges[e + 1] - self.edges[e]
            row -= stride
        return float(total) * stride

    def visits(self, double points):
        """Return the probability of visiting each state, with `points` points in all."""
        cdef fc_source source = fc_source(points, 1, 0, fc_mode(points))
        result = np.empty(self.padded)
        cdef double[::1] out = result
        loops.terms(&self.states, &source, 0, 0, self.padded, &out[0])
        return result

    def solve(self, double[:, ::1] values, Py_ssize_t done):
        """Replace each row h of `values` by y, where y + W y = h. Return the states done."""
        cdef Py_ssize_t row, column, e, start, work = 0
        cdef double total
        self.check(values.shape[1], done)
        with nogil:
            while done < self.size and work < SLICE:
                self.search_rows(done)
                for row in range(done, min(done + ROWS, self.size)):
                    work += self.weigh_row(row)
                    for column in range(values.shape[0]):
                        total = 0
                        for e in range(0, self.n_edges, 2):
                            start = self.edges[e]
                            total += loops.dot(
                                self.terms + start, &values[column, start],
                                self.edges[e + 1] - start,
                            )
                        values[column, row] -= total
                done += ROWS
        return done

    def solve_transposed(self, double[::1] values, Py_ssize_t done):
        """Replace `values`, h, by f, where f + f W = h. Return the states done."""
        cdef Py_ssize_t first, row, e, i, work = 0
        cdef double value
        self.check(values.shape[0], done)
        with nogil:
            while done < self.size and work < SLICE:
                first = (self.size - 1) // ROWS * ROWS - done
                self.search_rows(first)
                for row in range(min(first + ROWS, self.size) - 1, first - 1, -1):
                    work += self.weigh_row(row)
                    value = values[row]
                    for e in range(0, self.n_edges, 2):
                        for i in range(self.edges[e], self.edges[e + 1]):
                            values[i] -= value * self.terms[i]
                done += ROWS
        return done

    cdef int safe_steps(self, double top) noexcept nogil:
        """Return how many steps down from `top` leave a term that underflowed negligible."""
        cdef fc_source whole = fc_source(top, 1, 0, 0)
        cdef double growth = 2, above, mean
        cdef Py_ssize_t e, i
        for e in range(0, self.n_edges, 2):
            for i in range(self.edges[e], self.edges[e + 1]):
                above, mean = top - self.states.count[i], top * self.width(i, &whole)
                if above > growth * mean:
                    growth = above / max(mean, 1e-290)
        return 1 + <int>(620 / log(growth))

    def expect(
        self, const double[:, ::1] weights, const double[::1] points, double[:, ::1] out,
        Py_ssize_t done,
    ):
        """Set out[c, i] to the sum of weights[c] * visits(points[i]), for 2 to 4 rows c.

        `points` rises. Return how many of them are done, counting from the last.
        """
        cdef double sums[TILE * FC_MAX_COLUMNS * FC_MAX_LANES]
        cdef Py_ssize_t left = points.shape[0] - done, first, e, work = 0
        cdef int columns = <int>weights.shape[0], steps, step, column, lane
        cdef fc_source least, most
        cdef double top, scale, total
        self.check(weights.shape[1], 0)
        if not (
            2 <= columns <= FC_MAX_COLUMNS and done >= 0
            and out.shape[0] == columns and out.shape[1] == points.shape[0]
        ):
            raise ValueError("the weights, points and results do not fit each other")
        with nogil:
            while left > 0 and work < SLICE:
                top = points[left - 1]
                steps = TILE if top > 4000 else TILE // 4
                first = left - 1
                while first > 0 and 0 < top - points[first - 1] < steps:
                    first -= 1
                least = fc_source(points[first], 1, 0, 0)
                most = fc_source(top, 1, 0, fc_mode(top))
                self.n_edges = 0
                self.search(0, self.padded, &least, &most)
                steps = min(<int>(top - points[first]) + 1, self.safe_steps(top))
                memset(sums, 0, steps * columns * loops.lanes * sizeof(double))
                for e in range(0, self.n_edges, 2):
                    loops.terms(
                        &self.states, &most, 0, self.edges[e], self.edges[e + 1], self.terms
                    )
                    loops.sweep(
                        &self.states, self.terms, &weights[0, 0], self.padded, columns,
                        self.edges[e], self.edges[e + 1], top, steps, sums,
                    )
                    work += (self.edges[e + 1] - self.edges[e]) * (1 + steps // 8)
                scale = 1
                for step in range(steps):
                    if left > 0 and points[left - 1] == top - step:
                        left -= 1
                        for column in range(columns):
                            total = 0
                            for lane in range(loops.lanes):
                                total += sums[(step * columns + column) * loops.lanes + lane]
                            out[column, left] = total * scale
                    scale *= top / max(top - step, 1)
        return points.shape[0] - left
