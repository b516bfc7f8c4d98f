# The DFT of short real rows, by way of the Hartley transform.

from ._common cimport aligned_zeros, require
from .hartley cimport transform

import numpy as np


cdef inline int one_spectrum(
    const double[:, ::1] rows, const double[::1] hartley, double[::1] work, double[:, ::1] out,
    Py_ssize_t b, Py_ssize_t size, Py_ssize_t width,
) except -1 nogil:
    cdef Py_ssize_t n
    for n in range(size):
        work[n] = 0.5 * rows[b, n]
    transform(work, hartley, width, work, width)
    work[width + size] = work[width]
    for n in range(size):
        out[b, 2 * n] = work[width + size - n] + work[width + n]
        out[b, 2 * n + 1] = work[width + size - n] - work[width + n]
    return 0


def real_dft(const double[:, ::1] rows, const double[::1] hartley, Py_ssize_t width, double[:, ::1] out):
    """The DFT of each row."""
    cdef Py_ssize_t b, size = rows.shape[1]
    require(width % 32 == 0 and 0 < size <= width <= 64 and hartley.shape[0] == width * width)
    require(out.shape[0] == rows.shape[0] and out.shape[1] == 2 * size)
    cdef double[::1] work = aligned_zeros(2 * width + 1, np.float64)
    with nogil:
        for b in range(rows.shape[0]):
            if size == 32 == width:  # constants let the compiler unroll the usual case
                one_spectrum(rows, hartley, work, out, b, 32, 32)
            else:
                one_spectrum(rows, hartley, work, out, b, size, width)
