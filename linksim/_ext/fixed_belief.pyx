# Min-sum in 8 or 16 bits, one frame to a lane. A lane takes the next frame as soon as its own is done.
#
# A belief saturates. So that this leaves no error behind, a check remembers what its message really added, and takes
# just that away again. Messages are limited to half the range, so that a saturated belief outweighs any one of them.

from libc.stdint cimport int32_t, uint8_t, uint16_t

from ._common cimport all_within, first_of, require, round_up, widest_run
from .frames cimport frame_scale, into_lanes, narrow_frame, vectors
from .lanes cimport (
    INT8, INT16, MOST_LANES, VECTOR_BYTES, vx, xadd, xequal, xget, xgreater, xlesser, xmagnitude, xnegate_where,
    xscaled, xselect, xset, xsplat, xsub, xwrapping_sub, xzero,
)
from .quantizing cimport quantize
from .simd cimport FLOATS

cdef enum:
    UNROLLED = 8  # the greatest degree of a check that has code of its own


cdef struct Graph:
    const int32_t* starts
    const int32_t* columns
    Py_ssize_t checks
    vx* messages
    vx* beliefs
    vx* gathered  # the next beliefs, under flooding
    vx* work


cdef struct Rule:
    vx running  # the lanes whose messages belong to their present frame
    vx offsets
    vx limit
    vx half  # as `xscaled` takes it. It alternates from check to check, so that rounding does not change the scale.
    uint16_t scale  # in 256ths


cdef inline void update_check(
    Graph graph, Rule rule, Py_ssize_t start, Py_ssize_t degree, vx* inward, bint layered, int size
) noexcept nogil:
    cdef Py_ssize_t i
    cdef vx* target = graph.beliefs if layered else graph.gathered
    cdef vx magnitude, usual, special, before, after, parity = xzero()
    cdef vx least = xsplat(127 if size == INT8 else 32767, size), second = least
    for i in range(degree):
        inward[i] = xsub(graph.beliefs[graph.columns[start + i]], graph.messages[start + i] & rule.running, size)
        magnitude = xmagnitude(inward[i], size)
        second = xlesser(second, xgreater(least, magnitude, size), size)
        least = xlesser(least, magnitude, size)
        parity = parity ^ inward[i]
    usual = outgoing(least, rule, size)
    special = outgoing(second, rule, size)
    for i in range(degree):
        magnitude = usual ^ ((usual ^ special) & xequal(xmagnitude(inward[i], size), least, size))
        before = inward[i] if layered else target[graph.columns[start + i]]
        after = xadd(before, xnegate_where(magnitude, parity ^ inward[i], size), size)
        target[graph.columns[start + i]] = after
        graph.messages[start + i] = xwrapping_sub(after, before, size)


cdef inline vx outgoing(vx magnitude, Rule rule, int size) noexcept nogil:
    magnitude = xsub(xscaled(magnitude, rule.scale, rule.half, size), rule.offsets, size)
    return xlesser(xgreater(magnitude, xzero(), size), rule.limit, size)


cdef inline void sweep_as(Graph graph, Rule rule, bint layered, int size) noexcept nogil:
    cdef Py_ssize_t check, start, degree
    cdef vx[UNROLLED] registers
    rule.half = xsplat(127, INT16)
    for check in range(graph.checks):
        rule.half = rule.half ^ xsplat(127 ^ 128, INT16)
        start = graph.starts[check]
        degree = graph.starts[check + 1] - start
        if layered and degree == 6:  # constants let the compiler unroll the usual cases
            update_check(graph, rule, start, 6, registers, True, size)
        elif layered and degree == 7:
            update_check(graph, rule, start, 7, registers, True, size)
        else:
            update_check(graph, rule, start, degree, graph.work, layered, size)


cdef void sweep(const Graph* graph, const Rule* rule, bint layered, int size) noexcept nogil:
    """One iteration: every check in turn."""
    if size == INT8 and layered:
        sweep_as(graph[0], rule[0], True, INT8)
    elif size == INT8:
        sweep_as(graph[0], rule[0], False, INT8)
    elif layered:
        sweep_as(graph[0], rule[0], True, INT16)
    else:
        sweep_as(graph[0], rule[0], False, INT16)


cdef void find_failures(Graph graph, vx* failing) noexcept nogil:
    """Set the sign bit in the lanes that fail a check."""
    cdef Py_ssize_t check, edge, start
    cdef vx parity, found = xzero()
    for check in range(graph.checks):
        parity = xzero()
        start = graph.starts[check]
        if graph.starts[check + 1] - start >= 6:
            for edge in range(6):
                parity = parity ^ graph.beliefs[graph.columns[start + edge]]
            start += 6
        for edge in range(start, graph.starts[check + 1]):
            parity = parity ^ graph.beliefs[graph.columns[edge]]
        found = found | parity
    failing[0] = found


