# The Hartley transform, Re DFT - Im DFT, which does for real sequences what the DFT does at half the cost.
# It is a matrix product here, which suits short blocks. The matrix is padded with zeros to a `width` that is a
# multiple of 32.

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


cdef inline int one_spectrum(
    const double[:, ::1] rows, const double[::1] hartley, double[::1] work, double[:, ::1] out,
    Py_ssize_t b, Py_ssize_t size, Py_ssize_t width,
) except -1 nogil:
    cdef Py_ssize_t n
    for n in range(size):
        work[n] = 0.5 * rows[b, n]
    transform(work, hartley, width, work, width)
    work[width + size] = work[width]
    for n in range(size):
        out[b, 2 * n] = work[width + size - n] + work[width + n]
        out[b, 2 * n + 1] = work[width + size - n] - work[width + n]
    return 0


def real_dft(const double[:, ::1] rows, const double[::1] hartley, Py_ssize_t width, double[:, ::1] out):
    """The DFT of each row."""
    cdef Py_ssize_t b, size = rows.shape[1]
    require(width % 32 == 0 and 0 < size <= width <= 64 and hartley.shape[0] == width * width)
    require(out.shape[0] == rows.shape[0] and out.shape[1] == 2 * size)
    cdef double[::1] work = aligned_zeros(2 * width + 1, np.float64)
    with nogil:
        for b in range(rows.shape[0]):
            if size == 32 == width:  # constants let the compiler unroll the usual case
                one_spectrum(rows, hartley, work, out, b, 32, 32)
            else:
                one_spectrum(rows, hartley, work, out, b, size, width)
