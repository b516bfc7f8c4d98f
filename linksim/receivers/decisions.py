"""Learning from a receiver's own decisions."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from linksim import _activity, _checks
from linksim._checks import Array
from linksim.modulation import StandIns
from linksim.receivers.base import Receiver, modulation_of, replace_demap, told_llr, traits_of

#: A receiver decides on at least so many symbols before it learns from them, to judge how far it can trust them.
_SYMBOLS_AT_ONCE = 128
#: As its weights keep changing, it takes the LLR scale from the latest so many symbols.
_SCALE_SYMBOLS = 1024


def _train_on(receiver: Any, z: Array, stand_ins: StandIns) -> None:
    """The RLS forgets more slowly meanwhile, or doubtful decisions would wash the training out and let it drift."""
    if not (weight := stand_ins.trust * stand_ins.share):
        return
    forgetting = receiver.forgetting
    receiver.forgetting = forgetting ** min(weight**2, 1)
    try:
        receiver.update(z * math.sqrt(weight), stand_ins.estimates / math.sqrt(stand_ins.trust / stand_ins.share))
    finally:
        receiver.forgetting = forgetting


class _DecisionLearner:
    """Equalizes a few blocks, trains the receiver on its decisions, and goes on to the next few."""

    def __init__(self) -> None:
        self._latest = np.empty(0)

    def __call__(self, receiver: Receiver, z: ArrayLike) -> Array:
        z = _checks.finite("z", z, complex, receiver.block_length * receiver.spreading_gain)
        blocks = z.reshape(-1, z.shape[-1])
        bits = receiver.block_length * modulation_of(receiver).bits_per_symbol
        llr = np.empty((len(blocks), bits))
        size = -(-_SYMBOLS_AT_ONCE // receiver.block_length)
        for start in range(0, len(blocks), size):
            _activity.pulse()
            llr[start : start + size] = self._step(receiver, blocks[start : start + size])
        return llr.reshape(*z.shape[:-1], bits)

    def _step(self, receiver: Receiver, z: Array) -> Array:
        modulation = modulation_of(receiver)
        samples = modulation.samples(receiver.equalize(z))
        self._latest = modulation.samples(np.concatenate([self._latest[-_SCALE_SYMBOLS:], samples.ravel()]))
        demapper = modulation.blind_demapper()
        demapper.hear(self._latest)
        llr = told_llr(receiver, samples, demapper.llr(samples))
        _train_on(receiver, z, demapper.stand_ins(samples))
        return llr


def learn_from_decisions(receiver: Receiver) -> None:
    """Make the `demap` of a new receiver of the RLS family learn."""
    replace_demap(receiver, _DecisionLearner())
    receiver.traits = replace(traits_of(receiver), frozen=False)
