"""One frame, as a trained and frozen linear receiver hears it on a cyclic link."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from linksim import _checks, _spectra
from linksim._checks import Array
from linksim.coding import Code
from linksim.link import Downlink, Interleaver, standard_normal
from linksim.modulation import BPSK, random_bits

#: Interference, or ripple in the noise's spectrum, below this relative amplitude is only rounding.
_ROUNDING = 1e-10
#: A push that is multiplied by this still fits single precision.
_MOST_INFLATION = 1e30


class Signals(NamedTuple):
    """All that is sent around a frame, and what it brings about. The first axis counts the frames.

    `messages` (count, words, k) are those of every code word in the blocks, and `other_bits` are the other users'.
    `clean` is the output without noise, and `harm` the sign of the noise that pushes each sample the wrong way.
    """

    messages: Array
    other_bits: Array
    clean: Array
    harm: Array


class _Filters(NamedTuple):
    """The gains to bins 0 to N/2 of the real output: from each user (users, bins), and from unit white noise."""

    users: Array
    noise: Array


def _filters(link: Downlink, weights: Array, noise_variance: float) -> _Filters:
    """Taking the real part averages each bin with the conjugate of its mirror image."""
    weights = weights.reshape(-1, link.block_length)
    through = (link.response.reshape(-1, *weights.shape) * weights).sum(axis=1)
    power = noise_variance * (np.abs(weights) ** 2).sum(axis=0)
    users = (through + _spectra.mirrored(through.T).T) / 2
    noise = np.sqrt(power + _spectra.mirrored(power)) / 2
    bins = link.block_length // 2 + 1
    return _Filters(users=users[:, :bins], noise=noise[:bins])


class _Circulant:
    """Filters each block of real samples (count, blocks·N) by gains to bins 0 to N/2."""

    def __init__(self, gains: Array, block_length: int) -> None:
        self._gains, self._size = gains, block_length
        self._matrix = self._by_fft(np.eye(block_length)) if block_length <= _spectra.MATRIX_DFT_LIMIT else None

    def _by_fft(self, blocks: Array) -> Array:
        return np.fft.irfft(np.fft.rfft(blocks) * self._gains, self._size)

    def __call__(self, samples: Array) -> Array:
        blocks = samples.reshape(-1, self._size)
        return (self._by_fft(blocks) if self._matrix is None else blocks @ self._matrix).reshape(samples.shape)


def _modulate(bits: Array) -> Array:
    """The symbols of bits. This and `_harm` are all that depends on the modulation."""
    return BPSK.modulate(bits).astype(float)


def _harm(symbols: Array) -> Array:
    """The direction from each symbol to its decision boundary."""
    return -symbols


class FrameModel:
    """The bit errors of a frame, as a function of all that is random about it.

    In each block the real output is a circular convolution of each user's symbols, plus one of white noise. So a
    frame is fixed by its `Signals` and by a push: `dimensions` standard normal variates, each counted as positive
    towards the wrong decision. The noise is symmetric, so the push is independent of the signals.

    The frame starts `offset` symbols into its first block, and other code words fill the blocks on both sides.
    `llr` maps real outputs (count, blocks·N) to LLRs, row by row. Where the output is white and free of
    interference it gets only the frame's own samples (count, n), unless `llr_sees_neighbours`.
    """

    def __init__(
        self,
        code: Code,
        interleaver: Interleaver,
        link: Downlink,
        weights: ArrayLike,
        noise_variance: float,
        offset: int,
        llr: Callable[[Array], Array],
        llr_sees_neighbours: bool = False,
    ) -> None:
        if link.blocks_interfere:
            raise ValueError("link: the channel outlasts the cyclic prefix, so the blocks are not cyclic")
        weights = _checks.finite("weights", np.ravel(weights), complex, link.response.shape[1])
        offset = _checks.integer("offset", offset, 0, link.block_length - 1)
        self.code = code
        self._interleaver = interleaver
        self._llr = llr
        self._filters = _filters(link, weights, _checks.number("noise_variance", noise_variance, 0))
        self._from_users = [_Circulant(gains, link.block_length) for gains in self._filters.users]
        self._from_noise = _Circulant(self._filters.noise, link.block_length)

        own = self._filters.users[0]
        self._gain = float(own.real.mean())
        self._deviation = float(self._filters.noise.max())
        negligible = _ROUNDING * abs(self._gain)
        others_heard = np.abs(self._filters.users[1:]).max(initial=0) > negligible
        self._others = len(link.codes) - 1 if others_heard else 0
        self.free_of_interference = not others_heard and bool(np.abs(own - self._gain).max() <= negligible)
        self._white = np.ptp(self._filters.noise) <= _ROUNDING * self._deviation

        if self.free_of_interference and self._white and not llr_sees_neighbours:
            offset = 0
            self.dimensions = code.n
        else:
            self.dimensions = -(-(offset + code.n) // link.block_length) * link.block_length
        self._frame = slice(offset, offset + code.n)
        self._words_before = -(-offset // code.n)
        self._words = self._words_before + -(-(self.dimensions - offset) // code.n)
        start = self._words_before * code.n - offset
        self._heard = slice(start, start + self.dimensions)

    @property
    def footprint(self) -> int:
        """About how many numbers describe one frame."""
        return self._words * self.code.n + self._others * self.dimensions

    @property
    def drowning_inflation(self) -> float:
        """A factor on the noise's deviation that leaves next to nothing of the signal; 1 if there is no noise."""
        if self._deviation == 0:
            return 1.0
        return float(np.clip(100 * np.abs(self._filters.users).max() / self._deviation, 1, _MOST_INFLATION))

    def draw_signals(self, count: int, rng: np.random.Generator) -> Signals:
        """Signals as a plain run has them."""
        messages = random_bits(rng, (count, self._words, self.code.k))
        other_bits = random_bits(rng, (count, self._others, self.dimensions))
        return self.send(messages, other_bits)

    def draw_push(self, count: int, rng: np.random.Generator) -> Array:
        """Pushes as a plain run has them."""
        return standard_normal(rng, (count, self.dimensions))

    def send(self, messages: Array, other_bits: Array) -> Signals:
        """The signals of given messages and other users' bits."""
        words = self._encode(messages.reshape(-1, self.code.k))
        own = _modulate(words.reshape(len(messages), -1)[:, self._heard])
        if self.free_of_interference:
            clean = self._gain * own
        else:
            clean = self._from_users[0](own)
            for user in range(self._others):
                clean += self._from_users[1 + user](_modulate(other_bits[:, user]))
        return Signals(messages=messages, other_bits=other_bits, clean=clean, harm=_harm(own).astype(np.float32))

    def outputs(self, signals: Signals, push: Array, inflation: float = 1.0) -> Array:
        """The real outputs (count, dimensions), with the noise's deviation multiplied by `inflation`."""
        outputs = self._colour(push * signals.harm, inflation)
        outputs += signals.clean
        return outputs

    def mistakes(self, signals: Signals, push: Array, inflation: float = 1.0) -> Array:
        """Which message bits (count, k) are decoded wrongly. The receiver is not told of the `inflation`."""
        llr = self._llr(self.outputs(signals, push, inflation))
        decoded = self.code.decode(self._interleaver.deinterleave(llr[:, self._frame]))
        sent = signals.messages[:, self._words_before]
        if np.shape(decoded) != sent.shape:
            raise ValueError(f"codes: decode must return shape {sent.shape}, got {np.shape(decoded)}")
        return _checks.bits("codes: what decode returns", decoded) != sent

    def rival_direction(self, signals: Signals, mistakes: Array) -> Array:
        """The unit push that most favours the word of the decoded message over the word that was sent."""
        sent = signals.messages[:, self._words_before]
        difference = np.zeros(signals.clean.shape)
        difference[:, self._frame] = _modulate(self._encode(sent ^ mistakes)) - _modulate(self._encode(sent))
        direction = self._colour(difference, 1.0) * signals.harm  # the noise's filter is its own transpose
        length = np.linalg.norm(direction, axis=1, keepdims=True)
        return (direction / np.where(length > 0, length, 1)).astype(np.float32)

    def _encode(self, messages: Array) -> Array:
        """Messages (count, k) to interleaved words. The encoder gets a copy, which it may overwrite."""
        words = _checks.bits("codes: what encode returns", self.code.encode(messages.copy()), self.code.n)
        return self._interleaver.interleave(words)

    def _colour(self, white: Array, factor: float) -> Array:
        """What unit white noise, times a factor, becomes at the output."""
        if self._white:
            return np.multiply(white, factor * self._deviation, dtype=float)
        return factor * self._from_noise(white.astype(float))
