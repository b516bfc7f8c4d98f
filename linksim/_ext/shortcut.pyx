# From the users' symbols straight to the real outputs of many linear receivers, one block at a time, so that
# nothing as large as the received spectra is ever stored.

from libc.stdint cimport int8_t

from ._common cimport aligned_zeros, require, round_up
from .hartley cimport transform
from .simd cimport DOUBLES, add_product, cload, dload, dsplat, dstore, dstore_some, vd

import numpy as np


cdef inline int block_outputs(
    const int8_t[:, :, ::1] symbols, const float[:, ::1] noise, const double[::1] hartley,
    const double[::1] gains, double[::1] row, double[::1] sources, double[:, :, ::1] out,
    Py_ssize_t b, Py_ssize_t bins, Py_ssize_t width,
) except -1 nogil:
    """`sources` holds rows of `width`: two of scratch, one a user, then two for each run of noise."""
    cdef Py_ssize_t users = symbols.shape[1], runs = noise.shape[1] // (2 * bins)
    cdef Py_ssize_t parts = round_up(bins, DOUBLES) // DOUBLES, p, q, part, n, at = 0
    cdef vd re, im, cross_re, cross_im, gr, gi, xr, xi
    for q in range(users):
        for n in range(bins):
            row[n] = symbols[b, q, n]
        transform(row, hartley, width, sources, (2 + q) * width)
    for q in range(runs):
        for n in range(2 * bins):
            sources[n] = noise[b, 2 * q * bins + n]
        for part in range(parts):
            n = part * DOUBLES
            cload(&sources[2 * n], bins - n, &re, &im)
            dstore(&sources[(2 + users + 2 * q) * width + n], re)
            dstore(&sources[(3 + users + 2 * q) * width + n], im)
    for p in range(out.shape[0]):
        for part in range(parts):
            n = part * DOUBLES
            re = im = cross_re = cross_im = dsplat(0)
            for q in range(users):
                xr = dload(&sources[(2 + q) * width + n])
                re = add_product(re, dload(&gains[at]), xr)
                im = add_product(im, dload(&gains[at + DOUBLES]), xr)
                at += 2 * DOUBLES
            for q in range(runs):
                gr = dload(&gains[at])
                gi = dload(&gains[at + DOUBLES])
                xr = dload(&sources[(2 + users + 2 * q) * width + n])
                xi = dload(&sources[(3 + users + 2 * q) * width + n])
                re = add_product(re, gr, xr)
                im = add_product(im, gr, xi)
                cross_re = add_product(cross_re, gi, xi)
                cross_im = add_product(cross_im, gi, xr)
                at += 2 * DOUBLES
            dstore(&sources[n], re - cross_re)
            dstore(&sources[width + n], im + cross_im)
        row[0] = sources[0] + sources[width]
        for n in range(1, bins):
            row[n] = sources[n] + sources[width + bins - n]
        transform(row, hartley, width, sources, 0)
        for part in range(parts):
            n = part * DOUBLES
            dstore_some(&out[p, b, n], bins - n, dload(&sources[n]))
    return 0


def linear_outputs(
    const int8_t[:, :, ::1] symbols, const float[:, ::1] noise, const double[::1] hartley, Py_ssize_t width,
    const double[:, :, ::1] gains, double[:, :, ::1] out,
):
    """out[p, b] is the Hartley transform of Re Y[n] + Im Y[-n], Y being the sum of gains[p, q] times source q.

    The sources are the Hartley transform of each user's symbols, then each run of N bins of the noise.
    """
    cdef Py_ssize_t users = symbols.shape[1], bins = symbols.shape[2], count = gains.shape[1]
    require(width % 32 == 0 and 0 < bins <= width and hartley.shape[0] == width * width)
    require(count > users and noise.shape[1] == 2 * bins * (count - users) and gains.shape[2] == 2 * bins)
    require(out.shape[0] == gains.shape[0] and out.shape[1] == symbols.shape[0] == noise.shape[0])
    require(out.shape[2] == bins)
    cdef Py_ssize_t b, p, q, part, at = 0, parts = round_up(bins, DOUBLES) // DOUBLES
    cdef Py_ssize_t size = 2 * DOUBLES * gains.shape[0] * parts * count
    cdef double[::1] work = aligned_zeros(size + (2 * count + 3) * width, np.float64)
    cdef double[::1] parted = work[:size], row = work[size:size + width], sources = work[size + width:]
    cdef vd re, im
    with nogil:
        for p in range(gains.shape[0]):
            for part in range(parts):
                for q in range(count):
                    cload(&gains[p, q, 2 * part * DOUBLES], bins - part * DOUBLES, &re, &im)
                    dstore(&parted[at], re)
                    dstore(&parted[at + DOUBLES], im)
                    at += 2 * DOUBLES
        for b in range(symbols.shape[0]):
            if bins == 32 == width:  # constants let the compiler unroll the usual case
                block_outputs(symbols, noise, hartley, parted, row, sources, out, b, 32, 32)
            else:
                block_outputs(symbols, noise, hartley, parted, row, sources, out, b, bins, width)
