# Normal variates: sixteen xoshiro128++ streams (Blackman and Vigna) through the Box-Muller transform.
# The number of streams is fixed, so the output does not depend on the width of a vector.

from libc.stdint cimport int8_t, uint32_t, uint64_t

from ._common cimport require
from .simd cimport (
    FLOATS, as_bits, as_float, froot, fsplat, fstore, log_ratio, shift_signed, to_float, uload, usplat, vf, vu,
)

cdef enum:
    STREAMS = 16

cdef uint32_t[32] BIT = [1 << place for place in range(32)]


cdef inline vu next_word(vu* s) noexcept nogil:
    cdef vu total = s[0] + s[3]
    cdef vu word = ((total << 7) | (total >> 25)) + s[0]
    cdef vu shifted = s[1] << 9
    s[2] = s[2] ^ s[0]
    s[3] = s[3] ^ s[1]
    s[1] = s[1] ^ s[2]
    s[0] = s[0] ^ s[3]
    s[2] = s[2] ^ shifted
    s[3] = (s[3] << 11) | (s[3] >> 21)
    return word


cdef inline void normal_pair(vu first, vu second, vf* x, vf* y) noexcept nogil:
    """Spend 39 bits on the radius, which reaches 7.4, 24 on a half turn, and one on the other half."""
    cdef vf uniform = to_float(first >> 1) + (to_float(second & usplat(255)) + fsplat(0.5)) * fsplat(1.0 / 256)
    cdef vf radius = froot(fsplat(2) * log_ratio(fsplat(2147483648.0), uniform))
    cdef vf angle = (to_float(shift_signed(second, 8)) + fsplat(0.5)) * fsplat(3.141592653589793 / 33554432)
    cdef vf q = angle * angle
    # Taylor series within an eighth of a turn, then the double-angle formulas.
    cdef vf sine = angle + angle * q * (fsplat(-1.0 / 6) + q * (fsplat(1.0 / 120) - q * fsplat(1.0 / 5040)))
    cdef vf cosine = fsplat(1.0 / 24) + q * (fsplat(-1.0 / 720) + q * fsplat(1.0 / 40320))
    cosine = fsplat(1) + q * (fsplat(-0.5) + q * cosine)
    radius = as_float(as_bits(radius) ^ (first << 31))
    x[0] = radius * (cosine - sine) * (cosine + sine)
    y[0] = radius * (sine + sine) * cosine


def fill_normal(const uint32_t[:, ::1] seed, float[:, ::1] out):
    """Fill the rows of 32 in `out` with standard normal variates, from a (4, 16) seed."""
    require(seed.shape[0] == 4 and seed.shape[1] == STREAMS and out.shape[1] == 2 * STREAMS)
    cdef Py_ssize_t row, part, j
    cdef vu[4 * STREAMS] state
    cdef vu first
    cdef vf x, y
    with nogil:
        for part in range(STREAMS // FLOATS):
            for j in range(4):
                state[4 * part + j] = uload(&seed[j, part * FLOATS])
        for row in range(out.shape[0]):
            for part in range(STREAMS // FLOATS):
                first = next_word(&state[4 * part])
                normal_pair(first, next_word(&state[4 * part]), &x, &y)
                fstore(&out[row, part * FLOATS], x)
                fstore(&out[row, STREAMS + part * FLOATS], y)


def fill_signs(const uint64_t[::1] words, int8_t[:, ::1] out):
    """Turn the low 32 bits of each word into a row of symbols, -1 for a set bit and +1 for a clear one."""
    require(out.shape[0] == words.shape[0] and out.shape[1] == 32)
    cdef Py_ssize_t row, j
    cdef uint32_t word
    with nogil:
        for row in range(words.shape[0]):
            word = <uint32_t>words[row]
            for j in range(32):
                out[row, j] = -1 if word & BIT[j] else 1
