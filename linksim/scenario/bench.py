"""The objects that a scenario describes, made on demand."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from linksim import _checks
from linksim._checks import Array
from linksim.channel import Channel
from linksim.channel.sampling import MAX_TAPS
from linksim.coding import Decoder
from linksim.coding.decoder import OwnDecoder
from linksim.estimators import ChannelEstimator, group_sizes
from linksim.link import Downlink
from linksim.link.spreading import choose_rows
from linksim.receivers import Receiver
from linksim.receivers.base import is_initialised
from linksim.scenario.options import within
from linksim.scenario.parts import Part, shared
from linksim.scenario.settings import LinkSettings


class Bench:
    """Makes a scenario's channel, codes, receivers and estimators. Each is tried once at the start."""

    def __init__(
        self,
        link: LinkSettings,
        channel: Part,
        codes: Mapping[str, Part],
        receivers: Mapping[str, Part],
        estimators: Mapping[str, Part],
    ) -> None:
        self._link, self.receivers, self.estimators = link, receivers, estimators
        self._code_row = choose_rows(link.users, link.spreading_gain, link.code_rows)[0]
        with within("channel"):
            self.channel: Channel = shared(channel)
            trial = self.downlink(0, np.random.default_rng(0))
        self.decoders = {label: self._decoder(label, part) for label, part in codes.items()}
        self.codes = {label: decoder.code for label, decoder in self.decoders.items()}
        for label in receivers:
            with within(f"receivers.{label}"):
                if not is_initialised(self.receiver(label, trial, 1.0)):
                    raise ValueError("its __init__ must call super().__init__(block_length, spreading_gain)")
        for label in estimators:
            with within(f"estimators.{label}"):
                self.estimator(label, trial, 1.0)

    def _decoder(self, label: str, part: Part) -> Decoder:
        with within(f"codes.{label}"):
            made = shared(part)
            decoder = made if isinstance(made, Decoder) else OwnDecoder(made)
            code = decoder.code
            _checks.integer("k", getattr(code, "k", None), 1, _checks.integer("n", getattr(code, "n", None), 1))
        if code.n > self._link.data_blocks * self._link.block_length:
            needed = -(-code.n // self._link.block_length)
            raise ValueError(f"link.data_blocks: one {code.n}-bit word of {label!r} needs at least {needed}")
        return decoder

    def downlink(self, realization: int, rng: np.random.Generator) -> Downlink:
        """The link over one realization of the channel."""
        link, taps = self._link, self.channel.realization(realization, rng)
        if np.size(taps) > MAX_TAPS:
            raise ValueError(f"taps: a response may have {MAX_TAPS:,} at most, got {np.size(taps):,}")
        return Downlink(taps, link.users, link.block_length, link.spreading_gain, link.cyclic_prefix, link.code_rows)

    def receiver(self, label: str, link: Downlink, noise_variance: float) -> Receiver:
        """A new, untrained receiver."""
        return self.receivers[label].make(
            block_length=link.block_length,
            spreading_gain=link.spreading_gain,
            code_row=self._code_row,
            response=link.response,
            noise_variance=noise_variance,
        )

    def estimator(self, label: str, link: Downlink, noise_variance: float) -> ChannelEstimator:
        """A new, untrained estimator."""
        return self.estimators[label].make(
            block_length=link.block_length,
            spreading_gain=link.spreading_gain,
            length=self._channel_length,
            true_taps=link.taps,
            noise_variance=noise_variance,
        )

    @cached_property
    def _channel_length(self) -> int:
        """The taps that estimators assume: those of the longest of some trial responses, M at most."""
        rng = np.random.default_rng(0)
        return min(max(len(self.channel.realization(index, rng)) for index in range(32)), self._link.chips)

    def length(self, label: str) -> int:
        """The number of taps in an estimator's estimate."""
        part = self.estimators[label]
        return self._link.chips if part.get("type") == "unstructured" else part.get("length", self._channel_length)

    def groups(self, label: str) -> Array:
        """The sizes of an estimator's groups; none if it does not shrink."""
        groups = self.estimators[label].get("groups")
        return np.zeros(0, int) if groups is None else group_sizes(self.length(label), groups)
