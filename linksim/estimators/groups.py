"""Splitting a vector into groups of consecutive entries."""

from functools import lru_cache
from typing import Literal

import numpy as np

from linksim import _checks
from linksim._checks import Array

#: A number of groups, "all" for one to each entry, or the size of each group.
Groups = int | Literal["all"] | list[int]


def group_sizes(size: int, groups: Groups) -> Array:
    """Split a vector into groups of consecutive entries.

    A number of groups gives sizes that differ by one at most, larger ones first.

    Args:
        size: The number of entries in the vector.
        groups: The number of groups of consecutive entries, "all" for one to each entry, or a list of their sizes.

    Returns:
        The size of each group (groups,), read-only.

    Examples:
        >>> group_sizes(10, 4)
        array([3, 3, 2, 2])
    """
    size = _checks.integer("size", size, 1, 2**26)
    if isinstance(groups, list | tuple | np.ndarray):
        sizes = np.array([_checks.integer("groups", group, 1, size) for group in groups], int)
        if sizes.sum() != size:
            raise ValueError(f"groups: the sizes must add up to {size}, not {sizes.sum()}")
        return _checks.frozen(sizes)
    return _even_sizes(size, size if groups == "all" else _checks.integer("groups", groups, 1, size))


@lru_cache(maxsize=64)
def _even_sizes(size: int, count: int) -> Array:
    return _checks.frozen(size // count + (np.arange(count) < size % count))


def group_sums(values: Array, sizes: Array) -> Array:
    """Sums over each group, along the last axis."""
    return np.add.reduceat(values, sizes.cumsum() - sizes, axis=-1)


def group_powers(vectors: Array, sizes: Array) -> Array:
    """The squared norm of each group, along the last axis."""
    return group_sums((vectors * vectors.conj()).real, sizes)
