"""Fitting the channel's taps, the users' powers and the noise level to received blocks."""

import copy
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from linksim import _checks, _spectra
from linksim._checks import Array
from linksim._spectra import adjoint, invert_positive
from linksim.estimators.base import MAX_ESTIMATED_TAPS
from linksim.estimators.sce import DELTA
from linksim.receivers.mmse import mmse_weights

_MAX_MODEL_ENTRIES = 2**25  # M times the number of taps


def check_code_row(code_row: int | None, spreading_gain: int) -> int:
    """User 1's row of the Hadamard matrix; by default the one that `Downlink` gives it."""
    return _checks.integer("code_row", 1 % spreading_gain if code_row is None else code_row, 0, spreading_gain - 1)


def check_taps(taps: int | None, room: int) -> int:
    """The taps that a receiver assumes; by default 34, or as many as there is room for."""
    most = min(room, MAX_ESTIMATED_TAPS)
    return _checks.integer("taps", min(34, most) if taps is None else taps, 1, most)


class Sums(NamedTuple):
    """All that the blocks tell about the model, bin by bin."""

    blocks: float
    covariance: Array  # (N, Nc, Nc): Σ zₙzₙᴴ
    cross: Array  # (N, Nc, 1): Σ zₙ·conj(B[n])
    power: Array  # (N, 1, 1): Σ |B[n]|²


class Fit(NamedTuple):
    """The `taps`, the `powers` of all Walsh codes where user 1's is 1, the `noise` N0, and the filter for these."""

    taps: Array
    powers: Array
    noise: float
    weights: Array


class Bases(NamedTuple):
    """The spectrum of every Walsh code (N, Nc, codes), that of every tap (N, Nc, taps), and its adjoint."""

    codes: Array
    delays: Array
    to_taps: Array


@lru_cache(maxsize=4)
def _bases(block_length: int, gain: int, taps: int) -> Bases:
    codes = _spectra.code_spectra(_spectra.walsh_rows(gain, np.arange(gain)), block_length)
    delays = _spectra.by_bin(np.fft.fft(np.eye(taps, block_length * gain)), block_length).copy()
    return Bases(_spectra.by_bin(codes, block_length).copy(), delays, adjoint(delays.reshape(-1, taps)))


def fit_powers(columns: Array, residual: Array, inverse: Array) -> tuple[Array, float]:
    """Non-negative powers of the codes, and N0, such that A·diag(powers)·Aᴴ + N0·I fits `residual`.

    The misfit is whitened by `inverse`, the last fit's inverse, so that strong users do not drown the noise.
    """
    from scipy.optimize import nnls  # slow to import

    whitened = inverse @ columns
    size = columns.shape[2] + 1
    gram, right = np.empty((size, size)), np.empty(size)
    gram[:-1, :-1] = (np.abs(adjoint(columns) @ whitened) ** 2).sum(axis=0)
    gram[-1, :-1] = gram[:-1, -1] = (np.abs(whitened) ** 2).sum(axis=(0, 1))
    gram[-1, -1] = np.vdot(inverse, inverse).real
    right[:-1] = (whitened.conj() * (residual @ whitened)).real.sum(axis=(0, 1))
    right[-1] = np.vdot(inverse, residual @ inverse).real
    norm = np.sqrt(gram.diagonal()) + 1e-150
    factor = np.linalg.cholesky(gram / np.outer(norm, norm) + 1e-10 * np.eye(size))
    solution = nnls(factor.T, np.linalg.solve(factor, right / norm))[0] / norm
    return solution[:-1], solution[-1]


