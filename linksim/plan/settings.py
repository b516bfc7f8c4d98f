"""The tables [link] and [stop]."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from linksim import _checks, _spectra
from linksim.channel.sampling import MAX_TAPS
from linksim.link import Downlink
from linksim.link.spreading import choose_rows, user_amplitudes
from linksim.modulation import modulation_named

MAX_BLOCKS = 10**9
MAX_REALIZATIONS = 10**9


@dataclass(frozen=True)
class LinkSettings:
    """The transmitter, and the length of a realization."""

    users: int = 5
    block_length: int = 32
    spreading_gain: int = 8
    cyclic_prefix: int = 35
    training_blocks: int = 100
    data_blocks: int = 400
    code_rows: list[int] | None = None
    powers_db: list[float] | None = None
    frequency_offset_hz: float = 0.0
    modulation: str = "bpsk"
    demapper: str = "exact"

    def __post_init__(self) -> None:
        _spectra.check_block(self.block_length, self.spreading_gain)
        choose_rows(self.users, self.spreading_gain, self.code_rows)
        user_amplitudes(self.users, self.powers_db)
        _checks.integer("cyclic_prefix", self.cyclic_prefix, 0, _spectra.MAX_PREFIX)
        _checks.integer("training_blocks", self.training_blocks, 0, MAX_BLOCKS)
        _checks.integer("data_blocks", self.data_blocks, 0, MAX_BLOCKS)
        # One spelling, so that a stored run goes on under any other.
        chosen = modulation_named(self.modulation, self.demapper)
        object.__setattr__(self, "modulation", chosen.name)
        object.__setattr__(self, "demapper", chosen.demapper)

    @property
    def chips(self) -> int:
        """M, the chips of a block without its prefix."""
        return self.block_length * self.spreading_gain


def link_through(link: LinkSettings, taps: ArrayLike, chip_time_ns: float) -> Downlink:
    """The link over one response."""
    if np.size(taps) > MAX_TAPS:
        raise ValueError(f"taps: a response may have {MAX_TAPS:,} at most, got {np.size(taps):,}")
    return Downlink(
        taps,
        users=link.users,
        block_length=link.block_length,
        spreading_gain=link.spreading_gain,
        cyclic_prefix=link.cyclic_prefix,
        code_rows=link.code_rows,
        powers_db=link.powers_db,
        frequency_offset_hz=link.frequency_offset_hz,
        chip_time_ns=chip_time_ns,
    )


@dataclass(frozen=True)
class StopRules:
    """What may end a point before `realizations` does. The first rule that is met ends it."""

    frame_errors: int | None = None
    relative_width: float | None = None
    seconds: float | None = None
    min_realizations: int | None = None
    ber_floor: float | None = None

    def __post_init__(self) -> None:
        for key in ("frame_errors", "min_realizations"):
            if getattr(self, key) is not None:
                _checks.integer(key, getattr(self, key), 1)
        for key in ("relative_width", "seconds"):
            if getattr(self, key) is not None:
                _checks.number(key, getattr(self, key), 1e-6)
        if self.ber_floor is not None:
            _checks.number("ber_floor", self.ber_floor, 1e-100, 0.5)
