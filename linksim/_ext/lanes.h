/* Vectors whose lanes are 8-bit integers, 16-bit integers or floats, so that one loop serves every precision.
 * `size` is the bytes of a lane. It must be a constant where an operation is inlined. */
#ifndef LINKSIM_LANES_H
#define LINKSIM_LANES_H

#include "simd.h"

enum { INT8 = 1, INT16 = 2, FLOAT32 = 4, MOST_LANES = 64 };

typedef long long vx __attribute__((vector_size(VECTOR_BYTES), may_alias));
typedef int8_t v_int8 __attribute__((vector_size(VECTOR_BYTES)));
typedef uint8_t v_uint8 __attribute__((vector_size(VECTOR_BYTES)));
typedef int16_t v_int16 __attribute__((vector_size(VECTOR_BYTES)));
typedef uint16_t v_uint16 __attribute__((vector_size(VECTOR_BYTES)));

OP vx xzero(void) { return (vx){0}; }
OP vx xselect(vx mask, vx a, vx b) { return (mask & a) | (~mask & b); }

OP vx xsplat(double x, int size) {
    if (size == FLOAT32) return (vx)fsplat(x);
    return size == INT8 ? (vx)((int8_t)x - (v_int8){0}) : (vx)((int16_t)x - (v_int16){0});
}

OP double xget(const vx *p, long lane, int size) {
    if (size == FLOAT32) { float x; memcpy(&x, (const char *)p + 4 * lane, 4); return x; }
    if (size == INT16) { int16_t x; memcpy(&x, (const char *)p + 2 * lane, 2); return x; }
    return ((const int8_t *)p)[lane];
}

OP void xset(vx *p, long lane, double value, int size) {
    if (size == FLOAT32) { float x = value; memcpy((char *)p + 4 * lane, &x, 4); }
    else if (size == INT16) { int16_t x = value; memcpy((char *)p + 2 * lane, &x, 2); }
    else ((int8_t *)p)[lane] = value;
}

/* All ones in the lanes where a < b, and where a == b. */
OP vx xless(vx a, vx b, int size) {
    if (size == FLOAT32) return (vx)((vf)a < (vf)b);
    return size == INT8 ? (vx)((v_int8)a < (v_int8)b) : (vx)((v_int16)a < (v_int16)b);
}

OP vx xequal(vx a, vx b, int size) {
    if (size == FLOAT32) return (vx)((vf)a == (vf)b);
    return size == INT8 ? (vx)((v_int8)a == (v_int8)b) : (vx)((v_int16)a == (v_int16)b);
}

/* The difference of integers, where it is known to fit. */
OP vx xwrapping_sub(vx a, vx b, int size) {
    return size == INT8 ? (vx)((v_uint8)a - (v_uint8)b) : (vx)((v_uint16)a - (v_uint16)b);
}

#ifndef X86
/* `result`, or in the lanes whose `overflow` is negative, the end of the range on the side of `a`. */
OP vx xsaturated(vx result, vx overflow, vx a, int size) {
    vx end = xsplat(size == INT8 ? INT8_MAX : INT16_MAX, size) ^ xless(a, xzero(), size);
    return xselect(xless(overflow, xzero(), size), end, result);
}
#endif

/* Integer sums and differences saturate. */
OP vx xadd(vx a, vx b, int size) {
    if (size == FLOAT32) return (vx)((vf)a + (vf)b);
#ifdef X86
    return size == INT8 ? X86(adds_epi8)(a, b) : X86(adds_epi16)(a, b);
#else
    vx sum = xwrapping_sub(a, xwrapping_sub(xzero(), b, size), size);
    return xsaturated(sum, ~(a ^ b) & (a ^ sum), a, size);
#endif
}

OP vx xsub(vx a, vx b, int size) {
    if (size == FLOAT32) return (vx)((vf)a - (vf)b);
#ifdef X86
    return size == INT8 ? X86(subs_epi8)(a, b) : X86(subs_epi16)(a, b);
#else
    vx difference = xwrapping_sub(a, b, size);
    return xsaturated(difference, (a ^ b) & (a ^ difference), a, size);
#endif
}

