# Belief propagation, one frame to a lane. A lane takes the next frame as soon as its own is done, and no
# arithmetic crosses lanes, so a frame's result does not depend on its neighbours.

from libc.stdint cimport int32_t, uint8_t, uint16_t, uint32_t

from ._common cimport aligned_zeros, all_within, require, round_up, widest_run
from .frames cimport frame_scale, limited, nan_lanes
from .simd cimport (
    FLOATS, as_bits, as_float, exp_minus, fbelow, fgreater, fif_equal, flesser, fload, fmagnitude, fsplat, fstore,
    log_ratio, uload, usplat, vf, vu,
)

import numpy as np

cdef extern from *:
    """
    #define SUM_PRODUCT_LIMIT 43.0f  /* exp(-43) squared is still a normal single-precision number */
    #define MIN_SUM_LIMIT 1e28f
    """
    const float SUM_PRODUCT_LIMIT
    const float MIN_SUM_LIMIT


cdef inline void min_sum_rule(const vf* inward, vf* outward, Py_ssize_t degree, vf scale) noexcept nogil:
    cdef Py_ssize_t i
    cdef vf size, least = fsplat(MIN_SUM_LIMIT), second = least, usual, special
    cdef vu parity = usplat(0), sign = usplat(0x80000000U)
    for i in range(degree):
        size = fmagnitude(inward[i])
        second = flesser(second, fgreater(least, size))
        least = flesser(least, size)
        parity = parity ^ as_bits(inward[i])
    usual = as_float(as_bits(least * scale) ^ (parity & sign))
    special = as_float(as_bits(second * scale) ^ (parity & sign))
    for i in range(degree):
        size = fif_equal(fmagnitude(inward[i]), least, special, usual)
        outward[i] = as_float(as_bits(size) ^ (as_bits(inward[i]) & sign))


cdef inline void add_doubt(vf* even, vf* odd, vf doubt, Py_ssize_t i) noexcept nogil:
    cdef vf before = even[0]
    even[0] = before + odd[0] * doubt
    odd[0] = odd[0] + before * doubt
    if i & 31 == 31:  # each input can double them
        odd[0] = odd[0] / even[0]
        even[0] = fsplat(1)


cdef inline void sum_product_rule(const vf* inward, vf* outward, Py_ssize_t degree, vf* work) noexcept nogil:
    """The exact rule, as the odds that an even or an odd number of the other inputs have the wrong sign.

    All terms are positive, so unlike a product of tanh values it loses nothing on reliable inputs.
    """
    cdef Py_ssize_t i
    cdef vf* doubt = work
    cdef vf* even_before = work + degree
    cdef vf* odd_before = work + 2 * degree
    cdef vf size, even = fsplat(1), odd = exp_minus(fsplat(SUM_PRODUCT_LIMIT))
    cdef vu parity = usplat(0), sign = usplat(0x80000000U)
    for i in range(degree):
        doubt[i] = exp_minus(flesser(fmagnitude(inward[i]), fsplat(SUM_PRODUCT_LIMIT)))
        parity = parity ^ as_bits(inward[i])
    for i in range(degree):
        even_before[i] = even
        odd_before[i] = odd
        add_doubt(&even, &odd, doubt[i], i)
    even = fsplat(1)
    odd = fsplat(0)
    for i in range(degree - 1, -1, -1):
        size = even_before[i] * even + odd_before[i] * odd
        odd_before[i] = even_before[i] * odd + odd_before[i] * even
        even_before[i] = size
        add_doubt(&even, &odd, doubt[i], i)
    for i in range(degree):
        size = log_ratio(even_before[i], odd_before[i])
        outward[i] = as_float(as_bits(size) ^ ((parity ^ as_bits(inward[i])) & sign))


cdef inline int update_check(
    const int32_t[::1] columns, Py_ssize_t start, Py_ssize_t degree, float[::1] messages,
    float[::1] belief, float[::1] gathered, vu running, bint layered, float scale, vf* work,
) except -1 nogil:
    """Update one check. Lanes outside `running` hold a new frame, whose old messages count as zero."""
    cdef Py_ssize_t i, at
    cdef vf* inward = work
    cdef vf* outward = work + degree
    for i in range(degree):
        inward[i] = fload(&belief[columns[start + i] * FLOATS]) - as_float(
            as_bits(fload(&messages[(start + i) * FLOATS])) & running
        )
    if scale > 0:
        min_sum_rule(inward, outward, degree, fsplat(scale))
    else:
        sum_product_rule(inward, outward, degree, work + 2 * degree)
    for i in range(degree):
        at = columns[start + i] * FLOATS
        fstore(&messages[(start + i) * FLOATS], outward[i])
        if layered:
            fstore(&belief[at], inward[i] + outward[i])
        else:
            fstore(&gathered[at], fload(&gathered[at]) + outward[i])
    return 0


cdef int sweep(
    const int32_t[::1] starts, const int32_t[::1] columns, float[::1] messages, float[::1] belief,
    float[::1] gathered, const uint32_t* running, bint layered, float scale, vf* work,
) except -1 nogil:
    """One iteration: every check in turn."""
    cdef Py_ssize_t c, degree
    cdef vu mask = uload(running)
    cdef vf[30] registers
    for c in range(starts.shape[0] - 1):
        degree = starts[c + 1] - starts[c]
        if degree == 6:  # a constant lets the compiler unroll the usual case
            update_check(columns, starts[c], 6, messages, belief, gathered, mask, layered, scale, registers)
        else:
            update_check(columns, starts[c], degree, messages, belief, gathered, mask, layered, scale, work)
    return 0


