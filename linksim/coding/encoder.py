"""Systematic encoding from a parity-check matrix.

A column carries a message bit exactly if it is a sum of columns to its right. That fixes the word of every message,
so the way in which the checks are solved changes only the cost.
"""

import numpy as np
from scipy import sparse

from linksim import _activity, _ext
from linksim._checks import Array
from linksim._shuffles import take_from_each
from linksim.coding.matrix import SETTING_UP, pack, pack_sparse, reduce_packed, take_columns
from linksim.coding.triangle import NO_TRIANGLE, Triangle, find_triangle, given_triangle

#: Up to this many entries of H, ones or not, dense algebra is the faster.
MOST_DENSE_ENTRIES = 2**23
_ROWS_AT_A_TIME = 256


class Encoder:
    """Solves the triangle's checks by substitution, and the remaining ones, the gap, by dense algebra."""

    def __init__(self, matrix: sparse.csr_array, triangle: Triangle) -> None:
        checks, self._length = matrix.shape
        self._triangle = triangle
        self._triangle_checks = matrix[triangle.rows]
        gap = pack_sparse(matrix[np.setdiff1d(np.arange(checks), triangle.rows)])
        if len(triangle.rows):
            self._clear_triangle_from(gap)
        reduced, gap_pivots = reduce_packed(gap)
        free = np.setdiff1d(np.arange(self._length), np.concatenate([gap_pivots, triangle.pivots]))
        self.message_positions = free.astype(np.int32)
        self._gap_columns = np.ascontiguousarray(take_columns(reduced, free).T)
        self._order = np.argsort(np.concatenate([free, gap_pivots, triangle.pivots])).astype(np.int32)

    def _clear_triangle_from(self, gap: Array) -> None:
        checks = self._triangle_checks
        for start in range(0, len(gap), _ROWS_AT_A_TIME):
            _activity.report(SETTING_UP, start / len(gap))
            rows = gap[start : start + _ROWS_AT_A_TIME]
            _ext.kernels.clear_pivots(checks.indptr, checks.indices, self._triangle.pivots, rows)

    def encode(self, messages: Array) -> Array:
        """Messages (frames, k) to words (frames, columns), both in uint8."""
        gap_bits = np.empty((len(messages), self._gap_columns.shape[1]), np.uint8)
        _ext.kernels.parities(self._gap_columns, pack(messages), gap_bits)
        unsolved = np.zeros((len(messages), len(self._triangle.pivots)), np.uint8)
        words = take_from_each(np.concatenate([messages, gap_bits, unsolved], axis=1), self._order)
        if unsolved.size:
            checks = self._triangle_checks
            _ext.kernels.substitute(checks.indptr, checks.indices, self._triangle.pivots, words)
        return words


def _some_encoder(matrix: sparse.csr_array, candidates: Array) -> Encoder:
    """An encoder whose triangle lies among the candidates. Its message may sit in other columns than the usual."""
    is_small = matrix.shape[0] * matrix.shape[1] <= MOST_DENSE_ENTRIES
    return Encoder(matrix, NO_TRIANGLE if is_small else find_triangle(matrix, candidates, set_aside=True))


def _parity_columns(matrix: sparse.csr_array) -> Array:
    """The columns that are no sum of columns to their right: those at which no code word has its first one."""
    columns = np.arange(matrix.shape[1])
    encoder = _some_encoder(matrix, columns)
    k = len(encoder.message_positions)
    if k == 0:
        return columns
    mirrored_basis = []
    for start in range(0, k, _ROWS_AT_A_TIME):
        _activity.report(SETTING_UP, start / k)
        unit_messages = np.eye(min(_ROWS_AT_A_TIME, k - start), k, start, np.uint8)
        mirrored_basis.append(pack(encoder.encode(unit_messages)[:, ::-1]))
    _, from_the_end = reduce_packed(np.concatenate(mirrored_basis))
    return np.setdiff1d(columns, columns[-1] - from_the_end)


def encoder_for(matrix: sparse.csr_array) -> Encoder:
    """The encoder that puts the message as far to the left as it can be."""
    checks, n = matrix.shape
    if checks * n <= MOST_DENSE_ENTRIES:
        return Encoder(matrix, NO_TRIANGLE)
    if triangle := given_triangle(matrix):
        return Encoder(matrix, triangle)
    # A triangle within columns that are sure to carry parity leaves the choice of the others as it was.
    start = max(n - checks, 0)
    return _some_encoder(matrix, start + _parity_columns(matrix[:, start:]))


def rank(matrix: sparse.csr_array) -> int:
    """The rank over GF(2)."""
    n = matrix.shape[1]
    return n - len(_some_encoder(matrix, np.arange(n)).message_positions)
