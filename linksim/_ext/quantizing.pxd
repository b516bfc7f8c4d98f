# From floats to the integers of the fixed-point decoders. Each frame is scaled by its own typical LLR.
#
# A float's bits rise nearly as its logarithm does, so their mean gives about the geometric mean. Being a sum of
# integers, it is the same for every width of vector.

from libc.stdint cimport int8_t, int16_t, int32_t, uint32_t, uint64_t, uintptr_t
from libc.string cimport memcpy, memset

from .frames cimport CERTAIN
from .lanes cimport INT8, fless, prefetch, usum
from .simd cimport (
    FLOATS, as_bits, as_float, fbelow, fgreater, flesser, fload, fmagnitude, fsplat, fstore, usplat, vf, vu,
)

cdef extern from *:
    """
    #define NEGLIGIBLE 1e-30f  /* stands for zero */
    #define USUAL_SPREAD 16  /* how many times the typical LLR the largest may be, before outliers are looked for */
    """
    const float NEGLIGIBLE
    const float USUAL_SPREAD


cdef inline float float_of(uint32_t bits) noexcept nogil:
    cdef float value
    memcpy(&value, &bits, 4)
    return value


cdef inline float mean_size(const float* llr, Py_ssize_t parts, float low, float high, vf* largest) noexcept nogil:
    """The geometric mean of the magnitudes between the limits, or 1 without any, and the largest in each lane."""
    cdef Py_ssize_t part, start = 0
    cdef uint64_t total = 0, count = 0
    cdef vu counts, totals, inside
    cdef vf size, most = fsplat(0)
    while start < parts:
        counts = totals = usplat(0)
        for part in range(start, min(start + 65536, parts)):  # so many cannot overflow a lane
            size = fmagnitude(fload(llr + part * FLOATS))
            inside = fless(fsplat(low), size) & fless(size, fsplat(high))
            size = as_float(as_bits(size) & inside)
            counts = counts - inside
            totals = totals + (as_bits(size) >> 16)
            most = fgreater(most, size)
        count += usum(counts)
        total += usum(totals)
        start += 65536
    largest[0] = most
    return float_of((total << 16) // count) if count else 1


cdef inline float median_octave(const float* llr, Py_ssize_t count) noexcept nogil:
    """The power of two at or below the median of the magnitudes that are neither negligible nor certain."""
    cdef Py_ssize_t[256] members
    cdef Py_ssize_t i, counted = 0
    cdef uint32_t bits, octave = 0
    memset(members, 0, sizeof(members))
    for i in range(count):
        memcpy(&bits, llr + i, 4)
        bits &= 0x7FFFFFFFU
        if NEGLIGIBLE < float_of(bits) < CERTAIN:
            members[bits >> 23] += 1
            counted += 1
    while 2 * members[octave] < counted:
        counted -= 2 * members[octave]
        octave += 1
    return float_of(octave << 23)


cdef inline float typical_size(const float* llr, Py_ssize_t parts) noexcept nogil:
    """The geometric mean of the magnitudes, without zeros, infinities, and those far from the majority."""
    cdef vf largest
    cdef float middle, typical = mean_size(llr, parts, NEGLIGIBLE, CERTAIN, &largest)
    if not fbelow(fsplat(USUAL_SPREAD * typical), largest):
        return typical
    middle = median_octave(llr, parts * FLOATS)
    return mean_size(llr, parts, middle / USUAL_SPREAD, min(middle * USUAL_SPREAD, CERTAIN), &largest)


cdef inline float quantize(
    float* llr, Py_ssize_t count, float typical, float limit, void* out, int size, const double* upcoming
) noexcept nogil:
    """Round a frame from `narrow_frame`, which is overwritten, and return the steps to a unit of LLR.

    The typical LLR becomes `typical` steps, and none exceeds `limit`. Only a tiny one loses its sign.
    Meanwhile the `upcoming` frame is fetched into the cache.
    """
    cdef Py_ssize_t i, line, parts = (count + FLOATS - 1) // FLOATS
    cdef float factor = typical / typical_size(llr, parts)
    cdef vf x, steps, least
    cdef vf rounder = fsplat(12582912)  # 1.5 * 2**23: adding it leaves an integer in the low bits
    cdef int32_t rounded
    for i in range(parts):
        for line in range((FLOATS + 7) // 8):
            prefetch(<uintptr_t>upcoming + 8 * (i * FLOATS + 8 * line))
        x = fload(llr + i * FLOATS)
        steps = fmagnitude(x) * fsplat(factor)
        least = as_float(as_bits(fsplat(1)) & fless(fsplat(1.0 / 65536), steps))
        steps = flesser(fgreater(steps, least), fsplat(limit))
        fstore(llr + i * FLOATS, as_float(as_bits(steps) | (as_bits(x) & usplat(0x80000000U))) + rounder)
    for i in range(count):
        memcpy(&rounded, llr + i, 4)
        if size == INT8:
            (<int8_t*>out)[i] = <int8_t>rounded
        else:
            (<int16_t*>out)[i] = <int16_t>rounded
    return factor
