# Viterbi decoding of zero-terminated frames, one frame to a lane.
#
# A branch costs the magnitudes of the LLRs that it contradicts. Costs are never negative, so a huge LLR
# cannot cancel the small ones around it. A state holds the newest input in its top bit.

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, uint8_t, uint16_t

from ._common cimport aligned_zeros, all_within, require
from .frames cimport frame_scale, limited, nan_lanes
from .simd cimport FLOATS, fbelow, fgreater, flesser, fload, fsplat, fstore, vf

import numpy as np

cdef enum:
    STRETCH = 32  # trellis steps between loads of input, and between renormalisations


cdef inline int load_stretch(
    const double[:, ::1] llr, Py_ssize_t first, const double* scale, const int32_t[::1] places,
    Py_ssize_t start, Py_ssize_t stop, float[::1] received,
) except -1 nogil:
    """Transpose the LLRs of trellis outputs start..stop into lanes; punctured places get zero."""
    cdef Py_ssize_t i, lane, at
    cdef const double* rows[16]
    for lane in range(FLOATS):  # spare lanes repeat the last frame
        rows[lane] = &llr[min(first + lane, llr.shape[0] - 1), 0]
    for i in range(start, stop):
        at = places[i]
        if at < 0:
            fstore(&received[(i - start) * FLOATS], fsplat(0))
        else:
            for lane in range(FLOATS):
                received[(i - start) * FLOATS + lane] = <float>(rows[lane][at] * scale[lane])
    return 0


cdef inline int forward_step(
    float[::1] metric, Py_ssize_t old, Py_ssize_t new, const float[::1] cost, const int32_t[::1] branches,
    uint16_t[::1] choices, Py_ssize_t at,
) except -1 nogil:
    """Add, compare and select. branches[2s + d] is the cost's row for reaching s from (2s + d) mod states."""
    cdef Py_ssize_t s, half = branches.shape[0] // 4
    cdef vf even, odd, a, b
    for s in range(half):
        even = fload(&metric[old + 2 * s * FLOATS])
        odd = fload(&metric[old + (2 * s + 1) * FLOATS])
        a = even + fload(&cost[branches[2 * s] * FLOATS])
        b = odd + fload(&cost[branches[2 * s + 1] * FLOATS])
        fstore(&metric[new + s * FLOATS], flesser(b, a))
        choices[at + s] = fbelow(b, a)
        a = even + fload(&cost[branches[2 * (s + half)] * FLOATS])
        b = odd + fload(&cost[branches[2 * (s + half) + 1] * FLOATS])
        fstore(&metric[new + (s + half) * FLOATS], flesser(b, a))
        choices[at + s + half] = fbelow(b, a)
    return 0


cdef inline int trace_back(
    const uint16_t[::1] choices, Py_ssize_t states, Py_ssize_t first, uint8_t[:, ::1] out,
) except -1 nogil:
    """Follow the survivors back from state zero. The choice at step t is the input of step t - memory."""
    cdef Py_ssize_t steps = choices.shape[0] // states, memory = steps - out.shape[1]
    cdef Py_ssize_t t, j, part, last = out.shape[0] - 1
    cdef size_t bit
    cdef size_t[4] state
    for part in range(FLOATS // 4):  # four lanes at a time hide the latency of each chain
        for j in range(4):
            state[j] = 0
        for t in range(steps - 1, memory - 1, -1):
            for j in range(4):
                bit = (choices[t * states + state[j]] >> (4 * part + j)) & 1
                out[min(first + 4 * part + j, last), t - memory] = bit
                state[j] = (2 * state[j] + bit) & (states - 1)
    return 0


def viterbi(
    const double[:, ::1] llr, const int32_t[::1] places, const int32_t[:, ::1] patterns,
    const int32_t[::1] branches, uint8_t[:, ::1] out,
):
    """Decode each frame into `out`, and return False if an LLR was NaN.

    `places` gives, for each step and generator, the index in a frame or -1. A row of `patterns` is one
    combination of output bits, and `branches` names the row that each content of the register sends.
    """
    cdef Py_ssize_t outputs = patterns.shape[1], states = branches.shape[0] // 2
    require(outputs > 0 and states > 1 and states & (states - 1) == 0 and llr.shape[1] > 0)
    cdef Py_ssize_t steps = places.shape[0] // outputs
    require(out.shape[0] == llr.shape[0] and out.shape[1] < steps)
    require(all_within(places, -1, llr.shape[1]) and all_within(branches, 0, patterns.shape[0]))
    cdef float[::1] metric = aligned_zeros(2 * states * FLOATS, np.float32)
    cdef float[::1] received = aligned_zeros(STRETCH * outputs * FLOATS, np.float32)
    cdef float[::1] against = aligned_zeros(2 * outputs * FLOATS, np.float32)
    cdef float[::1] cost = aligned_zeros(patterns.shape[0] * FLOATS, np.float32)
    cdef uint16_t[::1] choices = np.empty(steps * states, np.uint16)
    cdef Py_ssize_t first = 0, t, s, j, old
    cdef unsigned invalid = 0
    cdef double[16] scale
    cdef vf x, zero = fsplat(0)
    with nogil:
        while first < llr.shape[0]:
            for j in range(FLOATS):
                scale[j] = frame_scale(llr, min(first + j, llr.shape[0] - 1))
            for s in range(states):
                fstore(&metric[s * FLOATS], fsplat(INFINITY if s else 0))
            old = 0
            for t in range(steps):
                if t % STRETCH == 0:
                    load_stretch(
                        llr, first, scale, places, t * outputs, min(t + STRETCH, steps) * outputs, received
                    )
                    x = fload(&metric[old])
                    for s in range(1, states):
                        x = flesser(x, fload(&metric[old + s * FLOATS]))
                    for s in range(states):
                        fstore(&metric[old + s * FLOATS], fload(&metric[old + s * FLOATS]) - x)
                for j in range(outputs):
                    x = fload(&received[(t % STRETCH * outputs + j) * FLOATS])
                    invalid |= nan_lanes(x)
                    x = limited(x)
                    fstore(&against[2 * j * FLOATS], fgreater(-x, zero))
                    fstore(&against[(2 * j + 1) * FLOATS], fgreater(x, zero))
                for s in range(patterns.shape[0]):
                    x = zero
                    for j in range(outputs):
                        x = x + fload(&against[(2 * j + (patterns[s, j] & 1)) * FLOATS])
                    fstore(&cost[s * FLOATS], x)
                forward_step(metric, old, states * FLOATS - old, cost, branches, choices, t * states)
                old = states * FLOATS - old
            trace_back(choices, states, first, out)
            first += FLOATS
    return invalid == 0
