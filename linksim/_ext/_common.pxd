# Scratch memory, argument guards, and the way for one kernel to call another.

from libc.stdint cimport int32_t


cpdef aligned_zeros(Py_ssize_t count, dtype)
cdef int require(bint consistent) except -1


cdef class Observer:
    cdef Py_ssize_t size, left  # the complex entries of an estimate, and the estimates still to come

    cdef int take(self, const double[::1] estimate) except -1 nogil


cdef inline bint all_within(const int32_t[::1] values, Py_ssize_t low, Py_ssize_t high) except -1 nogil:
    cdef Py_ssize_t i
    cdef int32_t least = low, most = low
    for i in range(values.shape[0]):
        least = min(least, values[i])
        most = max(most, values[i])
    return least >= low and (most < high or values.shape[0] == 0)


cdef inline Py_ssize_t widest_run(const int32_t[::1] starts, Py_ssize_t total) except -1:
    """Check that `starts` cuts 0..total into runs, and return the length of the longest."""
    cdef Py_ssize_t i, widest = 0
    require(starts.shape[0] > 1 and starts[0] == 0 and starts[starts.shape[0] - 1] == total)
    for i in range(starts.shape[0] - 1):
        require(starts[i] <= starts[i + 1])
        widest = max(widest, starts[i + 1] - starts[i])
    return widest


cdef inline Py_ssize_t round_up(Py_ssize_t count, Py_ssize_t unit) noexcept nogil:
    return (count + unit - 1) // unit * unit