cdef unsigned failing_lanes(
    const int32_t[::1] starts, const int32_t[::1] columns, const uint16_t[::1] hard, unsigned busy,
) except? 0 nogil:
    cdef Py_ssize_t c, e
    cdef unsigned parity, failing = 0
    for c in range(starts.shape[0] - 1):
        parity = 0
        for e in range(starts[c], starts[c + 1]):
            parity ^= hard[columns[e]]
        failing |= parity & busy
        if failing == busy:
            break
    return failing


cdef unsigned narrow_frame(
    const double[:, ::1] llr, Py_ssize_t frame, double scale, float[::1] out,
) except? 0 nogil:
    """Convert a frame to finite single-precision numbers. Returns non-zero if it holds a NaN."""
    cdef Py_ssize_t i
    cdef unsigned invalid = 0
    cdef vf x
    for i in range(llr.shape[1]):
        out[i] = <float>(llr[frame, i] * scale)
    for i in range(out.shape[0] // FLOATS):
        x = fload(&out[i * FLOATS])
        invalid |= nan_lanes(x)
        fstore(&out[i * FLOATS], limited(x))
    return invalid


def propagate(
    const double[:, ::1] llr, const int32_t[::1] starts, const int32_t[::1] columns,
    const int32_t[::1] wanted, bint layered, float scale, int iterations, bint early_stop,
    uint8_t[:, ::1] bits, int32_t[::1] used, double[:, ::1] posterior=None,
):
    """Decode each frame, and return False if an LLR was NaN.

    H is given by rows, as `starts` and `columns`. A positive `scale` selects min-sum and zero sum-product.
    `bits` receives the decisions at the places `wanted`, and `used` the number of iterations.
    """
    cdef Py_ssize_t frames = llr.shape[0], n = llr.shape[1], widest = widest_run(starts, columns.shape[0])
    cdef bint soft = posterior is not None
    require(0 < n < 1 << 26 and all_within(columns, 0, n) and all_within(wanted, 0, n))
    require(bits.shape[0] == used.shape[0] == frames and bits.shape[1] == wanted.shape[0])
    require(not soft or (posterior.shape[0] == frames and posterior.shape[1] == n))
    cdef Py_ssize_t edges = columns.shape[0] * FLOATS, size = n * FLOATS, apart = 0 if layered else size
    cdef Py_ssize_t rest = edges + size + 2 * apart, end = rest + round_up(n, FLOATS)
    cdef float[::1] memory = aligned_zeros(end + (5 * widest + 1) * FLOATS, np.float32)
    cdef float[::1] messages = memory[:edges], belief = memory[edges:edges + size]
    cdef float[::1] channel = memory[edges + size:edges + size + apart]  # this and the next are for flooding
    cdef float[::1] gathered = memory[rest - apart:rest], narrow = memory[rest:end], work = memory[end:]
    cdef uint16_t[::1] hard = np.empty(n, np.uint16)
    cdef Py_ssize_t[16] frame
    cdef double[16] stretch
    cdef uint32_t[16] running
    cdef Py_ssize_t lane, i, f, waiting = 0
    cdef unsigned busy = 0, failing
    cdef bint invalid = False
    cdef vf x
    with nogil:
        while (busy or waiting < frames) and not invalid:
            for lane in range(FLOATS):
                running[lane] = 0xFFFFFFFFU
                if not busy >> lane & 1 and waiting < frames:
                    stretch[lane] = frame_scale(llr, waiting) if scale > 0 else 1
                    invalid |= narrow_frame(llr, waiting, stretch[lane], narrow) != 0
                    for i in range(n):
                        belief[i * FLOATS + lane] = narrow[i]
                    if not layered:
                        for i in range(n):
                            channel[i * FLOATS + lane] = narrow[i]
                    frame[lane] = waiting
                    used[waiting] = 0
                    running[lane] = 0
                    busy |= 1 << lane
                    waiting += 1

            sweep(starts, columns, messages, belief, gathered, running, layered, scale, <vf*>&work[0])
            for i in range(n):
                if layered:
                    x = fload(&belief[i * FLOATS])
                else:
                    x = fload(&channel[i * FLOATS]) + fload(&gathered[i * FLOATS])
                    fstore(&belief[i * FLOATS], x)
                    fstore(&gathered[i * FLOATS], fsplat(0))
                hard[i] = fbelow(x, fsplat(0))
            failing = failing_lanes(starts, columns, hard, busy) if early_stop else busy

            for lane in range(FLOATS):
                if busy >> lane & 1:
                    f = frame[lane]
                    used[f] += 1
                    if used[f] >= iterations or not failing >> lane & 1:
                        busy ^= 1 << lane
                        for i in range(wanted.shape[0]):
                            bits[f, i] = hard[wanted[i]] >> lane & 1
                        if soft:
                            for i in range(n):
                                posterior[f, i] = belief[i * FLOATS + lane] / stretch[lane]
    return not invalid
