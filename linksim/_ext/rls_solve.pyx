# The state that the RLS reaches from its start, found at once from the normal equations, one bin to a lane.
#
# Summing the products takes a third of the recursion's work. The targets are one more column beside z, so that
# R = V^H diag(pivots) V and the inverse of V give U, D and the weights together.

from libc.math cimport sqrt

from ._common cimport aligned_zeros, require, round_up
from .rls_state cimport TILE, entry_of_u, rls_gain, state_of
from .simd cimport DOUBLES, add_product, cload_mixed, cstore_mixed, dbelow, dsplat, dstore, sub_product, vd

import numpy as np

cdef enum:
    BLOCKS = 25  # are held in lanes at a time

cdef double LEAST_PIVOT = 1e-4  # over its diagonal entry; below it, the normal equations would lose too many digits


cdef struct Complex:
    vd real, imaginary


cdef inline void add_conjugate_product(Complex* total, const Complex* a, const Complex* b) noexcept nogil:
    """total += conj(a) b."""
    total.real = add_product(add_product(total.real, a.real, b.real), a.imaginary, b.imaginary)
    total.imaginary = sub_product(add_product(total.imaginary, a.real, b.imaginary), a.imaginary, b.real)


cdef inline void add_tile(
    const Complex* held, Py_ssize_t blocks, Py_ssize_t width, Py_ssize_t row, Py_ssize_t column, Py_ssize_t columns,
    Complex* sums,
) noexcept nogil:
    """Add the blocks to two rows and one or two columns of the sums."""
    cdef Py_ssize_t block, i, j
    cdef Complex[2][2] tile
    for i in range(2):
        for j in range(columns):
            tile[i][j] = sums[(row + i) * width + column + j]
    for block in range(blocks):
        for i in range(2):
            for j in range(columns):
                add_conjugate_product(&tile[i][j], held + block * width + row + i, held + block * width + column + j)
    for i in range(2):
        for j in range(columns):
            sums[(row + i) * width + column + j] = tile[i][j]


cdef int add_blocks(
    const double[:, ::1] z, const double[:, ::1] wanted, const double[::1] amplitudes, Py_ssize_t first, Py_ssize_t n,
    Py_ssize_t gain, Complex* held, Complex* sums,
) except -1 nogil:
    """Add some blocks to the upper triangle of the sums, for the vector of bins that starts at n."""
    cdef Py_ssize_t block, row, column, bins = wanted.shape[1] // 2, width = gain + 1
    cdef Py_ssize_t blocks = min(BLOCKS, z.shape[0] - first)
    cdef vd real, imaginary, amplitude
    cdef const double* entry
    for block in range(blocks):
        amplitude = dsplat(amplitudes[first + block])
        for column in range(width):
            entry = &z[first + block, 2 * (column * bins + n)] if column < gain else &wanted[first + block, 2 * n]
            cload_mixed(entry, bins - n, &real, &imaginary)
            held[block * width + column].real = amplitude * real
            held[block * width + column].imaginary = amplitude * imaginary
    for row in range(0, gain, 2):
        for column in range(row, gain, 2):
            add_tile(held, blocks, width, row, column, 2, sums)
        add_tile(held, blocks, width, row, gain, 1, sums)
    return 0


cdef bint factorise(Complex* sums, Py_ssize_t gain, Complex* work, double* state) noexcept nogil:
    """Replace the upper triangle by V, and write D. Returns False if a pivot is too small, or not finite."""
    cdef Py_ssize_t row, i, j, width = gain + 1
    cdef Complex* entries
    cdef vd inverse
    cdef int sound
    for row in range(gain):
        work[width + row].real = dsplat(LEAST_PIVOT) * sums[row * width + row].real
    for row in range(gain):
        entries = sums + row * width
        sound = dbelow(work[width + row].real, entries[row].real) & dbelow(entries[row].real, dsplat(1e190))
        if sound != (1 << DOUBLES) - 1:
            return False
        inverse = dsplat(1) / entries[row].real
        dstore(state + row * TILE, inverse)
        for j in range(row + 1, width):
            work[j].real, work[j].imaginary = -entries[j].real, -entries[j].imaginary
            entries[j].real, entries[j].imaginary = inverse * entries[j].real, inverse * entries[j].imaginary
        for i in range(row + 1, gain):
            for j in range(i, width):
                add_conjugate_product(sums + i * width + j, work + i, entries + j)
    return True


cdef void invert_row(const Complex* factor, Py_ssize_t gain, Py_ssize_t row, Complex* negated) noexcept nogil:
    """Minus a row of the inverse of V, to the right of the diagonal. Its last entry is that row's weight."""
    cdef Py_ssize_t i, j, width = gain + 1
    cdef Complex earlier
    for j in range(row + 1, width):
        negated[j] = factor[row * width + j]
    for i in range(row + 1, gain):
        earlier.real, earlier.imaginary = -negated[i].real, negated[i].imaginary
        for j in range(i + 1, width):
            add_conjugate_product(negated + j, &earlier, factor + i * width + j)


def rls_solve(
    const double[:, ::1] z, const double[:, ::1] wanted, double forgetting, double delta,
    double[:, ::1] states, double[::1] weights,
):
    """Write the state and the weights that these blocks lead to from zero weights, but for the innovations.

    Nc must be even. Returns False, with both half written, where only the recursion is exact enough.
    """
    cdef Py_ssize_t bins = wanted.shape[1] // 2, gain = rls_gain(states, weights.shape[0] // 2, bins), width = gain + 1
    require(z.shape[1] == weights.shape[0] and wanted.shape[0] == z.shape[0] and gain % 2 == 0)
    cdef double[::1] memory = aligned_zeros(2 * DOUBLES * width * (BLOCKS + gain) + z.shape[0], np.float64)
    cdef double[::1] amplitudes = memory[memory.shape[0] - z.shape[0]:]
    cdef Complex* held = <Complex*>&memory[0]
    cdef Complex* sums = held + BLOCKS * width
    cdef Py_ssize_t part, n, block, i, j
    cdef double amplitude = 1, fading = sqrt(forgetting)
    cdef double* state
    cdef bint sound = True
    with nogil:
        for block in range(z.shape[0] - 1, -1, -1):
            amplitudes[block] = amplitude
            amplitude *= fading
        for part in range(round_up(bins, DOUBLES) // DOUBLES):
            n, state = part * DOUBLES, state_of(states, part)
            for i in range(gain):
                for j in range(i, width):
                    sums[i * width + j].real = dsplat(delta * amplitude * amplitude if i == j else 0)
                    sums[i * width + j].imaginary = dsplat(0)
            for block in range((z.shape[0] + BLOCKS - 1) // BLOCKS):
                add_blocks(z, wanted, amplitudes, block * BLOCKS, n, gain, held, sums)
            sound = factorise(sums, gain, held, state)
            if not sound:
                break
            for i in range(gain):
                invert_row(sums, gain, i, held)
                for j in range(i + 1, gain):
                    dstore(entry_of_u(state, gain, i, j), -held[j].real)
                    dstore(entry_of_u(state, gain, i, j) + TILE, -held[j].imaginary)
                cstore_mixed(&weights[2 * (i * bins + n)], bins - n, held[gain].real, held[gain].imaginary)
    return sound
