# Cython takes the vector types of simd.h for scalars, so plain arithmetic on them is vector code.
# Complex arrays reach the kernels as doubles, real and imaginary parts interleaved.

from libc.stdint cimport int32_t, uint32_t, uintptr_t

cdef extern from "simd.h" nogil:
    ctypedef double vd
    ctypedef float vf
    ctypedef unsigned int vu
    enum:
        DOUBLES
        FLOATS

    void forget_loads()
    vf now(vf v)
    long opaque(long count)
    void prefetch(uintptr_t address)
    vd dsplat(double x)
    vf fsplat(float x)
    vu usplat(uint32_t x)
    vd dload(const double* p)
    vf fload(const float* p)
    vu uload(const uint32_t* p)
    void dstore(double* p, vd v)
    void fstore(float* p, vf v)
    vd dload_some(const double* p, long count)
    void dstore_some(double* p, long count, vd v)
    void cload(const double* p, long count, vd* re, vd* im)
    void cstore(double* p, long count, vd re, vd im)
    vd dload_backward(const double* p)
    void cload_floats(const float* p, long count, vd* re, vd* im)
    long mixed_lane(long i)
    void cload_mixed(const double* p, long count, vd* re, vd* im)
    void cstore_mixed(double* p, long count, vd re, vd im)
    vd dgather(const double* p, const int32_t* at)
    vu as_bits(vf v)
    vf as_float(vu v)
    vf to_float(vu v)
    vu shift_signed(vu v, int count)
    vd add_product(vd c, vd a, vd b)
    vd sub_product(vd c, vd a, vd b)
    vd dlesser(vd a, vd b)
    vd dgreater(vd a, vd b)
    double dsum(vd v)
    unsigned dbelow(vd a, vd b)
    vf flesser(vf a, vf b)
    vf fgreater(vf a, vf b)
    vf fmagnitude(vf v)
    vf froot(vf v)
    vf fselect(vu mask, vf a, vf b)
    vf fif_equal(vf a, vf b, vf yes, vf no)
    unsigned fbelow(vf a, vf b)


cdef inline vf log_ratio(vf top, vf bottom) noexcept nogil:
    """ln(top/bottom) of positive numbers, good to about 1e-7."""
    cdef vu octaves = shift_signed(as_bits(top) - as_bits(bottom) + usplat(1 << 22), 23)
    cdef vf near = as_float(as_bits(bottom) + (octaves << 23))
    cdef vf s = (top - near) / (top + near)
    cdef vf q = s * s
    cdef vf series = fsplat(2) + q * (fsplat(2.0 / 3) + q * (fsplat(2.0 / 5) + q * fsplat(2.0 / 7)))
    return to_float(octaves) * fsplat(0.6931471805599453) + s * series


cdef inline vf exp_minus(vf x) noexcept nogil:
    """exp(-x) for x from 0 to 80, good to a few parts in a million."""
    cdef vf rounder = fsplat(12582912)  # 1.5 * 2**23: adding it leaves an integer in the low bits
    cdef vf y = x * fsplat(-1.4426950408889634)
    cdef vf whole = y + rounder
    cdef vf f = y - (whole - rounder)
    cdef vf series = fsplat(0.055503571) + f * (fsplat(0.009666368) + f * fsplat(0.001339086))
    series = fsplat(1) + f * (fsplat(0.693147188) + f * (fsplat(0.240223490) + f * series))
    return as_float(as_bits(series) + (as_bits(whole) << 23))
