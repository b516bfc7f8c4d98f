"""The cyclic prefix."""

import numpy as np
from numpy.typing import ArrayLike

from linksim import _checks
from linksim._checks import Array
from linksim._spectra import MAX_PREFIX


def add_prefix(chips: ArrayLike, length: int) -> Array:
    """Put each block's last chips in front of it.

    Args:
        chips: Real or complex blocks (..., M) of M chips.
        length: The length of the prefix in chips.

    Returns:
        The longer blocks (..., length + M).

    Examples:
        >>> add_prefix([1, 2, 3], 2)
        array([2., 3., 1., 2., 3.])
    """
    chips = _checks.real_or_complex("chips", chips)
    places = np.arange(-_checks.integer("length", length, 0, MAX_PREFIX), chips.shape[-1])
    return chips.take(places, axis=-1, mode="wrap")


def remove_prefix(chips: ArrayLike, length: int) -> Array:
    """Drop the first chips of each block.

    Args:
        chips: Real or complex blocks (..., length + M).
        length: The length of the prefix in chips.

    Returns:
        The blocks (..., M) without it.
    """
    chips = _checks.real_or_complex("chips", chips)
    return chips[..., _checks.integer("length", length, 0, chips.shape[-1] - 1) :].copy()
