# The link and the equalizer bin by bin. Lanes run across the N bins of a symbol spectrum.

from ._common cimport aligned_zeros, require, round_up
from .simd cimport DOUBLES, add_product, cload, cstore, dload, dsplat, dstore, sub_product, vd

import numpy as np


def mix(
    const double[:, ::1] response, const double[:, :, ::1] spectra, const float[:, ::1] noise,
    double deviation, double[:, ::1] out,
):
    """out[b, m] = sum over k of response[k, m] * spectra[b, k, m mod N], plus deviation * noise[b, m]."""
    cdef Py_ssize_t users = response.shape[0], bins = spectra.shape[2] // 2, chips = response.shape[1] // 2
    require(users > 0 and bins > 0 and chips % bins == 0 and spectra.shape[1] == users)
    require(out.shape[0] == spectra.shape[0] == noise.shape[0])
    require(out.shape[1] == 2 * chips == noise.shape[1])
    cdef Py_ssize_t gain = chips // bins, parts = round_up(bins, DOUBLES) // DOUBLES
    cdef double[::1] parted = aligned_zeros(2 * DOUBLES * users * (parts * gain + 1), np.float64)
    cdef Py_ssize_t sent = 2 * DOUBLES * users * parts * gain  # where the current symbols are kept
    cdef Py_ssize_t b, part, n, j, k, at
    cdef vd re, im, ar, ai, br, bi, cross_re, cross_im
    with nogil:
        at = 0
        for part in range(parts):
            n = part * DOUBLES
            for j in range(gain):
                for k in range(users):
                    cload(&response[k, 2 * (j * bins + n)], bins - n, &re, &im)
                    dstore(&parted[at], re)
                    dstore(&parted[at + DOUBLES], im)
                    at += 2 * DOUBLES
        for b in range(out.shape[0]):
            at = 0
            for part in range(parts):
                n = part * DOUBLES
                for k in range(users):
                    cload(&spectra[b, k, 2 * n], bins - n, &re, &im)
                    dstore(&parted[sent + 2 * k * DOUBLES], re)
                    dstore(&parted[sent + (2 * k + 1) * DOUBLES], im)
                for j in range(gain):
                    re = im = cross_re = cross_im = dsplat(0)
                    for k in range(users):
                        ar = dload(&parted[at])
                        ai = dload(&parted[at + DOUBLES])
                        br = dload(&parted[sent + 2 * k * DOUBLES])
                        bi = dload(&parted[sent + (2 * k + 1) * DOUBLES])
                        re = add_product(re, ar, br)
                        im = add_product(im, ar, bi)
                        cross_re = add_product(cross_re, ai, bi)
                        cross_im = add_product(cross_im, ai, br)
                        at += 2 * DOUBLES
                    cstore(&out[b, 2 * (j * bins + n)], bins - n, re - cross_re, im + cross_im)
            for j in range(2 * chips):
                out[b, j] += deviation * noise[b, j]


def combine(const double[:, ::1] z, const double[::1] weights, double[:, ::1] out):
    """out[b, n] = sum over j of z[b, n + jN] * weights[n + jN]."""
    cdef Py_ssize_t bins = out.shape[1] // 2, chips = z.shape[1] // 2
    require(bins > 0 and chips % bins == 0 and weights.shape[0] == 2 * chips and out.shape[0] == z.shape[0])
    cdef Py_ssize_t b, n, j, gain = chips // bins
    cdef vd re, im, zr, zi, wr, wi
    with nogil:
        for b in range(z.shape[0]):
            n = 0
            while n < bins:
                re = im = dsplat(0)
                for j in range(gain):
                    cload(&z[b, 2 * (j * bins + n)], bins - n, &zr, &zi)
                    cload(&weights[2 * (j * bins + n)], bins - n, &wr, &wi)
                    re = re + sub_product(zr * wr, zi, wi)
                    im = im + add_product(zr * wi, zi, wr)
                cstore(&out[b, 2 * n], bins - n, re, im)
                n += DOUBLES
