# Successive cancellation for polar codes, one frame to a lane, with the min-sum rule.
#
# Decided bits are kept as sign bits. A node whose bits are all frozen or all free, or which repeats one bit, is decided
# at once, just as the recursion would decide it.

from libc.stdint cimport int32_t, uint8_t, uint32_t

from ._common cimport all_within, require, round_up
from .frames cimport frame_scale, into_lanes, narrow_frame, out_of_lanes, vectors
from .lanes cimport FLOAT32, fless, vx
from .polar_tree cimport ALL_FREE, LAST_FREE, NONE_FREE, classify, llr_of_sum, transform
from .simd cimport FLOATS, as_bits, as_float, fbelow, fsplat, shift_signed, usplat, vf, vu

import numpy as np


cdef inline vu decision(vf llr) noexcept nogil:
    return fless(llr, fsplat(0)) & usplat(0x80000000U)


cdef void decode_node(const uint8_t* kinds, Py_ssize_t node, Py_ssize_t size, vf* llr, vu* bits) noexcept nogil:
    """From a node's LLRs to its code word. The LLRs of the nodes below it go behind its own."""
    cdef Py_ssize_t i, half = size // 2
    cdef vf* child = llr + size
    if kinds[node] == NONE_FREE:
        for i in range(size):
            bits[i] = usplat(0)
    elif kinds[node] == ALL_FREE:
        for i in range(size):
            bits[i] = decision(llr[i])
    elif kinds[node] == LAST_FREE:
        while half:
            for i in range(half):
                llr[i] = llr[i] + llr[half + i]
            half //= 2
        for i in range(size):
            bits[i] = decision(llr[0])
    else:
        if kinds[2 * node] != NONE_FREE:
            for i in range(half):
                child[i] = llr_of_sum(llr[i], llr[half + i])
        decode_node(kinds, 2 * node, half, child, bits)
        for i in range(half):
            child[i] = as_float(as_bits(llr[i]) ^ bits[i]) + llr[half + i]
        decode_node(kinds, 2 * node + 1, half, child, bits + half)
        for i in range(half):
            bits[i] = bits[i] ^ bits[half + i]


def polar_transform(uint8_t[:, ::1] rows):
    """Encode each row in place."""
    cdef Py_ssize_t row, n = rows.shape[1]
    require(n > 0 and n & (n - 1) == 0)
    with nogil:
        for row in range(rows.shape[0]):
            transform(&rows[row, 0], n)


def cancel_successively(
    const double[:, ::1] llr, const uint8_t[::1] free, const int32_t[::1] wanted, const uint32_t[::1] checks,
    uint8_t[:, ::1] out, uint8_t[::1] passed,
):
    """Decode each frame, and return False if an LLR was NaN.

    `free` marks the inputs that are not frozen, and `out` receives those that are `wanted`. A frame has `passed` if
    the `checks` at the ones of its code word add up to zero.
    """
    cdef Py_ssize_t frames = llr.shape[0], n = llr.shape[1], k = wanted.shape[0], width = round_up(n, 16) + 16
    require(n > 0 and n & (n - 1) == 0 and free.shape[0] == checks.shape[0] == n and all_within(wanted, 0, n))
    require(out.shape[0] == passed.shape[0] == frames and out.shape[1] == k > 0)
    cdef uint8_t[::1] kinds = np.empty(2 * n, np.uint8)
    cdef uint8_t[:, ::1] inputs = np.empty((2, n), np.uint8)  # of the low eight lanes, and of the high
    cdef uint32_t[::1] words = np.empty(k, np.uint32)
    cdef list keeper = []
    cdef float* narrow = <float*>vectors(keeper, width)
    cdef vf* tree = <vf*>vectors(keeper, 2 * n + 4)
    cdef vu* bits = <vu*>vectors(keeper, n)
    cdef const char* rows[16]
    cdef Py_ssize_t first = 0, lane, frame, i
    cdef bint valid = True
    cdef unsigned word
    cdef vu syndrome
    with nogil:
        classify(free, kinds)
        while first < frames and valid:
            for lane in range(FLOATS):
                frame = first + lane
                rows[lane] = <char*>(narrow + lane * width)
                if frame < frames:
                    valid &= narrow_frame(llr, frame, frame_scale(llr, frame), narrow + lane * width)
            into_lanes(rows, 0, n, <vx*>tree, FLOAT32)
            decode_node(&kinds[0], 1, n, tree, bits)

            syndrome = usplat(0)
            for i in range(n):
                syndrome = syndrome ^ (usplat(checks[i]) & shift_signed(bits[i], 31))
                word = fbelow(as_float(bits[i] | as_bits(fsplat(1))), fsplat(0))
                inputs[0, i] = <uint8_t>word
                if FLOATS > 8:
                    inputs[1, i] = word >> 8
            for i in range(1 + (FLOATS > 8)):
                transform(&inputs[i, 0], n)
            for i in range(k):
                words[i] = inputs[0, wanted[i]] | (inputs[1, wanted[i]] << 8 if FLOATS > 8 else 0)
            out_of_lanes(&words[0], FLOATS, 1, out, first)
            for lane in range(min(FLOATS, frames - first)):
                passed[first + lane] = (<uint32_t*>&syndrome)[lane] == 0
            first += FLOATS
    return valid
