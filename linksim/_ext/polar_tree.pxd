# The tree of a polar code. Node 1 is the root, and node i has the children 2i and 2i + 1.

from libc.stdint cimport uint8_t, uint64_t
from libc.string cimport memcpy

from .simd cimport as_bits, as_float, flesser, fmagnitude, usplat, vf, vu

cdef enum Kind:  # which of a node's bits are free
    MIXED
    NONE_FREE
    ALL_FREE
    LAST_FREE


cdef inline int classify(const uint8_t[::1] free, uint8_t[::1] kinds) except -1 nogil:
    """Fill in the kind of each of the 2n nodes."""
    cdef Py_ssize_t node, n = free.shape[0]
    cdef uint8_t left, right
    for node in range(n):
        kinds[n + node] = ALL_FREE if free[node] else NONE_FREE
    for node in range(n - 1, 0, -1):
        left, right = kinds[2 * node], kinds[2 * node + 1]
        if left == right and (left == NONE_FREE or left == ALL_FREE):
            kinds[node] = left
        elif left == NONE_FREE and (right == LAST_FREE or (right == ALL_FREE and 2 * node >= n)):
            kinds[node] = LAST_FREE
        else:
            kinds[node] = MIXED
    return 0


cdef inline vf llr_of_sum(vf first, vf second) noexcept nogil:
    """The LLR of the sum of two bits, by the min-sum rule."""
    cdef vu sign = (as_bits(first) ^ as_bits(second)) & usplat(0x80000000U)
    return as_float(as_bits(flesser(fmagnitude(first), fmagnitude(second))) | sign)


cdef inline void transform(uint8_t* bits, Py_ssize_t n) noexcept nogil:
    """Multiply by the Kronecker power of [[1, 0], [1, 1]], which is its own inverse. A byte may hold eight frames."""
    cdef Py_ssize_t start, i, half = 1
    cdef uint64_t eight, partner
    if n >= 8:  # the three shortest strides lie within a little-endian word
        for start in range(n // 8):
            memcpy(&eight, bits + 8 * start, 8)
            eight ^= (eight >> 8) & 0x00FF00FF00FF00FFULL
            eight ^= (eight >> 16) & 0x0000FFFF0000FFFFULL
            eight ^= eight >> 32
            memcpy(bits + 8 * start, &eight, 8)
        half = 8
    while half < n:
        start = 0
        while start < n:
            if half < 8:
                for i in range(start, start + half):
                    bits[i] ^= bits[i + half]
            for i in range(half // 8):
                memcpy(&eight, bits + start + 8 * i, 8)
                memcpy(&partner, bits + start + half + 8 * i, 8)
                eight ^= partner
                memcpy(bits + start + 8 * i, &eight, 8)
            start += 2 * half
        half *= 2