/* These two are not for INT8. */
OP vx xlesser(vx a, vx b, int size) {
    if (size == FLOAT32) return (vx)flesser((vf)a, (vf)b);
#ifdef X86
    return X86(min_epi16)(a, b);
#else
    return xselect(xless(a, b, size), a, b);
#endif
}

OP vx xgreater(vx a, vx b, int size) {
    if (size == FLOAT32) return (vx)fgreater((vf)a, (vf)b);
#ifdef X86
    return X86(max_epi16)(a, b);
#else
    return xselect(xless(b, a, size), a, b);
#endif
}

/* The integers of `a`, negated in the lanes where `sign` is negative. */
OP vx xnegate_where(vx a, vx sign, int size) {
#if defined(X86) && VECTOR_BYTES == 32
    sign |= xsplat(1, size);
    return size == INT8 ? _mm256_sign_epi8(a, sign) : _mm256_sign_epi16(a, sign);
#else
    vx negative = xless(sign, xzero(), size);
    return xwrapping_sub(a ^ negative, negative, size);
#endif
}

/* Magnitudes of integers have no sign, so that the lowest number has one too. These operations are for them. */
#if defined(X86) && VECTOR_BYTES > 16
OP vx xmagnitude(vx a, int size) { return size == INT8 ? X86(abs_epi8)(a) : X86(abs_epi16)(a); }
OP vx xsmaller(vx a, vx b, int size) { return size == INT8 ? X86(min_epu8)(a, b) : X86(min_epu16)(a, b); }
OP vx xlarger(vx a, vx b, int size) { return size == INT8 ? X86(max_epu8)(a, b) : X86(max_epu16)(a, b); }
OP vx xexcess(vx a, vx b, int size) { return size == INT8 ? X86(subs_epu8)(a, b) : X86(subs_epu16)(a, b); }
#else
OP vx xmagnitude(vx a, int size) { return xnegate_where(a, a, size); }
OP vx xexcess(vx a, vx b, int size) { /* a - b, or zero */
#ifdef X86
    return size == INT8 ? X86(subs_epu8)(a, b) : X86(subs_epu16)(a, b);
#else
    return xwrapping_sub(a, b, size) & (size == INT8 ? (vx)((v_uint8)a > (v_uint8)b) : (vx)((v_uint16)a > (v_uint16)b));
#endif
}
OP vx xsmaller(vx a, vx b, int size) { return xwrapping_sub(a, xexcess(a, b, size), size); }
OP vx xlarger(vx a, vx b, int size) { return a ^ b ^ xsmaller(a, b, size); }
#endif

/* The sign bits of the bytes 32 * half to 32 * half + 31. */
OP uint32_t xsigns(vx a, int half) {
#if defined(X86) && VECTOR_BYTES == 64
    return _mm512_movepi8_mask(a) >> (32 * half);
#elif defined(X86)
    return X86(movemask_epi8)(a);
#else
    uint32_t word = 0;
    EACH(VECTOR_BYTES < 32 ? VECTOR_BYTES : 32) word |= (uint32_t)(((v_uint8)a)[32 * half + i] >> 7) << i;
    return word;
#endif
}

/* Integers that are not negative, times a factor in 256ths that is 1 at most, and rounded.
 * `half` is 128 in every 16 bits to round halves up, and 127 to round them down. */
OP vx xscaled(vx a, uint16_t factor, vx half, int size) {
    v_uint16 low = (((v_uint16)a & 255) * factor + (v_uint16)half) >> 8, high = ((v_uint16)a >> 8) * factor;
    return (vx)(size == INT8 ? low | ((high + (v_uint16)half) & 0xFF00) : low + high);
}

/* xbelow gives a word in which bit xstride(size) * lane is set where a < b. It is not for INT8. */
OP int xstride(int size) {
#if defined(X86) && VECTOR_BYTES < 64
    return size == INT16 ? 2 : 1;
#else
    return 1;
#endif
}

