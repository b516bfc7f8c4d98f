# The LLRs of complex symbols, exact or max-log, with priors. Lanes run across symbols.
#
# Each of a bit's two sums is taken relative to its own largest term, so neither can underflow. Where there are no
# priors and no term is that small, all bits share one exponential a point.

from ._common cimport require
from .simd cimport DOUBLES, add_product, cload, dbelow, dgreater, dlesser, dload, dload_some, dsplat, dstore, vd

cdef extern from "simd.h" nogil:
    ctypedef long long vl  # a cast between it and vd keeps the bits

cdef enum:
    MOST_BITS = 3  # of a symbol, or of each axis if they are demapped apart
    MOST_POINTS = 8
    MOST_SYMBOL_BITS = 6
    MOST_ENTRIES = 48  # those bits in the widest vector

cdef double LN_2 = 0.6931471805599453
cdef double ROUNDER = 6755399441055744.0  # 1.5 * 2**52: adding it leaves an integer in the low bits
cdef double LOWEST_EXPONENT = -700  # a little above underflow
cdef double CERTAIN = 1e300  # an infinite prior; it outweighs any sample, and several can still be added


cdef struct Channel:
    vd slope  # 2 gain / variance
    vd curvature  # gain^2 / variance


cdef inline vd exp_of_negative(vd x) noexcept nogil:
    """exp(x) for x from LOWEST_EXPONENT to 0, good to about 1e-12."""
    cdef int order
    x = dgreater(x, dsplat(LOWEST_EXPONENT))
    cdef vd whole = x * dsplat(1 / LN_2) + dsplat(ROUNDER)
    cdef vd rest = x - (whole - dsplat(ROUNDER)) * dsplat(LN_2)
    cdef double coefficient = 1.0 / 3628800
    cdef vd series = dsplat(coefficient)
    for order in range(10, 0, -1):
        coefficient *= order
        series = add_product(dsplat(coefficient), series, rest)
    return <vd>(<vl>series + (<vl>whole << 52))


cdef inline vd log_of_ratio(vd top, vd bottom) noexcept nogil:
    """ln(top/bottom) of positive numbers, good to about 1e-12."""
    cdef int order
    cdef vl octaves = (<vl>top - <vl>bottom + (<long long>1 << 51)) >> 52
    cdef vd near = <vd>(<vl>bottom + (octaves << 52))
    cdef vd s = (top - near) / (top + near)
    cdef vd series = dsplat(2.0 / 15)
    for order in range(13, 0, -2):
        series = add_product(dsplat(2.0 / order), series, s * s)
    return (<vd>(<vl>dsplat(ROUNDER) + octaves) - dsplat(ROUNDER)) * dsplat(LN_2) + s * series


cdef inline int bit_of(int label, int bit, int bits) noexcept nogil:
    return (label >> (bits - 1 - bit)) & 1


cdef inline vd one_llr(const vd* metrics, int bit, int bits, bint exact) noexcept nogil:
    """From the logarithm of each point's probability."""
    cdef int label, value
    cdef vd[2] best
    cdef vd[2] total
    best[0] = metrics[0]
    best[1] = metrics[(1 << bits) - 1]
    for label in range(1, (1 << bits) - 1):
        value = bit_of(label, bit, bits)
        best[value] = dgreater(best[value], metrics[label])
    if not exact or bits == 1:
        return best[0] - best[1]
    total[0] = total[1] = dsplat(0)
    for label in range(1 << bits):
        value = bit_of(label, bit, bits)
        total[value] = total[value] + exp_of_negative(metrics[label] - best[value])
    return best[0] - best[1] + log_of_ratio(total[0], total[1])


cdef inline bint llr_from_shared_terms(const vd* metrics, int bits, int stride, vd* out) noexcept nogil:
    """Write every bit's exact LLR, unless some lane has a term that would underflow."""
    cdef int label, bit, value
    cdef vd best = metrics[0], worst = metrics[0]
    cdef vd[MOST_POINTS] terms
    cdef vd[2] total
    for label in range(1, 1 << bits):
        best = dgreater(best, metrics[label])
        worst = dlesser(worst, metrics[label])
    if dbelow(worst - best, dsplat(LOWEST_EXPONENT)):
        return False
    for label in range(1 << bits):
        terms[label] = exp_of_negative(metrics[label] - best)
    for bit in range(bits):
        total[0] = total[1] = dsplat(0)
        for label in range(1 << bits):
            value = bit_of(label, bit, bits)
            total[value] = total[value] + terms[label]
        out[bit * stride] = log_of_ratio(total[0], total[1])
    return True


cdef inline void add_other_priors(
    const vd* metrics, const vd* priors, int stride, int bit, int bits, vd* out
) noexcept nogil:
    """A prior only ever lowers a metric, so a large one does not round the likely points' metrics away."""
    cdef int label, other
    cdef vd prior
    for label in range(1 << bits):
        out[label] = metrics[label]
        for other in range(bits):
            if other != bit:
                prior = -priors[other * stride] if bit_of(label, other, bits) else priors[other * stride]
                out[label] = out[label] + dgreater(dlesser(prior, dsplat(0)), dsplat(-CERTAIN))


