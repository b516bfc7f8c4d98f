# Moving frames of LLRs into the single-precision lanes of the decoders, one frame to a lane.

from libc.math cimport INFINITY, fabs, frexp, ldexp

from .simd cimport FLOATS, fbelow, fgreater, flesser, fmagnitude, fsplat, vf

cdef extern from *:
    """
    #define CERTAIN 1e32f  /* stands for an infinite LLR, and leaves room to add many of them */
    """
    const float CERTAIN


cdef inline double frame_scale(const double[:, ::1] llr, Py_ssize_t frame) except -1 nogil:
    """A power of two that brings a frame into single precision's range: 1 for all but extreme frames."""
    cdef Py_ssize_t i
    cdef double size, largest = 0
    cdef int exponent
    for i in range(llr.shape[1]):
        size = fabs(llr[frame, i])
        if 1e-12 < size < 1e12:
            return 1
        if largest < size < INFINITY:
            largest = size
    frexp(largest, &exponent)
    return ldexp(1, min(-exponent, 1000))


cdef inline vf limited(vf x) noexcept nogil:
    return fgreater(flesser(x, fsplat(CERTAIN)), fsplat(-CERTAIN))


cdef inline unsigned nan_lanes(vf x) noexcept nogil:
    return fbelow(fsplat(-1), fmagnitude(x)) ^ ((1 << FLOATS) - 1)
