# The state of the equalizer's RLS: the inverse correlation matrix of each bin as U D U^H, U unit upper triangular.
#
# The state of bins 8t to 8t + 7 is state[t], rows of eight doubles: Nc rows of D, one row with the sum of
# the normalised innovations, then U column by column, a real and an imaginary row for each entry.
# Within a row, the bins are in the order of `mixed_lane`.

from ._common cimport require, round_up
from .simd cimport DOUBLES

cdef enum:
    TILE = 8


cdef inline Py_ssize_t rls_gain(const double[:, ::1] state, Py_ssize_t chips, Py_ssize_t bins) except -1:
    require(bins > 0 and chips >= bins and chips % bins == 0)
    cdef Py_ssize_t gain = chips // bins
    require(state.shape[0] * TILE == round_up(bins, TILE) and state.shape[1] == (gain * gain + 1) * TILE)
    return gain


cdef inline double* state_of(double[:, ::1] states, size_t part) except NULL nogil:
    """That of one vector of bins."""
    return &states[part // (TILE // DOUBLES), part % (TILE // DOUBLES) * DOUBLES]


cdef inline double* entry_of_u(double* state, Py_ssize_t gain, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    """The real part. The imaginary one follows a row later."""
    return state + TILE * (gain + 1 + j * (j - 1) + 2 * i)
