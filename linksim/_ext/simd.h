/* Vector types as wide as the compiler's flags allow, and what C operators cannot say about them.
 * Needs GCC or Clang. Every operation has a portable form, used off x86. */
#ifndef LINKSIM_SIMD_H
#define LINKSIM_SIMD_H

#include <stdint.h>
#include <string.h>

#if defined(__AVX512F__)
#define VECTOR_BYTES 64
#define X86(name) _mm512_##name
#define EVEN_LANES 0, 2, 4, 6, 8, 10, 12, 14
#define ODD_LANES 1, 3, 5, 7, 9, 11, 13, 15
#define LOW_PAIRS 0, 8, 1, 9, 2, 10, 3, 11
#define HIGH_PAIRS 4, 12, 5, 13, 6, 14, 7, 15
#define BACKWARD 7, 6, 5, 4, 3, 2, 1, 0
#elif defined(__AVX2__)
#define VECTOR_BYTES 32
#define X86(name) _mm256_##name
#define EVEN_LANES 0, 2, 4, 6
#define ODD_LANES 1, 3, 5, 7
#define LOW_PAIRS 0, 4, 1, 5
#define HIGH_PAIRS 2, 6, 3, 7
#define BACKWARD 3, 2, 1, 0
#else
#define VECTOR_BYTES 16
#ifdef __SSE2__
#define X86(name) _mm_##name
#endif
#define EVEN_LANES 0, 2
#define ODD_LANES 1, 3
#define LOW_PAIRS 0, 2
#define HIGH_PAIRS 1, 3
#define BACKWARD 1, 0
#endif

#ifdef X86
#include <immintrin.h>
#endif

#define DOUBLES (VECTOR_BYTES / 8)
#define FLOATS (VECTOR_BYTES / 4)
#define OP static inline __attribute__((always_inline))
#define EACH(count) for (int i = 0; i < (count); i++)

typedef double vd __attribute__((vector_size(VECTOR_BYTES)));
typedef int64_t vl __attribute__((vector_size(VECTOR_BYTES)));
typedef float vf __attribute__((vector_size(VECTOR_BYTES)));
typedef uint32_t vu __attribute__((vector_size(VECTOR_BYTES)));
typedef int32_t vi __attribute__((vector_size(VECTOR_BYTES)));
typedef double loose_vd __attribute__((vector_size(VECTOR_BYTES), aligned(8)));
typedef float loose_vf __attribute__((vector_size(VECTOR_BYTES), aligned(4)));

#ifdef __clang__
#define SHUFFLE(a, b, lanes) __builtin_shufflevector(a, b, lanes)
#else
#define SHUFFLE(a, b, lanes) __builtin_shuffle(a, b, (vl){lanes})
#endif

/* Makes the compiler load values again, where keeping them would only spill registers. */
OP void forget_loads(void) { __asm__ volatile("" ::: "memory"); }

/* Makes the compiler compute a value here, and not where it is needed, so that independent work stays interleaved. */
OP vf now(vf v) {
#ifdef X86
    __asm__ volatile("" : "+v"(v));
#endif
    return v;
}

/* Hides a count from the compiler, where unrolling its loop would only spill registers. */
OP long opaque(long count) { __asm__("" : "+r"(count)); return count; }

OP void prefetch(uintptr_t address) { __builtin_prefetch((const void *)address); } /* any address will do */

