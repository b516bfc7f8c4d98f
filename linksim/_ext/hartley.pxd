# The Hartley transform, Re DFT - Im DFT, which does for real sequences what the DFT does at half the cost.
# It is a matrix product here, which suits short blocks. The matrix is padded with zeros to a `width` that is a
# multiple of 32.

from .simd cimport DOUBLES, add_product, dload, dsplat, dstore, vd

cdef enum:
    STRIP = 4 * DOUBLES  # the columns of a matrix product that are summed at once


cdef inline int transform(
    const double[::1] row, const double[::1] matrix, Py_ssize_t width, double[::1] out, Py_ssize_t at
) except -1 nogil:
    """out[at:at + width] = row @ matrix, which is square and made of whole strips."""
    cdef Py_ssize_t strip, t, j, start
    cdef vd[4] even, odd
    for strip in range(width // STRIP):
        for j in range(4):
            even[j] = odd[j] = dsplat(0)
        for t in range(width // 2):
            for j in range(4):
                start = 2 * t * width + strip * STRIP + j * DOUBLES
                even[j] = add_product(even[j], dsplat(row[2 * t]), dload(&matrix[start]))
                odd[j] = add_product(odd[j], dsplat(row[2 * t + 1]), dload(&matrix[start + width]))
        for j in range(4):
            dstore(&out[at + strip * STRIP + j * DOUBLES], even[j] + odd[j])
    return 0