class LinkModel:
    """The `sums` of the blocks so far, and the filter, at first widely linear, for the model that fits them."""

    def __init__(
        self, block_length: int, spreading_gain: int, code_row: int | None, taps: int | None, rounds: int
    ) -> None:
        self.block_length, self.spreading_gain = n, gain = block_length, spreading_gain
        self._chips = n * gain
        self.row = check_code_row(code_row, gain)
        self._taps = check_taps(taps, min(self._chips, _MAX_MODEL_ENTRIES // self._chips))
        self._rounds = _checks.integer("rounds", rounds, 1, 100)
        self.bases = _bases(n, gain, self._taps)
        self._codes, self._delays, self._to_taps = self.bases
        self.sums = self.nothing = Sums(0, np.zeros((n, gain, gain)), np.zeros((n, gain, 1)), np.zeros((n, 1, 1)))
        self._widely_linear = True
        self._fit: Fit | None = None

    def with_filter(self, widely_linear: bool) -> Self:
        """A copy whose filter is of this kind."""
        other = copy.copy(self)
        other._widely_linear, other._fit = widely_linear, None
        return other

    def absorb(self, known: Sums, z: Array, symbols: Array, share: float = 1.0) -> None:
        """Add blocks to what is known. Each counts for this share of one."""
        covariance = _spectra.outer_sums(z, self.block_length)
        spectra = _spectra.dft(symbols).conj()
        cross = np.einsum("bjn,bn->nj", z.reshape(len(z), self.spreading_gain, self.block_length), spectra)
        power = (spectra * spectra.conj()).real.sum(axis=0)
        self.sums = Sums(
            known.blocks + share * len(z),
            known.covariance + share * covariance,
            known.cross + share * cross[:, :, None],
            known.power + share * power[:, None, None],
        )
        self._fit = None

    def fit(self) -> Fit:
        """The model. The sums must hold some symbols."""
        if self._fit is None:
            self._fit = self._design()
        return self._fit

    def weights(self) -> Array:
        """The filter of the `fit`."""
        return self.fit().weights

    def _estimate_channel(self, sums: Sums, inverse: Array, loading: float) -> tuple[Array, Array]:
        """The least-squares taps, weighted by an inverse covariance, and their regularised normal matrix."""
        own = self._codes[:, :, self.row, None]
        weights = own.conj() * inverse
        weighted = (sums.power * weights * own.swapaxes(1, 2)) @ self._delays
        normal = self._to_taps @ weighted.reshape(self._chips, -1)
        normal.flat[:: self._taps + 1] += loading
        return np.linalg.solve(normal, self._to_taps @ (weights @ sums.cross).ravel()), normal

    def _columns(self, taps: Array) -> Array:
        """The matrices Aₙ, with a column for every Walsh code."""
        return self._codes * (self._delays.reshape(self._chips, -1) @ taps).reshape(self.block_length, -1, 1)

    def _design(self) -> Fit:
        # Work at unit received power, so that the floors below hold at any scale.
        level = np.einsum("njj->", self.sums.covariance).real / (self.sums.blocks * self._chips)
        sums = self.sums._replace(covariance=self.sums.covariance / level, cross=self.sums.cross / np.sqrt(level))
        identity = np.eye(self.spreading_gain)
        inverse = np.broadcast_to(identity, sums.covariance.shape)
        taps, normal = self._estimate_channel(sums, inverse, DELTA)
        for _ in range(self._rounds):
            columns = self._columns(taps)
            own = columns[:, :, self.row, None]
            explained = own * adjoint(sums.cross - sums.power / 2 * own)
            residual = (sums.covariance - explained - adjoint(explained)) / sums.blocks
            powers, noise = fit_powers(columns, residual, inverse)
            powers[self.row], noise = 0, max(noise, 1e-6)
            inverse = invert_positive((columns * powers) @ adjoint(columns) + noise * identity)
            taps, normal = self._estimate_channel(sums, inverse, 1 / max(np.mean(np.abs(taps) ** 2), 1e-12))
        powers[self.row] = 1
        # What the taps' own error lets through of every user counts as coloured noise.
        spread = self._delays.reshape(self._chips, -1) @ np.linalg.inv(normal)
        error = spread.reshape(self._delays.shape) @ adjoint(self._delays)
        leak = error * ((self._codes * powers) @ adjoint(self._codes))
        columns = self._columns(taps) * np.sqrt(powers)
        whitened = invert_positive(leak + noise * identity) @ columns
        weights = mmse_weights(columns, whitened, self.row, self._widely_linear) / np.sqrt(level)
        return Fit(taps * np.sqrt(level), powers, noise * level, weights)
