# The equalizer's RLS: N independent problems of size Nc, one to a lane, in O(M * Nc) a block.
#
# The inverse correlation matrix is kept as U D U^H, U unit upper triangular, and updated by Bierman's
# method. That costs what the plain update costs, stays positive definite under rounding, and lets a ceiling
# on D stop wind-up in directions that the input never excites.
#
# The state of bins 8t to 8t + 7 is state[t], rows of eight doubles: Nc rows of D, one row with the sum of
# the normalised innovations, then U column by column, a real and an imaginary row for each entry.

from ._common cimport Observer, aligned_zeros, require, round_up
from .simd cimport (
    DOUBLES, add_product, cload, cstore, dlesser, dload, dsplat, dstore, dsum, forget_loads, sub_product, vd,
)

import numpy as np

cdef enum:
    TILE = 8


cdef inline int rls_step(
    double[:, ::1] state, double[::1] weights, const double[:, ::1] z, const double[:, ::1] wanted,
    Py_ssize_t b, size_t part, Py_ssize_t bins, Py_ssize_t gain, double forgetting, double ceiling,
    vd* work, vd* energy,
) except -1 nogil:
    """Update one vector of bins with block b, and add |e|^2 and z^T P conj(z) to `energy`.

    `work` is 2 * gain vectors, so that it can live in registers: first z, then f = U^T z, then the gain k.
    """
    cdef Py_ssize_t n = part * DOUBLES, count = DOUBLES if bins % DOUBLES == 0 else bins - n
    cdef Py_ssize_t tile = part // (TILE // DOUBLES), lane = part % (TILE // DOUBLES) * DOUBLES
    cdef Py_ssize_t i, j, at, upper = lane + (gain + 1) * TILE
    cdef vd* re = work
    cdef vd* im = work + gain
    cdef vd ar, ai, br, bi, er, ei, wr, wi, ur, ui, gr, gi, pr, pi, d, share
    cdef vd total = dsplat(forgetting), inverse = dsplat(1 / forgetting), growth = inverse

    cload(&wanted[b, 2 * n], count, &er, &ei)
    for j in range(gain):
        cload(&z[b, 2 * (j * bins + n)], count, &re[j], &im[j])
        cload(&weights[2 * (j * bins + n)], count, &wr, &wi)
        er = add_product(sub_product(er, re[j], wr), im[j], wi)
        ei = sub_product(sub_product(ei, re[j], wi), im[j], wr)

    for j in range(gain - 1, 0, -1):  # downward, so that z[i] is still there when it is needed
        ar = re[j]
        ai = im[j]
        br = bi = dsplat(0)
        for i in range(j):
            at = upper + TILE * (j * (j - 1) + 2 * i)
            ur = dload(&state[tile, at])
            ui = dload(&state[tile, at + TILE])
            ar = add_product(ar, ur, re[i])
            ai = add_product(ai, ur, im[i])
            br = add_product(br, ui, im[i])
            bi = add_product(bi, ui, re[i])
        re[j] = ar - br
        im[j] = ai + bi
    forget_loads()

    for j in range(gain):
        d = dload(&state[tile, lane + j * TILE])
        gr = d * re[j]  # g is the conjugate of (gr, gi)
        gi = d * im[j]
        pr = re[j] * inverse
        pi = im[j] * inverse
        share = d * growth * total
        total = add_product(add_product(total, gr, re[j]), gi, im[j])
        inverse = dsplat(1) / total
        for i in range(j):
            at = upper + TILE * (j * (j - 1) + 2 * i)
            ur = dload(&state[tile, at])
            ui = dload(&state[tile, at + TILE])
            dstore(&state[tile, at], add_product(sub_product(ur, re[i], pr), im[i], pi))
            dstore(&state[tile, at + TILE], sub_product(sub_product(ui, re[i], pi), im[i], pr))
            re[i] = add_product(add_product(re[i], ur, gr), ui, gi)
            im[i] = sub_product(add_product(im[i], ui, gr), ur, gi)
        dstore(&state[tile, lane + j * TILE], dlesser(share * inverse, dsplat(ceiling)))
        re[j] = gr
        im[j] = -gi

    at = lane + gain * TILE
    d = add_product(er * er, ei, ei) * dsplat(forgetting)
    dstore(&state[tile, at], add_product(dload(&state[tile, at]), d, inverse))
    energy[0] = energy[0] + (d + total)
    er = er * inverse
    ei = ei * inverse
    for j in range(gain):
        cload(&weights[2 * (j * bins + n)], count, &wr, &wi)
        wr = sub_product(add_product(wr, re[j], er), im[j], ei)
        wi = add_product(add_product(wi, re[j], ei), im[j], er)
        cstore(&weights[2 * (j * bins + n)], count, wr, wi)
    return 0