OP vd dsplat(double x) { return x - (vd){0}; }
OP vf fsplat(float x) { return x - (vf){0}; }
OP vu usplat(uint32_t x) { return x - (vu){0}; }
OP vd dload(const double *p) { return *(const loose_vd *)p; }
OP vf fload(const float *p) { return *(const loose_vf *)p; }
OP vu uload(const uint32_t *p) { vu v; memcpy(&v, p, sizeof v); return v; }
OP void dstore(double *p, vd v) { *(loose_vd *)p = v; }
OP void fstore(float *p, vf v) { *(loose_vf *)p = v; }
OP vu as_bits(vf v) { return (vu)v; }
OP vf as_float(vu v) { return (vf)v; }
OP vf to_float(vu v) { return __builtin_convertvector((vi)v, vf); } /* read as signed */
OP vu shift_signed(vu v, int count) { return (vu)((vi)v >> count); }
OP vf fmagnitude(vf v) { return (vf)((vu)v & 0x7fffffffu); }
OP vf fselect(vu mask, vf a, vf b) { return (vf)((mask & (vu)a) | (~mask & (vu)b)); }
OP vd dgather(const double *p, const int32_t *at) { vd v = {0}; EACH(DOUBLES) v[i] = p[at[i]]; return v; }

/* Loads and stores of `count` numbers, at most a vector's worth; missing lanes read as zero. */
OP vd dload_some(const double *p, long count) {
    if (__builtin_expect(count >= DOUBLES, 1)) return dload(p);
#if VECTOR_BYTES == 64
    return _mm512_maskz_loadu_pd(count > 0 ? (1 << count) - 1 : 0, p);
#else
    vd v = {0};
    EACH(DOUBLES) if (i < count) v[i] = p[i];
    return v;
#endif
}

OP void dstore_some(double *p, long count, vd v) {
    if (__builtin_expect(count >= DOUBLES, 1)) { dstore(p, v); return; }
#if VECTOR_BYTES == 64
    _mm512_mask_storeu_pd(p, count > 0 ? (1 << count) - 1 : 0, v);
#else
    EACH(DOUBLES) if (i < count) p[i] = v[i];
#endif
}

/* The same for interleaved complex numbers, parted into real and imaginary vectors. */
OP void cload(const double *p, long count, vd *re, vd *im) {
    vd a, b;
    if (__builtin_expect(count >= DOUBLES, 1)) a = dload(p), b = dload(p + DOUBLES);
    else a = dload_some(p, 2 * count), b = dload_some(p + DOUBLES, 2 * count - DOUBLES);
    *re = SHUFFLE(a, b, EVEN_LANES);
    *im = SHUFFLE(a, b, ODD_LANES);
}

OP void cstore(double *p, long count, vd re, vd im) {
    vd a = SHUFFLE(re, im, LOW_PAIRS), b = SHUFFLE(re, im, HIGH_PAIRS);
    if (__builtin_expect(count >= DOUBLES, 1)) dstore(p, a), dstore(p + DOUBLES, b);
    else dstore_some(p, 2 * count, a), dstore_some(p + DOUBLES, 2 * count - DOUBLES, b);
}

/* p[0], p[-1], p[-2], ... */
OP vd dload_backward(const double *p) { vd v = dload(p - (DOUBLES - 1)); return SHUFFLE(v, v, BACKWARD); }

/* As cload, from floats. */
OP void cload_floats(const float *p, long count, vd *re, vd *im) {
#if defined(X86) && VECTOR_BYTES == 32
    if (__builtin_expect(count >= DOUBLES, 1)) {
        __m128 a = _mm_loadu_ps(p), b = _mm_loadu_ps(p + 4);
        *re = _mm256_cvtps_pd(_mm_shuffle_ps(a, b, 0x88));
        *im = _mm256_cvtps_pd(_mm_shuffle_ps(a, b, 0xDD));
        return;
    }
#endif
    double wide[2 * DOUBLES] = {0};
    if (__builtin_expect(count >= DOUBLES, 1)) EACH(2 * DOUBLES) wide[i] = p[i];
    else EACH(2 * count) wide[i] = p[i];
    cload(wide, DOUBLES, re, im);
}

/* As cload and cstore, with number i in the lane mixed_lane(i). AVX2 is slow to move numbers between its halves. */
#if defined(X86) && VECTOR_BYTES == 32
OP long mixed_lane(long i) { return (i & ~3L) | (i & 1) << 1 | (i & 2) >> 1; }

