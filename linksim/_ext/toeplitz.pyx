# Structured channel estimation: exponentially weighted sums, and Levinson's O(L^2) solution of the
# Hermitian Toeplitz normal equations after each block. Lanes run across blocks.

from ._common cimport aligned_zeros, require
from .simd cimport DOUBLES, add_product, dload, dsplat, dstore, sub_product, vd

import numpy as np

cdef enum:  # the parts of the work array, each L vectors of real and L of imaginary parts
    COLUMN = 0
    RIGHT = 2
    FORWARD = 4
    SOLUTION = 6


cdef int levinson(double[:, :, ::1] w) except -1 nogil:
    cdef Py_ssize_t m, i
    cdef vd error = dload(&w[COLUMN, 0, 0]), inverse
    cdef vd kr, ki, sr, si, tr, ti, ar, ai, br, bi
    dstore(&w[FORWARD, 0, 0], dsplat(1))
    dstore(&w[SOLUTION, 0, 0], dload(&w[RIGHT, 0, 0]) / error)
    dstore(&w[SOLUTION + 1, 0, 0], dload(&w[RIGHT + 1, 0, 0]) / error)
    for m in range(1, w.shape[1]):
        kr = ki = dsplat(0)
        sr = dload(&w[RIGHT, m, 0])
        si = dload(&w[RIGHT + 1, m, 0])
        for i in range(m):
            tr = dload(&w[COLUMN, m - i, 0])
            ti = dload(&w[COLUMN + 1, m - i, 0])
            ar = dload(&w[FORWARD, i, 0])
            ai = dload(&w[FORWARD + 1, i, 0])
            br = dload(&w[SOLUTION, i, 0])
            bi = dload(&w[SOLUTION + 1, i, 0])
            kr = kr - sub_product(tr * ar, ti, ai)
            ki = ki - add_product(tr * ai, ti, ar)
            sr = sr - sub_product(tr * br, ti, bi)
            si = si - add_product(tr * bi, ti, br)
        kr = kr / error
        ki = ki / error
        error = error * (dsplat(1) - kr * kr - ki * ki)
        for i in range(FORWARD, SOLUTION + 2):
            dstore(&w[i, m, 0], dsplat(0))
        for i in range(m // 2 + 1):  # a[i] += k * conj(a[m - i]), from both ends at once
            ar = dload(&w[FORWARD, i, 0])
            ai = dload(&w[FORWARD + 1, i, 0])
            br = dload(&w[FORWARD, m - i, 0])
            bi = dload(&w[FORWARD + 1, m - i, 0])
            dstore(&w[FORWARD, i, 0], ar + kr * br + ki * bi)
            dstore(&w[FORWARD + 1, i, 0], ai + ki * br - kr * bi)
            dstore(&w[FORWARD, m - i, 0], br + kr * ar + ki * ai)
            dstore(&w[FORWARD + 1, m - i, 0], bi + ki * ar - kr * ai)
        inverse = dsplat(1) / error
        sr = sr * inverse
        si = si * inverse
        for i in range(m + 1):
            ar = dload(&w[FORWARD, m - i, 0])
            ai = dload(&w[FORWARD + 1, m - i, 0])
            dstore(&w[SOLUTION, i, 0], dload(&w[SOLUTION, i, 0]) + sr * ar + si * ai)
            dstore(&w[SOLUTION + 1, i, 0], dload(&w[SOLUTION + 1, i, 0]) + si * ar - sr * ai)
    return 0


def sce_update(
    double[::1] column, double[::1] right, const double[:, ::1] new_column, const double[:, ::1] new_right,
    const double[::1] loading, double forgetting, double[:, ::1] out,
):
    """For each block, add its terms to R's first column and to p, and solve (R + loading * I) h = p."""
    cdef Py_ssize_t blocks = out.shape[0], size = column.shape[0], b, i, lane, first = 0
    require(size > 0 and size % 2 == 0 and right.shape[0] == out.shape[1] == size)
    require(new_column.shape[1] == new_right.shape[1] == size)
    require(new_column.shape[0] == new_right.shape[0] == loading.shape[0] == blocks)
    cdef double[:, :, ::1] w = aligned_zeros(4 * size * DOUBLES, np.float64).reshape(8, -1, DOUBLES)
    with nogil:
        while first < blocks:
            for lane in range(DOUBLES):
                b = min(first + lane, blocks - 1)  # spare lanes repeat the last block
                for i in range(size):
                    if b == first + lane:
                        column[i] = forgetting * column[i] + new_column[b, i]
                        right[i] = forgetting * right[i] + new_right[b, i]
                    w[COLUMN + i % 2, i // 2, lane] = column[i]
                    w[RIGHT + i % 2, i // 2, lane] = right[i]
                # The floor keeps R positive definite in floating point when the loading has decayed.
                w[COLUMN, 0, lane] += max(loading[b], 1e-13 * column[0], 1e-200)
            levinson(w)
            for lane in range(min(DOUBLES, blocks - first)):
                for i in range(size):
                    out[first + lane, i] = w[SOLUTION + i % 2, i // 2, lane]
            first += DOUBLES