cdef inline void take_new_frames(const char** rows, vx running, vx* lanes, Py_ssize_t n, int size) noexcept nogil:
    """Move the rows into the lanes that are not running."""
    cdef Py_ssize_t piece, i
    cdef vx[16] fresh
    for piece in range(round_up(n, 16) // 16):
        into_lanes(rows, 16 * piece, 16, fresh, size)
        for i in range(16):
            lanes[16 * piece + i] = xselect(running, lanes[16 * piece + i], fresh[i])


cdef inline void read_decisions(
    const vx* beliefs, const int32_t[::1] wanted, Py_ssize_t lane, uint8_t* bits, int size
) noexcept nogil:
    cdef Py_ssize_t i
    cdef const uint8_t* signs = <const uint8_t*>beliefs + (lane + 1) * size - 1  # little-endian
    for i in range(wanted.shape[0]):
        bits[i] = signs[<Py_ssize_t>wanted[i] * VECTOR_BYTES] >> 7


def propagate_in_fixed_point(
    const double[:, ::1] llr, const int32_t[::1] starts, const int32_t[::1] columns, const int32_t[::1] wanted,
    bint layered, float scale, double offset, int iterations, bint early_stop, int size, float typical_steps,
    uint8_t[:, ::1] bits, int32_t[::1] used, double[:, ::1] posterior=None,
):
    """As `propagate` under min-sum, in lanes of `size` bytes. A frame's typical LLR becomes `typical_steps`."""
    cdef Py_ssize_t frames = llr.shape[0], n = llr.shape[1], widest = widest_run(starts, columns.shape[0])
    cdef bint soft = posterior is not None
    require(n > 0 and all_within(columns, 0, n) and all_within(wanted, 0, n) and size in (INT8, INT16))
    require(bits.shape[0] == used.shape[0] == frames and bits.shape[1] == wanted.shape[0] > 0 and 0 < scale <= 1)
    require(not soft or (posterior.shape[0] == frames and posterior.shape[1] == n))
    cdef Py_ssize_t lanes = VECTOR_BYTES // size, padded = round_up(n, 16)
    cdef Py_ssize_t row_bytes = round_up(padded * size, 128) + 64
    cdef list keeper = []
    cdef Graph graph = Graph(
        starts=&starts[0],
        columns=first_of(columns),
        checks=starts.shape[0] - 1,
        messages=<vx*>vectors(keeper, columns.shape[0]),
        beliefs=<vx*>vectors(keeper, padded),
        gathered=<vx*>vectors(keeper, 0 if layered else padded),
        work=<vx*>vectors(keeper, widest),
    )
    cdef vx* channel = graph.beliefs if layered else <vx*>vectors(keeper, padded)
    cdef float* narrow = <float*>vectors(keeper, n // FLOATS)
    cdef char* quantized = <char*>vectors(keeper, lanes * row_bytes // VECTOR_BYTES)
    cdef const char* rows[MOST_LANES]
    cdef Py_ssize_t[MOST_LANES] frame  # or -1, in a free lane
    cdef double[MOST_LANES] steps_a_unit
    cdef Py_ssize_t lane, i, at, waiting = 0, busy = 0, busy_before
    cdef double most = 127 if size == INT8 else 32767
    cdef bint valid = True
    cdef vx failing = xzero()
    cdef Rule rule
    rule.offsets, rule.limit = xzero(), xsplat(most // 2, size)
    rule.scale = max(<uint16_t>(256 * scale + 0.5), 1)
    for lane in range(lanes):
        rows[lane] = quantized + lane * row_bytes
        frame[lane] = -1
    with nogil:
        while (busy or waiting < frames) and valid:
            rule.running, busy_before = xsplat(-1, size), busy
            for lane in range(lanes):
                if frame[lane] < 0 and waiting < frames:
                    steps_a_unit[lane] = frame_scale(llr, waiting)
                    valid &= narrow_frame(llr, waiting, steps_a_unit[lane], narrow)
                    steps_a_unit[lane] *= quantize(narrow, n, typical_steps, most, <void*>rows[lane], size)
                    xset(&rule.running, lane, 0, size)
                    xset(&rule.offsets, lane, min(offset * steps_a_unit[lane] + 0.5, most) if offset else 0, size)
                    frame[lane], used[waiting] = waiting, 0
                    busy += 1
                    waiting += 1
            if busy > busy_before and size == INT8:
                take_new_frames(rows, rule.running, channel, n, INT8)
            elif busy > busy_before:
                take_new_frames(rows, rule.running, channel, n, INT16)

            for i in range(0 if layered else n):
                graph.beliefs[i] = xselect(rule.running, graph.beliefs[i], channel[i])
                graph.gathered[i] = channel[i]
            sweep(&graph, &rule, layered, size)
            if not layered:
                graph.beliefs, graph.gathered = graph.gathered, graph.beliefs
            if early_stop:
                find_failures(graph, &failing)

            for lane in range(lanes):
                at = frame[lane]
                if at < 0:
                    continue
                used[at] += 1
                if used[at] >= iterations or (early_stop and xget(&failing, lane, size) >= 0):
                    frame[lane] = -1
                    busy -= 1
                    read_decisions(graph.beliefs, wanted, lane, &bits[at, 0], size)
                    for i in range(n if soft else 0):
                        posterior[at, i] = xget(graph.beliefs + i, lane, size) / steps_a_unit[lane]
    return valid
