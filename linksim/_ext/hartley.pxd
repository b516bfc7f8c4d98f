# The Hartley transform, Re DFT - Im DFT, which does for real sequences what the DFT does at half the cost.
# It is a matrix product here, which suits short blocks. The matrix is padded with zeros to a `width` that is a
# multiple of 32.

from .simd cimport DOUBLES, add_product, dload, dsplat, dstore_some, opaque, vd


cdef inline void transform_two(
    const double* rows, Py_ssize_t size, const double* matrix, Py_ssize_t width, double* first, double* second
) noexcept nogil:
    """Transform two rows of `size` that lie `width` apart, and are finite up to an even length.

    For an even size, the outputs half a row apart differ only in the sign of what the odd inputs add.
    """
    cdef Py_ssize_t needed = size if size % 2 else size // 2
    cdef Py_ssize_t strip, t, row, j, at
    cdef vd[2][2] even, odd
    cdef double* out
    for strip in range((needed + 2 * DOUBLES - 1) // (2 * DOUBLES)):
        for row in range(2):
            for j in range(2):
                even[row][j] = odd[row][j] = dsplat(0)
        for t in range(opaque((size + 1) // 2)):
            for row in range(2):
                for j in range(2):
                    at = 2 * t * width + (2 * strip + j) * DOUBLES
                    even[row][j] = add_product(even[row][j], dsplat(rows[row * width + 2 * t]), dload(matrix + at))
                    odd[row][j] = add_product(
                        odd[row][j], dsplat(rows[row * width + 2 * t + 1]), dload(matrix + at + width)
                    )
        for row in range(2):
            out = second if row else first
            for j in range(2):
                at = (2 * strip + j) * DOUBLES
                dstore_some(out + at, needed - at, even[row][j] + odd[row][j])
                if needed < size:
                    dstore_some(out + needed + at, needed - at, even[row][j] - odd[row][j])
