# The DFT of short real rows, by way of the Hartley transform.

from ._common cimport aligned_zeros, require, round_up
from .hartley cimport transform_two
from .simd cimport DOUBLES, cstore, dload, dload_backward, vd

import numpy as np

cdef enum:
    ROWS = 8  # are taken through each stage together, so that no load waits for the stores before it
    MARGIN = 8  # before each transform, for loads that run backward


cdef inline int some_spectra(
    const double[:, ::1] rows, const double* hartley, double* work, double[:, ::1] out,
    Py_ssize_t first, Py_ssize_t size, Py_ssize_t width,
) except -1 nogil:
    cdef Py_ssize_t row, n, part, count = min(ROWS, rows.shape[0] - first), apart = width + MARGIN
    cdef double* transforms = work + ROWS * width + MARGIN
    cdef double* transform
    cdef const double* given
    cdef vd ahead, behind
    for row in range(count):
        given = &rows[first + row, 0]
        for n in range(size):
            work[row * width + n] = 0.5 * given[n]
    for row in range(0, count, 2):
        transform = transforms + row * apart
        transform_two(work + row * width, size, hartley, width, transform, transform + apart)
    for row in range(count):
        transforms[row * apart + size] = transforms[row * apart]
    for row in range(count):
        for part in range(round_up(size, DOUBLES) // DOUBLES):
            n = part * DOUBLES
            ahead = dload(transforms + row * apart + n)
            behind = dload_backward(transforms + row * apart + size - n)
            cstore(&out[first + row, 2 * n], size - n, behind + ahead, behind - ahead)
    return 0


def real_dft(const double[:, ::1] rows, const double[::1] hartley, Py_ssize_t width, double[:, ::1] out):
    """The DFT of each row."""
    cdef Py_ssize_t first = 0, size = rows.shape[1]
    require(width % 32 == 0 and 0 < size <= width <= 64 and hartley.shape[0] == width * width)
    require(out.shape[0] == rows.shape[0] and out.shape[1] == 2 * size)
    cdef double[::1] work = aligned_zeros(ROWS * (2 * width + MARGIN) + MARGIN, np.float64)
    with nogil:
        while first < rows.shape[0]:
            if size == 32 == width:  # constants let the compiler unroll the usual case
                some_spectra(rows, &hartley[0], &work[0], out, first, 32, 32)
            else:
                some_spectra(rows, &hartley[0], &work[0], out, first, size, width)
            first += ROWS
