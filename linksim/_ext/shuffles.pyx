# The same choice of entries from each row. NumPy's `take` moves each entry through a call of its own.

from libc.stdint cimport int32_t, uint8_t

from ._common cimport all_within, require

ctypedef fused entry:
    uint8_t
    double


cdef inline int take_rows(const entry[:, ::1] rows, const int32_t[::1] places, entry[:, ::1] out) except -1:
    """Four rows share each load of a place."""
    require(rows.shape[0] == out.shape[0] and places.shape[0] == out.shape[1] > 0)
    require(all_within(places, 0, rows.shape[1]))
    cdef Py_ssize_t first, j, i, place, last = rows.shape[0] - 1
    cdef const entry* sources[4]
    cdef entry* targets[4]
    with nogil:
        for first in range(0, rows.shape[0], 4):
            for j in range(4):
                sources[j] = &rows[min(first + j, last), 0]
                targets[j] = &out[min(first + j, last), 0]
            for i in range(places.shape[0]):
                place = places[i]
                for j in range(4):
                    targets[j][i] = sources[j][place]
    return 0


def take_bytes(const uint8_t[:, ::1] rows, const int32_t[::1] places, uint8_t[:, ::1] out):
    """out[r, i] = rows[r, places[i]]."""
    take_rows[uint8_t](rows, places, out)


def take_doubles(const double[:, ::1] rows, const int32_t[::1] places, double[:, ::1] out):
    """out[r, i] = rows[r, places[i]]."""
    take_rows[double](rows, places, out)
