# Linear algebra over GF(2), on rows packed 64 bits to a word, lowest bit first.

from libc.stdint cimport int32_t, uint8_t, uint32_t, uint64_t

from ._common cimport all_within, require, widest_run

import numpy as np


def eliminate(uint64_t[:, ::1] rows, int32_t[::1] pivots, Py_ssize_t rank, Py_ssize_t word):
    """Reduce the rows in place by the columns of one word, last column first, and return the new rank.

    The later words are done, and gave `rank` pivots. Row i gets pivot pivots[i].
    """
    require(pivots.shape[0] == rows.shape[0] and 0 <= rank <= rows.shape[0] and 0 <= word < rows.shape[1])
    cdef Py_ssize_t column, r, i, count = rows.shape[0]
    cdef uint64_t bit
    with nogil:
        for column in range(64 * word + 63, 64 * word - 1, -1):
            bit = <uint64_t>1 << (column % 64)
            r = rank
            while r < count and not rows[r, word] & bit:
                r += 1
            if r == count:
                continue
            for i in range(word + 1):  # later words are zero in every row that has no pivot yet
                rows[r, i], rows[rank, i] = rows[rank, i], rows[r, i]
            for r in range(count):
                if r != rank and rows[r, word] & bit:
                    for i in range(word + 1):
                        rows[r, i] ^= rows[rank, i]
            pivots[rank] = column
            rank += 1
    return rank


def clear_pivots(const int32_t[::1] starts, const int32_t[::1] columns, const int32_t[::1] pivots,
                 uint64_t[:, ::1] rows):
    """Add sparse checks to the packed rows until these have zeros at all the checks' pivots.

    The checks are triangular: none holds the pivot of a later one.
    """
    widest_run(starts, columns.shape[0])
    require(pivots.shape[0] == starts.shape[0] - 1)
    require(all_within(columns, 0, 64 * rows.shape[1]) and all_within(pivots, 0, 64 * rows.shape[1]))
    cdef Py_ssize_t r, c, e
    with nogil:
        for r in range(rows.shape[0]):
            for c in range(pivots.shape[0] - 1, -1, -1):
                if rows[r, pivots[c] >> 6] >> (pivots[c] & 63) & 1:
                    for e in range(starts[c], starts[c + 1]):
                        rows[r, columns[e] >> 6] ^= <uint64_t>1 << (columns[e] & 63)


def substitute(const int32_t[::1] starts, const int32_t[::1] columns, const int32_t[::1] pivots,
               uint8_t[:, ::1] words):
    """Set the bit at each triangular check's pivot, in each unpacked word, so that the check holds."""
    widest_run(starts, columns.shape[0])
    require(pivots.shape[0] == starts.shape[0] - 1)
    require(all_within(columns, 0, words.shape[1]) and all_within(pivots, 0, words.shape[1]))
    cdef Py_ssize_t f, c, e
    cdef uint8_t total
    with nogil:
        for f in range(words.shape[0]):
            for c in range(pivots.shape[0]):
                total = 0
                for e in range(starts[c], starts[c + 1]):
                    total ^= words[f, columns[e]]
                words[f, pivots[c]] ^= total


def parities(const uint64_t[:, ::1] columns, const uint64_t[:, ::1] words, uint8_t[:, ::1] out):
    """out[f, r] is the inner product of words[f] and columns[:, r]."""
    require(columns.shape[0] == words.shape[1] and out.shape[0] == words.shape[0])
    require(out.shape[1] == columns.shape[1])
    cdef Py_ssize_t f, r, i, count = columns.shape[1]
    cdef uint64_t[::1] totals = np.zeros(count, np.uint64)
    cdef uint64_t word
    cdef uint32_t half
    with nogil:
        for f in range(words.shape[0]):
            for i in range(columns.shape[0]):
                word = words[f, i]
                for r in range(count):
                    totals[r] ^= columns[i, r] & word
            for r in range(count):
                half = <uint32_t>(totals[r] ^ totals[r] >> 32)
                half ^= half >> 16
                half ^= half >> 8
                half ^= half >> 4
                half ^= half >> 2
                out[f, r] = (half ^ half >> 1) & 1
                totals[r] = 0


def count_differences(const uint8_t[:, ::1] first, const uint8_t[:, ::1] second):
    """Over the rows' numbers of differences: their sum, how many are not zero, their squares, the largest."""
    require(first.shape[0] == second.shape[0] and first.shape[1] == second.shape[1])
    cdef Py_ssize_t f, i
    cdef uint32_t count
    cdef uint64_t total = 0, rows = 0, squares = 0, largest = 0
    with nogil:
        for f in range(first.shape[0]):
            count = 0
            for i in range(first.shape[1]):
                count += first[f, i] != second[f, i]
            total += count
            rows += count > 0
            squares += <uint64_t>count * count
            largest = max(largest, count)
    return total, rows, squares, largest
