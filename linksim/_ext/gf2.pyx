# Linear algebra over GF(2), on rows packed 64 bits to a word, lowest bit first.

from libc.stdint cimport int32_t, uint8_t, uint32_t, uint64_t

from ._common cimport require


def eliminate(uint64_t[:, ::1] rows, int32_t[::1] pivots):
    """Reduce the rows in place, last column first, and return the rank. Row i gets pivot pivots[i]."""
    require(pivots.shape[0] == rows.shape[0])
    cdef Py_ssize_t column, word, r, i, rank = 0, count = rows.shape[0]
    cdef uint64_t bit
    with nogil:
        for column in range(64 * rows.shape[1] - 1, -1, -1):
            word = column // 64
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


cdef extern from * nogil:
    int __builtin_parityll(unsigned long long)


def parities(const uint64_t[:, ::1] rows, const uint64_t[:, ::1] words, uint8_t[:, ::1] out):
    """out[f, r] is the inner product of words[f] and rows[r]."""
    require(rows.shape[1] == words.shape[1] and out.shape[0] == words.shape[0])
    require(out.shape[1] == rows.shape[0])
    cdef Py_ssize_t f, r, i
    cdef uint64_t total
    with nogil:
        for f in range(words.shape[0]):
            for r in range(rows.shape[0]):
                total = 0
                for i in range(rows.shape[1]):
                    total ^= rows[r, i] & words[f, i]
                out[f, r] = __builtin_parityll(total)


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