cdef inline void group_llr(
    vd real, vd imaginary, Channel channel, const double* points, int bits, const vd* priors, bint exact,
    int stride, vd* out,
) noexcept nogil:
    """The bits that choose among `points`. They lie `stride` apart in `priors`, which may be NULL, and in `out`."""
    cdef int label, bit
    cdef double x, y
    cdef vd[MOST_POINTS] metrics
    cdef vd[MOST_POINTS] informed
    for label in range(1 << bits):
        x, y = points[2 * label], points[2 * label + 1]
        metrics[label] = channel.slope * (real * dsplat(x) + imaginary * dsplat(y))
        metrics[label] = metrics[label] - channel.curvature * dsplat(x * x + y * y)
    if exact and bits > 1 and priors == NULL and llr_from_shared_terms(metrics, bits, stride, out):
        return
    for bit in range(bits):
        if priors == NULL:
            out[bit * stride] = one_llr(metrics, bit, bits, exact)
        else:
            add_other_priors(metrics, priors, stride, bit, bits, informed)
            out[bit * stride] = one_llr(informed, bit, bits, exact)


cdef inline int load_lanes(const double[::1] values, Py_ssize_t first, Py_ssize_t count, vd* out) except -1 nogil:
    """A single value serves every sample."""
    out[0] = dsplat(values[0]) if values.shape[0] == 1 else dload_some(&values[first], count)
    return 0


cdef inline int all_llr(
    const double[::1] samples, const double[::1] gains, const double[::1] precisions, const double[::1] points,
    const double[::1] priors, bint exact, double[::1] out, int bits, int groups,
) except -1 nogil:
    cdef Py_ssize_t vector, first, count, lane, symbols = samples.shape[0] // 2
    cdef int bit, group, width = bits * groups
    cdef bint has_priors = priors.shape[0] > 0
    cdef double[MOST_ENTRIES] lanes
    cdef vd[MOST_SYMBOL_BITS] known
    cdef vd[MOST_SYMBOL_BITS] found
    cdef vd[2] axes
    cdef vd gain, precision
    cdef Channel channel
    for vector in range((symbols + DOUBLES - 1) // DOUBLES):
        first = vector * DOUBLES
        count = min(symbols - first, <Py_ssize_t>DOUBLES)
        cload(&samples[2 * first], count, &axes[0], &axes[1])
        load_lanes(gains, first, count, &gain)
        load_lanes(precisions, first, count, &precision)
        channel.slope = gain * precision * dsplat(2)
        channel.curvature = gain * precision * gain
        if has_priors:
            for bit in range(width):
                for lane in range(DOUBLES):
                    lanes[lane] = priors[(first + lane) * width + bit] if lane < count else 0
                known[bit] = dload(lanes)
        for group in range(groups):  # the points of an axis are real, so they ignore the second coordinate
            group_llr(
                axes[group], axes[1], channel, &points[0], bits, &known[group] if has_priors else NULL, exact,
                groups, &found[group],
            )
        for bit in range(width):
            dstore(&lanes[bit * DOUBLES], found[bit])
        for lane in range(count):
            for bit in range(width):
                out[(first + lane) * width + bit] = lanes[bit * DOUBLES + lane]
    return 0


def demap_symbols(
    const double[::1] samples, const double[::1] gains, const double[::1] precisions, const double[::1] points,
    bint separable, const double[::1] priors, bint exact, double[::1] out,
):
    """Write the extrinsic LLRs of complex samples: a gain times one of 2, 4 or 8 `points`, plus noise.

    A point's place, in binary, is its bits. If `separable`, the points are real, each axis has one of them, and the
    axes' bits alternate. `gains` and `precisions`, the inverse variances, have one entry or one a sample.
    `priors` are like `out`, or empty.
    """
    cdef Py_ssize_t symbols = samples.shape[0] // 2
    cdef int groups = 2 if separable else 1, bits = 1
    while bits < MOST_BITS and 2 << bits < points.shape[0]:
        bits += 1
    require(points.shape[0] == 2 << bits and samples.shape[0] == 2 * symbols)
    require(out.shape[0] == symbols * bits * groups and priors.shape[0] in (0, out.shape[0]))
    require(gains.shape[0] in (1, symbols) and precisions.shape[0] in (1, symbols))
    with nogil:  # constants let the compiler unroll the loops over bits and points
        if bits == 1:
            all_llr(samples, gains, precisions, points, priors, exact, out, 1, groups)
        elif bits == 2:
            all_llr(samples, gains, precisions, points, priors, exact, out, 2, groups)
        else:
            all_llr(samples, gains, precisions, points, priors, exact, out, 3, groups)
