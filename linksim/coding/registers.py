"""Encoding along a trellis."""

import numpy as np

from linksim import _ext
from linksim._checks import Array
from linksim.coding.trellis import Trellis


def encode_along(trellis: Trellis, messages: Array) -> Array:
    """Messages (frames, k) to words (frames, n), both in uint8."""
    k = messages.shape[1]
    places = trellis.places(k)
    words = np.empty((len(messages), places.max() + 1), np.uint8)
    outputs = (trellis.outputs @ (1 << np.arange(trellis.outputs.shape[1]))).astype(np.uint32)
    feedback = trellis.message_taps % trellis.states
    states = np.zeros(len(messages), np.int32)
    _ext.kernels.shift_through(messages, places, outputs, k + trellis.tail, feedback, states, words)
    if trellis.termination == "tail-biting":
        # The last state is the sum of what the first state and the message each lead to, and must equal the first.
        first_states = np.argsort(trellis.after_zeros(k) ^ np.arange(trellis.states)).astype(np.int32)[states]
        _ext.kernels.shift_through(messages, places, outputs, k, feedback, first_states, words)
    return words
