# What the kernels share that is the same for every build.

from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer

import numpy as np


cdef aligned_part(raw, Py_ssize_t count):
    cdef Py_buffer view
    PyObject_GetBuffer(raw, &view, PyBUF_SIMPLE)
    cdef Py_ssize_t skip = (-<size_t>view.buf & 63) // <size_t>view.itemsize
    PyBuffer_Release(&view)
    return raw[skip:skip + count]


cpdef aligned_zeros(Py_ssize_t count, dtype):
    """Return zeros that start on a cache line."""
    return aligned_part(np.zeros(count + 64, dtype), count)


def aligned_empty(tuple shape, dtype):
    """Return an array that starts on a cache line, so that no vector of it lies across two."""
    cdef Py_ssize_t size, count = 1
    for size in shape:
        count *= size
    return aligned_part(np.empty(count + 64, dtype), count).reshape(shape)


cdef int require(bint consistent) except -1:
    if not consistent:
        raise ValueError("the arrays passed to a kernel do not fit together")
    return 0


cdef class Observer:
    """Takes each estimate as a kernel makes it. Subclasses may live in any module, and be of any build."""

    cdef int take(self, const double[::1] estimate) except -1 nogil:
        raise NotImplementedError
