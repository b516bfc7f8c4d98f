# Normal variates: sixteen xoshiro128++ streams (Blackman and Vigna) through the Box-Muller transform.
# The number of streams is fixed, so the output does not depend on the width of a vector.

from libc.stdint cimport int8_t, uint32_t, uint64_t

from ._common cimport require
from .abreast cimport ABREAST, finish_log_ratio_abreast, horner_step, start_log_ratio
from .simd cimport (
    FLOATS, as_bits, as_float, froot, fsplat, fstore, now, opaque, shift_signed, to_float, uload, usplat, vf, vu,
)

cdef enum:
    STREAMS = 16
    PARTS = STREAMS // FLOATS
    VECTORS = 32  # pairs of them go through each stage together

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


cdef inline void draw_words(vu* state, vu* first, vu* second) noexcept nogil:
    cdef Py_ssize_t row, part, j
    cdef vu[4] stream
    for part in range(PARTS):
        for j in range(4):
            stream[j] = state[4 * part + j]
        for row in range(opaque(VECTORS // PARTS)):
            first[row * PARTS + part] = next_word(stream)
            second[row * PARTS + part] = next_word(stream)
        for j in range(4):
            state[4 * part + j] = stream[j]


cdef inline void find_radii(const vu* first, const vu* second, vf* radii) noexcept nogil:
    """Spend 39 bits on the radius, which reaches 7.4, and one on its sign."""
    cdef Py_ssize_t i, j, part
    cdef vf[VECTORS] octaves
    cdef vf[ABREAST] logs
    cdef vf uniform
    for i in range(opaque(VECTORS)):
        uniform = to_float(first[i] >> 1) + (to_float(second[i] & usplat(255)) + fsplat(0.5)) * fsplat(1.0 / 256)
        start_log_ratio(fsplat(2147483648.0), uniform, octaves + i, radii + i)
    for part in range(opaque(VECTORS // ABREAST)):
        i = part * ABREAST
        finish_log_ratio_abreast(octaves + i, radii + i, logs)
        for j in range(ABREAST):
            radii[i + j] = as_float(as_bits(froot(fsplat(2) * logs[j])) ^ (first[i + j] << 31))


cdef inline void turn_abreast(const vu* second, const vf* radii, vf* x, vf* y) noexcept nogil:
    """Spend 24 bits on a half turn: Taylor series within an eighth of a turn, then the double-angle formulas."""
    cdef Py_ssize_t j
    cdef vf[ABREAST] angles, squares, sines, cosines
    for j in range(ABREAST):
        angles[j] = now((to_float(shift_signed(second[j], 8)) + fsplat(0.5)) * fsplat(3.141592653589793 / 33554432))
    for j in range(ABREAST):
        squares[j] = now(angles[j] * angles[j])
        sines[j], cosines[j] = fsplat(-1.0 / 5040), fsplat(1.0 / 40320)
    horner_step(sines, squares, 1.0 / 120)
    horner_step(sines, squares, -1.0 / 6)
    for j in range(ABREAST):
        sines[j] = now(angles[j] + angles[j] * squares[j] * sines[j])
    horner_step(cosines, squares, -1.0 / 720)
    horner_step(cosines, squares, 1.0 / 24)
    horner_step(cosines, squares, -0.5)
    horner_step(cosines, squares, 1)
    for j in range(ABREAST):
        x[j] = radii[j] * (cosines[j] - sines[j]) * (cosines[j] + sines[j])
        y[j] = radii[j] * (sines[j] + sines[j]) * cosines[j]


def fill_normal(const uint32_t[:, ::1] seed, float[:, ::1] out):
    """Fill the rows of 32 in `out` with standard normal variates, from a (4, 16) seed."""
    require(seed.shape[0] == 4 and seed.shape[1] == STREAMS and out.shape[1] == 2 * STREAMS)
    cdef Py_ssize_t row, part, i, j, start = 0
    cdef vu[4 * PARTS] state
    cdef vu[VECTORS] first, second
    cdef vf[VECTORS] radii
    cdef vf[ABREAST] x, y
    with nogil:
        for part in range(PARTS):
            for j in range(4):
                state[4 * part + j] = uload(&seed[j, part * FLOATS])
        while start < out.shape[0]:
            draw_words(state, first, second)
            find_radii(first, second, radii)
            for i in range(opaque(VECTORS // ABREAST)):
                turn_abreast(second + i * ABREAST, radii + i * ABREAST, x, y)
                for j in range(ABREAST):
                    row, part = start + i * (ABREAST // PARTS) + j // PARTS, j % PARTS
                    if row < out.shape[0]:
                        fstore(&out[row, part * FLOATS], x[j])
                        fstore(&out[row, STREAMS + part * FLOATS], y[j])
            start += VECTORS // PARTS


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
