# Small Hermitian matrices, one for each bin. Lanes run across bins.

from ._common cimport aligned_zeros, require
from .simd cimport DOUBLES, add_product, cload, cstore, dload, dsplat, dstore, sub_product, vd

import numpy as np


def outer_sums(const double[:, ::1] z, double[:, :, ::1] out):
    """out[n] = the sum over blocks of z_n z_n^H, where z_n is entries n, n + N, n + 2N, ... of a block."""
    cdef Py_ssize_t bins = out.shape[0], gain = out.shape[1], first = 0, n = 0, b, i, j, count
    require(out.shape[2] == 2 * gain and z.shape[1] == 2 * bins * gain and gain > 0)
    cdef double[:, :, ::1] x = aligned_zeros(gain * 32 * 2 * DOUBLES, np.float64).reshape(gain, 32, -1)
    cdef double[2 * DOUBLES] lanes
    cdef vd re, im, cross_re, cross_im, ar, ai, br, bi
    out[...] = 0
    with nogil:
        while first < z.shape[0]:
            count = min(32, z.shape[0] - first)
            for b in range(count):
                for j in range(gain):
                    cload(&z[first + b, 2 * (j * bins + n)], bins - n, &re, &im)
                    dstore(&x[j, b, 0], re)
                    dstore(&x[j, b, DOUBLES], im)
            for i in range(gain):
                for j in range(i + 1):
                    re = im = cross_re = cross_im = dsplat(0)
                    for b in range(count):
                        ar = dload(&x[i, b, 0])
                        ai = dload(&x[i, b, DOUBLES])
                        br = dload(&x[j, b, 0])
                        bi = dload(&x[j, b, DOUBLES])
                        re = add_product(re, ar, br)
                        im = add_product(im, ai, br)
                        cross_re = add_product(cross_re, ai, bi)
                        cross_im = add_product(cross_im, ar, bi)
                    cstore(lanes, DOUBLES, re + cross_re, im - cross_im)
                    for b in range(min(DOUBLES, bins - n)):
                        out[n + b, i, 2 * j] += lanes[2 * b]
                        out[n + b, i, 2 * j + 1] += lanes[2 * b + 1]
                        out[n + b, j, 2 * i] = out[n + b, i, 2 * j]
                        out[n + b, j, 2 * i + 1] = -out[n + b, i, 2 * j + 1]
            n += DOUBLES
            if n >= bins:
                n = 0
                first += count


def invert_positive(const double[:, :, ::1] matrices, double[:, :, ::1] out):
    """Invert positive definite matrices by Gauss-Jordan elimination, which needs no pivoting for them."""
    cdef Py_ssize_t count = matrices.shape[0], size = matrices.shape[1], first = 0, lane, k, i, j
    require(size > 0 and matrices.shape[2] == out.shape[2] == 2 * size)
    require(out.shape[0] == count and out.shape[1] == size)
    cdef double[:, :, ::1] a = aligned_zeros(2 * size * size * DOUBLES, np.float64).reshape(size, -1, DOUBLES)
    cdef vd inverse, fr, fi, pr, pi
    with nogil:
        while first < count:
            for lane in range(DOUBLES):  # spare lanes repeat the last matrix
                for i in range(size):
                    for j in range(2 * size):
                        a[i, j, lane] = matrices[min(first + lane, count - 1), i, j]
            for k in range(size):
                inverse = dsplat(1) / dload(&a[k, 2 * k, 0])
                dstore(&a[k, 2 * k, 0], dsplat(1))
                dstore(&a[k, 2 * k + 1, 0], dsplat(0))
                for j in range(2 * size):
                    dstore(&a[k, j, 0], dload(&a[k, j, 0]) * inverse)
                for i in range(size):
                    if i == k:
                        continue
                    fr = dload(&a[i, 2 * k, 0])
                    fi = dload(&a[i, 2 * k + 1, 0])
                    dstore(&a[i, 2 * k, 0], dsplat(0))
                    dstore(&a[i, 2 * k + 1, 0], dsplat(0))
                    for j in range(size):
                        pr = dload(&a[k, 2 * j, 0])
                        pi = dload(&a[k, 2 * j + 1, 0])
                        dstore(&a[i, 2 * j, 0], dload(&a[i, 2 * j, 0]) - sub_product(fr * pr, fi, pi))
                        dstore(&a[i, 2 * j + 1, 0], dload(&a[i, 2 * j + 1, 0]) - add_product(fr * pi, fi, pr))
            for lane in range(min(DOUBLES, count - first)):
                for i in range(size):
                    for j in range(2 * size):
                        out[first + lane, i, j] = a[i, j, lane]
            first += DOUBLES
