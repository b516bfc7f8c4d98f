"""The same choice of entries from each word of a batch."""

import numpy as np

from linksim import _ext
from linksim._checks import Array


def take_from_each(words: Array, places: Array) -> Array:
    """words[..., places], for places in int32. Bits and LLRs take a fast way."""
    kernel = {"B": _ext.kernels.take_bytes, "d": _ext.kernels.take_doubles}.get(words.dtype.char)
    if kernel is None or not (words.flags.c_contiguous and words.flags.aligned and words.dtype.isnative):
        return words.take(places, axis=-1)
    taken = np.empty((*words.shape[:-1], len(places)), words.dtype)
    kernel(words.reshape(-1, words.shape[-1]), places, taken.reshape(-1, len(places)))
    return taken
