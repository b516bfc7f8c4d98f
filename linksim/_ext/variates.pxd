# Scalar random variates from one xoshiro256++ stream (Blackman and Vigna).

from libc.math cimport exp, log, pow, sqrt
from libc.stdint cimport uint64_t


cdef struct Stream:
    uint64_t[4] words
    double spare_normal
    bint has_spare


cdef inline Stream seeded_stream(object rng) except *:
    """A stream whose seed comes from a NumPy generator."""
    cdef Stream stream
    stream.words = rng.integers(1, 2**64, 4, "uint64").tolist()
    stream.spare_normal = 0
    stream.has_spare = False
    return stream


cdef inline double uniform(Stream* stream) noexcept nogil:
    """Strictly between 0 and 1."""
    cdef uint64_t* words = stream.words
    cdef uint64_t total = words[0] + words[3]
    cdef uint64_t word = ((total << 23) | (total >> 41)) + words[0]
    cdef uint64_t shifted = words[1] << 17
    words[2] ^= words[0]
    words[3] ^= words[1]
    words[1] ^= words[2]
    words[0] ^= words[3]
    words[2] ^= shifted
    words[3] = (words[3] << 45) | (words[3] >> 19)
    return (<long long>(word >> 12) + 0.5) * (1 / 4503599627370496.0)


cdef inline double centred(Stream* stream) noexcept nogil:
    """Uniform between -1 and 1, and never 0."""
    return 2 * uniform(stream) - 1


cdef inline double exponential(Stream* stream) noexcept nogil:
    return -log(uniform(stream))


cdef inline double point_in_disc(Stream* stream, double* x, double* y) noexcept nogil:
    """Write a uniform point of the unit disc, and return its squared radius."""
    cdef double square = 1
    while square >= 1:
        x[0] = centred(stream)
        y[0] = centred(stream)
        square = x[0] * x[0] + y[0] * y[0]
    return square


cdef inline double normal(Stream* stream) noexcept nogil:
    """Marsaglia's polar method, which makes two at a time."""
    cdef double x, y, square, scale
    stream.has_spare = not stream.has_spare
    if not stream.has_spare:
        return stream.spare_normal
    square = point_in_disc(stream, &x, &y)
    scale = sqrt(-2 * log(square) / square)
    stream.spare_normal = y * scale
    return x * scale


cdef inline double gamma(Stream* stream, double shape) noexcept nogil:
    """Of unit scale, by the method of Marsaglia and Tsang."""
    cdef double x, cube, chance, shrink = 1
    if shape < 1:
        shrink = pow(uniform(stream), 1 / shape)
        shape += 1
    cdef double centre = shape - 1.0 / 3
    cdef double spread = 1 / sqrt(9 * centre)
    while True:
        x = normal(stream)
        cube = 1 + spread * x
        if cube <= 0:
            continue
        cube = cube * cube * cube
        chance = uniform(stream)
        if chance < 1 - 0.0331 * x * x * x * x or log(chance) < x * x / 2 + centre * (1 - cube + log(cube)):
            return shrink * centre * cube


cdef inline Py_ssize_t poisson(Stream* stream, double mean) noexcept nogil:
    """For small means: the time grows with the mean."""
    cdef Py_ssize_t count = 0
    cdef double product = uniform(stream)
    cdef double floor = exp(-mean)
    while product > floor:
        product *= uniform(stream)
        count += 1
    return count
