"""The real outputs of linear receivers, computed without forming the received spectra.

A linear receiver sees each user through one gain a bin, and the noise through its weights. The outputs are those
of the full chain, for the same symbols and the same noise, up to rounding.
"""

import numpy as np

from linksim import _ext, _spectra
from linksim._checks import Array
from linksim.link.downlink import Downlink
from linksim.link.medium import Medium
from linksim.modulation import Modulation


def applies(medium: Medium, modulation: Modulation, block_length: int) -> bool:
    """Whether `real_outputs` can stand in for this medium."""
    return medium.fixed_linear and modulation.real and block_length <= _spectra.MATRIX_DFT_LIMIT


def source_gains(link: Downlink, weights: Array, noise_variance: float) -> Array:
    """(users + Nc, N): the gain to each output bin from each user, then from each run of N unit noise bins.

    Only the conjugate-symmetric part of a user's gain reaches the real output. The factor (1 + j)/2 takes the
    noise from the Fourier to the Hartley domain.
    """
    weights = weights.reshape(-1, link.block_length)
    through = (link.response.reshape(-1, *weights.shape) * weights).sum(axis=1)
    symmetric = (through + _spectra.mirrored(through.T).T) / 2
    return np.concatenate([symmetric, (0.5 + 0.5j) * (noise_variance / 2) ** 0.5 * weights])


def real_outputs(symbols: Array, noise: Array, gains: list[Array]) -> Array:
    """The outputs (receivers, blocks, N) for int8 symbols (blocks, users, N) and variates (blocks, 2M)."""
    out = np.empty((len(gains), len(symbols), symbols.shape[2]))
    _ext.kernels.linear_outputs(symbols, noise, *_spectra.hartley(symbols.shape[2]), np.array(gains).view(float), out)
    return out
