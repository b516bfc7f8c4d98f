"""A user's own parts, as written for release 0.1.0."""

import numpy as np

from linksim.channel import Channel
from linksim.coding import Code
from linksim.estimators import ChannelEstimator
from linksim.receivers import Receiver, Rls


class Nlms(Receiver):
    """A linear receiver: normalised LMS in each bin."""

    def __init__(self, block_length: int, spreading_gain: int, step: float = 0.1) -> None:
        super().__init__(block_length, spreading_gain)
        self.step = step

    def update(self, z, symbols):
        shape = (self.spreading_gain, self.block_length)
        weights = self.weights.reshape(shape)
        for block, wanted in zip(z, np.fft.fft(symbols, norm="ortho"), strict=True):
            bins = block.reshape(shape)
            error = wanted - (bins * weights).sum(axis=0)
            weights += self.step * error * bins.conj() / (1 + (np.abs(bins) ** 2).sum(axis=0))
        self.weights = weights


class Limiter(Nlms):
    """Not linear: it has its own output."""

    def equalize(self, z):
        return np.tanh(super().equalize(z).real) + 0j


class Clipper(Rls):
    """Not linear: it has its own LLRs."""

    def demap(self, z):
        return np.clip(super().demap(z), -2, 2)


class Repetition(Code):
    def __init__(self, k: int = 40) -> None:
        self.k = k
        self.n = 2 * k

    def encode(self, bits):
        return np.concatenate([bits, bits], axis=-1)

    def decode(self, llr):
        return (llr[..., : self.k] + llr[..., self.k :] < 0).astype(np.uint8)


class Rayleigh(Channel):
    def __init__(self, paths: int = 4) -> None:
        self.paths = paths

    def draw(self, rng):
        real, imaginary = rng.standard_normal((2, self.paths))
        return (real + 1j * imaginary) / np.sqrt(2 * self.paths)


class Correlator(ChannelEstimator):
    """Correlates the received blocks with the known chips."""

    def __init__(self, length: int, block_length: int, spreading_gain: int) -> None:
        super().__init__(length, block_length, spreading_gain)
        self.kept = length
        self.correlation = np.zeros(block_length * spreading_gain, complex)
        self.energy = 1e-9

    def update(self, z, chips):
        spectra = np.fft.fft(chips, norm="ortho")
        self.correlation += (z * spectra.conj()).sum(axis=0)
        self.energy += (np.abs(spectra) ** 2).mean(axis=1).sum()

    @property
    def taps(self):
        return np.fft.ifft(self.correlation / self.energy)[: self.kept]
