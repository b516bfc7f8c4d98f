"""The equalizer's RLS in NumPy, for the compiled core to be timed against."""

import numpy as np

from linksim._checks import Array
from linksim.estimators.base import FORGETTING
from linksim.receivers.rls import DELTA


def batched_rls(z: Array, symbols: Array) -> Array:
    """The rank-one update of the inverse, for all N bins at once."""
    blocks, n = symbols.shape
    bins = z.reshape(blocks, -1, n).swapaxes(1, 2)[..., None].copy()
    wanted = np.fft.fft(symbols, norm="ortho")[..., None, None]
    weights = np.zeros_like(bins[0])
    inverse = np.tile(np.eye(bins.shape[2], dtype=complex) / DELTA, (n, 1, 1))
    for column, target in zip(bins, wanted, strict=True):
        row = column.swapaxes(1, 2)
        direction = inverse @ column.conj()
        gain = direction * (1 / (FORGETTING + (row @ direction).real))
        weights += gain * (target - row @ weights)
        inverse -= gain * direction.conj().swapaxes(1, 2)
        inverse *= 1 / FORGETTING
    return weights[..., 0].T.ravel()


def dense_rls(z: Array, symbols: Array) -> Array:
    """The recursion as the paper prints it, with the M×M matrix kept whole."""
    n, m = symbols.shape[1], z.shape[1]
    fold = np.tile(np.fft.ifft(np.eye(n), norm="ortho"), m // n)
    weights, correlation = np.zeros(m, complex), DELTA * np.eye(m, dtype=complex)
    for block, wanted in zip(z, symbols, strict=True):
        data = fold * block
        correlation = FORGETTING * correlation + data.conj().T @ data
        weights += np.linalg.solve(correlation, data.conj().T @ (wanted - data @ weights))
    return weights
