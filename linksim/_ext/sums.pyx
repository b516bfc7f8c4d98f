# Sums over a whole array.

from .simd cimport DOUBLES, add_product, dgreater, dload, dload_some, dsplat, dsum, vd


def energy(const double[::1] values):
    """Return the sum of squares, which is finite only if every value is."""
    cdef Py_ssize_t i = 0, j, size = values.shape[0]
    cdef vd x
    cdef vd[4] total
    with nogil:
        for j in range(4):
            total[j] = dsplat(0)
        while i + 4 * DOUBLES <= size:
            for j in range(4):
                x = dload(&values[i + j * DOUBLES])
                total[j] = add_product(total[j], x, x)
            i += 4 * DOUBLES
        while i < size:
            x = dload_some(&values[i], size - i)
            total[0] = add_product(total[0], x, x)
            i += DOUBLES
    return dsum(total[0] + total[1] + total[2] + total[3])


def moments(const double[::1] values):
    """Return the sum of magnitudes and the sum of squares."""
    cdef Py_ssize_t i = 0, size = values.shape[0]
    cdef vd x, magnitudes = dsplat(0), squares = dsplat(0)
    with nogil:
        while i < size:
            x = dload_some(&values[i], size - i)
            magnitudes = magnitudes + dgreater(-x, x)
            squares = add_product(squares, x, x)
            i += DOUBLES
    return dsum(magnitudes), dsum(squares)
