# The link and the equalizer bin by bin. Lanes run across the N bins of a symbol spectrum.

from ._common cimport aligned_zeros, require, round_up
from .simd cimport DOUBLES, add_product, cload, cload_mixed, cstore, cstore_mixed, dsplat, sub_product, vd

import numpy as np

cdef enum:
    RUNS = 4  # of N received bins, that share each load of a user's symbols


cdef inline void mix_runs(
    const vd* response, const vd* symbols, Py_ssize_t users, Py_ssize_t runs, Py_ssize_t bins, Py_ssize_t count,
    double* out,
) noexcept nogil:
    """One vector of bins in each of some runs. `response` has each run's users, and each of them a complex vector."""
    cdef Py_ssize_t user, run
    cdef vd[RUNS] re, im
    cdef vd ar, ai, br, bi
    for run in range(runs):
        re[run] = im[run] = dsplat(0)
    for user in range(users):
        br, bi = symbols[2 * user], symbols[2 * user + 1]
        for run in range(runs):
            ar, ai = response[2 * (run * users + user)], response[2 * (run * users + user) + 1]
            re[run] = sub_product(add_product(re[run], ar, br), ai, bi)
            im[run] = add_product(add_product(im[run], ar, bi), ai, br)
    for run in range(runs):
        cstore_mixed(out + 2 * run * bins, count, re[run], im[run])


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
    cdef double[::1] memory = aligned_zeros(2 * DOUBLES * users * (parts * gain + 1), np.float64)
    cdef vd* symbols = <vd*>&memory[0]
    cdef vd* parted = symbols + 2 * users
    cdef vd* at
    cdef Py_ssize_t b, part, n, j, k
    with nogil:
        at = parted
        for part in range(parts):
            n = part * DOUBLES
            for j in range(gain):
                for k in range(users):
                    cload_mixed(&response[k, 2 * (j * bins + n)], bins - n, at, at + 1)
                    at += 2
        for b in range(out.shape[0]):
            for part in range(parts):
                n, j = part * DOUBLES, 0
                for k in range(users):
                    cload_mixed(&spectra[b, k, 2 * n], bins - n, symbols + 2 * k, symbols + 2 * k + 1)
                while j < gain:
                    at = parted + 2 * (part * gain + j) * users
                    if j + RUNS <= gain:
                        mix_runs(at, symbols, users, RUNS, bins, bins - n, &out[b, 2 * (j * bins + n)])
                        j += RUNS
                    else:
                        mix_runs(at, symbols, users, 1, bins, bins - n, &out[b, 2 * (j * bins + n)])
                        j += 1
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