cdef Py_ssize_t rls_gain(const double[:, ::1] state, Py_ssize_t chips, Py_ssize_t bins) except -1:
    require(bins > 0 and chips >= bins and chips % bins == 0)
    cdef Py_ssize_t gain = chips // bins
    require(state.shape[0] * TILE == round_up(bins, TILE) and state.shape[1] == (gain * gain + 1) * TILE)
    return gain


def rls_start(Py_ssize_t bins, Py_ssize_t gain, double delta):
    """Return the state for a correlation matrix of delta times the identity."""
    cdef Py_ssize_t tiles = round_up(bins, TILE) // TILE
    state = aligned_zeros(tiles * (gain * gain + 1) * TILE, np.float64).reshape(tiles, -1)
    state[:, :gain * TILE] = 1 / delta
    return state


def rls_update(
    double[:, ::1] state, double[::1] weights, const double[:, ::1] z, const double[:, ::1] wanted,
    double forgetting, double ceiling, double[:, ::1] history=None, Observer shrinker=None,
):
    """Train on each block of z, and return a sum of squares that is finite only if the input is.

    `history` and `shrinker`, if given, receive the weights after each block.
    """
    cdef Py_ssize_t b, n, bins = wanted.shape[1] // 2, size = weights.shape[0]
    cdef Py_ssize_t gain = rls_gain(state, size // 2, bins)
    cdef bint record = history is not None, shrink = shrinker is not None
    require(z.shape[1] == size and wanted.shape[0] == z.shape[0])
    require(not record or (history.shape[0] == z.shape[0] and history.shape[1] == size))
    require(not shrink or (2 * shrinker.size == size and shrinker.left == z.shape[0]))
    # A large state is kept in the cache by taking several blocks for each bin, unless every block is wanted.
    cdef Py_ssize_t first = 0, run = 16 if gain > 8 and not record and not shrink else 1
    cdef vd total = dsplat(0)
    cdef vd[16] registers, few
    cdef vd* work = few
    cdef double[::1] many
    if gain > 8:
        many = aligned_zeros(2 * gain * DOUBLES, np.float64)
        work = <vd*>&many[0]
    with nogil:
        while first < z.shape[0]:
            for n in range(round_up(bins, DOUBLES) // DOUBLES):
                if gain == 8 and bins == 32:  # constants let the compiler unroll the usual cases
                    rls_step(state, weights, z, wanted, first, n, 32, 8, forgetting, ceiling, registers, &total)
                elif gain == 8:
                    rls_step(state, weights, z, wanted, first, n, bins, 8, forgetting, ceiling, registers, &total)
                else:
                    for b in range(first, min(first + run, z.shape[0])):
                        rls_step(state, weights, z, wanted, b, n, bins, gain, forgetting, ceiling, work, &total)
            if record:
                for n in range(size):
                    history[first, n] = weights[n]
            if shrink:
                shrinker.take(weights)
            first += run
    return dsum(total)


def rls_summary(const double[:, ::1] state, Py_ssize_t chips, double[::1] trace):
    """Fill in the trace of each bin's inverse correlation matrix, and return the summed innovations."""
    cdef Py_ssize_t n, i, j, at, tile, lane, gain = rls_gain(state, chips, trace.shape[0])
    cdef double norm, innovations = 0
    with nogil:
        for n in range(trace.shape[0]):
            tile = n // TILE
            lane = n % TILE
            innovations += state[tile, lane + gain * TILE]
            at = lane + (gain + 1) * TILE
            trace[n] = 0
            for j in range(gain):
                norm = 1
                for i in range(2 * j):
                    norm += state[tile, at + i * TILE] * state[tile, at + i * TILE]
                at += 2 * j * TILE
                trace[n] += norm * state[tile, lane + j * TILE]
    return innovations