OP uint32_t xbelow(vx a, vx b, int size) {
    if (size == FLOAT32) return fbelow((vf)a, (vf)b);
#if defined(X86) && VECTOR_BYTES == 64
    return _mm512_cmpgt_epi16_mask(b, a);
#elif defined(X86)
    return X86(movemask_epi8)(xless(a, b, size));
#else
    uint32_t word = 0;
    EACH(VECTOR_BYTES / 2) word |= (uint32_t)(((v_int16)a)[i] < ((v_int16)b)[i]) << i;
    return word;
#endif
}

/* A vector of floats from as many doubles, each multiplied by `scale` first. */
OP vf fnarrow(const double *p, double scale) {
#if defined(X86) && VECTOR_BYTES == 32
    return _mm256_set_m128(_mm256_cvtpd_ps(dload(p + DOUBLES) * scale), _mm256_cvtpd_ps(dload(p) * scale));
#else
    typedef double pair __attribute__((vector_size(2 * VECTOR_BYTES), aligned(8)));
    return __builtin_convertvector(*(const pair *)p * scale, vf);
#endif
}

/* Stores floats that fit INT8 or INT16 as the nearest such integers, with halves going to the even one. */
OP void fstore_rounded(char *p, vf v, int size) {
#if defined(X86) && VECTOR_BYTES == 32
    __m256i wide = _mm256_cvtps_epi32(v);
    __m128i halves = _mm_packs_epi32(_mm256_castsi256_si128(wide), _mm256_extracti128_si256(wide, 1));
    if (size == INT16) _mm_storeu_si128((__m128i *)p, halves);
    else _mm_storel_epi64((__m128i *)p, _mm_packs_epi16(halves, halves));
#else
    typedef int8_t bytes __attribute__((vector_size(FLOATS), aligned(1), may_alias));
    typedef int16_t shorts __attribute__((vector_size(2 * FLOATS), aligned(1), may_alias));
    vi rounded = (vi)(v + 12582912.0f); /* adding 1.5 * 2**23 leaves an integer in the low bits */
    if (size == INT16) *(shorts *)p = __builtin_convertvector(rounded, shorts);
    else *(bytes *)p = __builtin_convertvector(rounded, bytes);
#endif
}

/* All ones in the lanes where a < b, and in those that hold a NaN. */
OP vu fless(vf a, vf b) { return (vu)(a < b); }
OP vu fis_nan(vf v) { return (vu)(v != v); }
OP uint64_t usum(vu v) { uint64_t sum = 0; EACH(FLOATS) sum += v[i]; return sum; }

/* Turns the 16 bytes from `at` in each lane's row into 16 / size vectors, one for each column. */
OP void xtranspose(const char *const *rows, long at, vx *out, int size) {
    const int group = 16 / size;
#ifdef X86
    vx now[16], next[16];
    EACH(group) {
#define PIECE(part) _mm_loadu_si128((const __m128i *)(rows[(part) * group + i] + at))
#if VECTOR_BYTES == 64
        __m512i low = _mm512_castsi256_si512(_mm256_set_m128i(PIECE(1), PIECE(0)));
        now[i] = _mm512_inserti64x4(low, _mm256_set_m128i(PIECE(3), PIECE(2)), 1);
#elif VECTOR_BYTES == 32
        now[i] = _mm256_set_m128i(PIECE(1), PIECE(0));
#else
        now[i] = PIECE(0);
#endif
#undef PIECE
    }
    for (int round = 1; round < group; round *= 2) {
        EACH(group / 2) {
            vx a = now[i], b = now[i + group / 2];
#define ZIP(half) (size == INT8 ? X86(half##_epi8)(a, b) : size == INT16 ? X86(half##_epi16)(a, b) : X86(half##_epi32)(a, b))
            next[2 * i] = ZIP(unpacklo);
            next[2 * i + 1] = ZIP(unpackhi);
#undef ZIP
        }
        EACH(group) now[i] = next[i];
    }
    EACH(group) out[i] = now[i];
#else
    for (int lane = 0; lane < VECTOR_BYTES / size; lane++)
        EACH(group) memcpy((char *)&out[i] + lane * size, rows[lane] + at + i * size, size);
#endif
}

#endif