OP void cload_mixed(const double *p, long count, vd *re, vd *im) {
    vd a = dload_some(p, 2 * count), b = dload_some(p + DOUBLES, 2 * count - DOUBLES);
    *re = _mm256_unpacklo_pd(a, b);
    *im = _mm256_unpackhi_pd(a, b);
}

OP void cstore_mixed(double *p, long count, vd re, vd im) {
    dstore_some(p, 2 * count, _mm256_unpacklo_pd(re, im));
    dstore_some(p + DOUBLES, 2 * count - DOUBLES, _mm256_unpackhi_pd(re, im));
}
#else
OP long mixed_lane(long i) { return i; }
OP void cload_mixed(const double *p, long count, vd *re, vd *im) { cload(p, count, re, im); }
OP void cstore_mixed(double *p, long count, vd re, vd im) { cstore(p, count, re, im); }
#endif

#if VECTOR_BYTES > 16
OP vd add_product(vd c, vd a, vd b) { return X86(fmadd_pd)(a, b, c); }
OP vd sub_product(vd c, vd a, vd b) { return X86(fnmadd_pd)(a, b, c); }
#else
OP vd add_product(vd c, vd a, vd b) { return c + a * b; }
OP vd sub_product(vd c, vd a, vd b) { return c - a * b; }
#endif

#ifdef X86
OP vd dlesser(vd a, vd b) { return X86(min_pd)(a, b); }
OP vd dgreater(vd a, vd b) { return X86(max_pd)(a, b); }
OP vf flesser(vf a, vf b) { return X86(min_ps)(a, b); }
OP vf fgreater(vf a, vf b) { return X86(max_ps)(a, b); }
OP vf froot(vf v) { return X86(sqrt_ps)(v); }
#else
OP vd dlesser(vd a, vd b) { EACH(DOUBLES) a[i] = a[i] < b[i] ? a[i] : b[i]; return a; }
OP vd dgreater(vd a, vd b) { EACH(DOUBLES) a[i] = a[i] > b[i] ? a[i] : b[i]; return a; }
OP vf flesser(vf a, vf b) { return fselect((vu)(a < b), a, b); }
OP vf fgreater(vf a, vf b) { return fselect((vu)(a > b), a, b); }
OP vf froot(vf v) { EACH(FLOATS) v[i] = __builtin_sqrtf(v[i]); return v; }
#endif

/* fbelow and dbelow give one bit a lane, set where a < b. fif_equal is a == b ? yes : no. */
#if VECTOR_BYTES == 64
OP unsigned fbelow(vf a, vf b) { return _mm512_cmp_ps_mask(a, b, _CMP_LT_OQ); }
OP unsigned dbelow(vd a, vd b) { return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ); }
OP double dsum(vd v) { return _mm512_reduce_add_pd(v); }
OP vf fif_equal(vf a, vf b, vf yes, vf no) {
    return _mm512_mask_blend_ps(_mm512_cmp_ps_mask(a, b, _CMP_EQ_OQ), no, yes);
}
#else
#ifdef X86
OP unsigned fbelow(vf a, vf b) { return X86(movemask_ps)((vf)(a < b)); }
OP unsigned dbelow(vd a, vd b) { return X86(movemask_pd)((vd)(a < b)); }
#else
OP unsigned fbelow(vf a, vf b) { unsigned m = 0; EACH(FLOATS) m |= (a[i] < b[i]) << i; return m; }
OP unsigned dbelow(vd a, vd b) { unsigned m = 0; EACH(DOUBLES) m |= (a[i] < b[i]) << i; return m; }
#endif
OP double dsum(vd v) { double s = 0; EACH(DOUBLES) s += v[i]; return s; }
OP vf fif_equal(vf a, vf b, vf yes, vf no) { return fselect((vu)(a == b), yes, no); }
#endif

#endif
