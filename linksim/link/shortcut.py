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


def real_outputs(link: Downlink, symbols: Array, noise: Array, weights: list[Array], variances: list[float]) -> Array:
    """The outputs (receivers, blocks, N) for int8 symbols (blocks, users, N) and variates (blocks, 2M).

    Each receiver has its weights and its N0.
    """
    out = _ext.kernels.aligned_empty((len(weights), len(symbols), link.block_length), float)
    filters, deviations = np.array(weights, complex).view(float), np.sqrt(np.array(variances) / 2)
    hartley, width = _spectra.hartley(link.block_length)
    _ext.kernels.linear_outputs(symbols, noise, hartley, width, link.response.view(float), filters, deviations, out)
    return out
