"""A user's own receiver: normalised LMS in each bin."""

import numpy as np

from linksim.receivers import Receiver


class Nlms(Receiver):
    def __init__(self, block_length: int, spreading_gain: int, step: float = 0.1) -> None:
        super().__init__(block_length, spreading_gain)
        self.step = step

    def update(self, z: np.ndarray, symbols: np.ndarray) -> None:
        shape = (self.spreading_gain, self.block_length)
        weights = self.weights.reshape(shape)
        for block, wanted in zip(z, np.fft.fft(symbols, norm="ortho"), strict=True):
            bins = block.reshape(shape)
            error = wanted - (bins * weights).sum(axis=0)
            weights += self.step * error * bins.conj() / (1 + (np.abs(bins) ** 2).sum(axis=0))
        self.weights = weights
