# The vectors of lanes.h, whose lanes have a `size` of INT8, INT16 or FLOAT32.

from libc.stdint cimport uint16_t, uint32_t, uint64_t

from .simd cimport vf, vu

cdef extern from "lanes.h" nogil:
    ctypedef long long vx
    enum:
        INT8
        INT16
        FLOAT32
        MOST_LANES
        VECTOR_BYTES

    vx xzero()
    vx xselect(vx mask, vx a, vx b)
    vx xsplat(double x, int size)
    double xget(const vx* p, long lane, int size)
    void xset(vx* p, long lane, double value, int size)
    vx xequal(vx a, vx b, int size)
    vx xwrapping_sub(vx a, vx b, int size)
    vx xadd(vx a, vx b, int size)
    vx xsub(vx a, vx b, int size)
    vx xlesser(vx a, vx b, int size)
    vx xgreater(vx a, vx b, int size)
    vx xnegate_where(vx a, vx sign, int size)
    vx xmagnitude(vx a, int size)
    vx xsmaller(vx a, vx b, int size)
    vx xlarger(vx a, vx b, int size)
    vx xexcess(vx a, vx b, int size)
    uint32_t xsigns(vx a, int half)
    vx xscaled(vx a, uint16_t factor, vx half, int size)
    int xstride(int size)
    uint32_t xbelow(vx a, vx b, int size)
    void xtranspose(const char** rows, long at, vx* out, int size)
    vf fnarrow(const double* p, double scale)
    void fstore_rounded(char* p, vf v, int size)
    vu fless(vf a, vf b)
    vu fis_nan(vf v)
    uint64_t usum(vu v)
