# Scratch memory and argument guards.

from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer

import numpy as np


def aligned_zeros(Py_ssize_t count, dtype):
    """Return zeros that start on a cache line."""
    raw = np.zeros(count + 64, dtype)
    cdef Py_buffer view
    PyObject_GetBuffer(raw, &view, PyBUF_SIMPLE)
    cdef Py_ssize_t skip = (-<size_t>view.buf & 63) // <size_t>view.itemsize
    PyBuffer_Release(&view)
    return raw[skip:skip + count]


cdef int require(bint consistent) except -1:
    if not consistent:
        raise ValueError("the arrays passed to a kernel do not fit together")
    return 0


cdef bint all_within(const int32_t[::1] values, Py_ssize_t low, Py_ssize_t high) except -1 nogil:
    cdef Py_ssize_t i
    cdef int32_t least = low, most = low
    for i in range(values.shape[0]):
        least = min(least, values[i])
        most = max(most, values[i])
    return least >= low and (most < high or values.shape[0] == 0)


cdef Py_ssize_t widest_run(const int32_t[::1] starts, Py_ssize_t total) except -1:
    """Check that `starts` cuts 0..total into runs, and return the length of the longest."""
    cdef Py_ssize_t i, widest = 0
    require(starts.shape[0] > 1 and starts[0] == 0 and starts[starts.shape[0] - 1] == total)
    for i in range(starts.shape[0] - 1):
        require(starts[i] <= starts[i + 1])
        widest = max(widest, starts[i + 1] - starts[i])
    return widest


cdef inline Py_ssize_t round_up(Py_ssize_t count, Py_ssize_t unit) noexcept nogil:
    return (count + unit - 1) // unit * unit


def energy(const double[::1] values):
    """Return the sum of squares, which is finite only if every value is."""
    cdef Py_ssize_t i = 0, j, size = values.shape[0]
    cdef vd x
    cdef vd[4] total
    with nogil:
        for j in range(4):
            total[j] = dsplat(0)
        while i + 4 * DOUBLES <= size:
            for j in range(4):
                x = dload(&values[i + j * DOUBLES])
                total[j] = add_product(total[j], x, x)
            i += 4 * DOUBLES
        while i < size:
            x = dload_some(&values[i], size - i)
            total[0] = add_product(total[0], x, x)
            i += DOUBLES
    return dsum(total[0] + total[1] + total[2] + total[3])


def moments(const double[::1] values):
    """Return the sum of magnitudes and the sum of squares."""
    cdef Py_ssize_t i = 0, size = values.shape[0]
    cdef vd x, magnitudes = dsplat(0), squares = dsplat(0)
    with nogil:
        while i < size:
            x = dload_some(&values[i], size - i)
            magnitudes = magnitudes + dgreater(-x, x)
            squares = add_product(squares, x, x)
            i += DOUBLES
    return dsum(magnitudes), dsum(squares)
