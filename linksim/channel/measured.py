"""Channels from users' files."""

import os
from typing import Literal, get_args

import numpy as np

from linksim import _checks
from linksim._checks import Array
from linksim._files import PathLike, read_file
from linksim._reprs import remember
from linksim.channel.base import Channel, special_ensemble
from linksim.channel.ensemble import Ensemble, ListedEnsemble
from linksim.channel.formats import MAX_FILE_BYTES, read_variables
from linksim.channel.layout import NS_IN, DelayUnit, Layout, describe, interpret, stated_rate
from linksim.channel.sampling import CHIP_TIME_NS, MAX_TAPS, ROLL_OFF, sample_rays


class FileChannel(Channel):
    """The responses in a .npy, .npz, .mat or text file. A run's realizations go through them in turn.

    ``len(channel)`` is the number of responses. `variable`, `layout` and `delay_unit` settle what the file leaves
    open; the error says which is needed.

    Args:
        path: The file, whose gains are linear amplitudes in time.
        variable: The name of the array that holds the gains.
        layout: How to read a matrix: "rows" or "columns" if each is a response, "real-imag" for two columns of
            parts, or "rays" for delay and gain.
        delay_unit: The unit of the file's delays: "s", "ms", "us", "ns" or "ps".
        sample_rate_ghz: The rate of the taps in GHz. They are chip-spaced unless this says otherwise; then they pass
            through the pulse, as rays do.
        window_ns: The length in ns to which a response is cut. By default it is kept whole.
        silence_db: Whatever comes before the first path within so many dB of the strongest is dropped.
        normalize: "taps" scales each response to unit energy, and "none" leaves it as it is.
        chip_time_ns: Tc, the time between taps, in ns.
        roll_off: The roll-off of the root-raised-cosine pulse at both ends, from 0 to 1.
    """

    def __init__(
        self,
        path: PathLike,
        variable: str | None = None,
        layout: Layout | None = None,
        delay_unit: DelayUnit | None = None,
        sample_rate_ghz: float | None = None,
        window_ns: float | None = None,
        silence_db: float = 60.0,
        normalize: Literal["taps", "none"] = "taps",
        chip_time_ns: float = CHIP_TIME_NS,
        roll_off: float = ROLL_OFF,
    ) -> None:
        checked_layout = layout and _checks.choice("layout", layout, get_args(Layout))
        checked_unit = delay_unit and _checks.choice("delay_unit", delay_unit, NS_IN)
        self._unit_taps = _checks.choice("normalize", normalize, ["taps", "none"]) == "taps"
        self._silence = 10 ** (-_checks.number("silence_db", silence_db, 0, 1000) / 20)
        self._chip_time_ns = _checks.number("chip_time_ns", chip_time_ns, 1e-3, 1e9)
        self._roll_off = _checks.number("roll_off", roll_off, 0, 1)
        longest_ns = MAX_TAPS * self._chip_time_ns
        self._window_ns = window_ns if window_ns is None else _checks.number("window_ns", window_ns, 1e-3, longest_ns)

        variables = read_variables(*read_file(path, MAX_FILE_BYTES))
        try:
            self._gains, self._delay_ns = interpret(variables, variable, checked_layout, checked_unit)
            self._apply_rate(sample_rate_ghz, stated_rate(variables))
            if not self._gains.any(axis=1).all():
                raise ValueError(f"response {self._gains.any(axis=1).argmin() + 1} is all zeros")
            span_ns = max(self._paths(index)[0].max() for index in range(len(self)))
            if window_ns is None and span_ns + 5 * self._chip_time_ns > longest_ns:
                raise ValueError(f"it spans more than {MAX_TAPS:,} chips; check the units, or set window_ns")
        except ValueError as error:
            raise ValueError(f"{path} holds {describe(variables)}: {error}") from None
        self.fixed = len(self) == 1
        if self._delay_ns is None and sample_rate_ghz is None:
            self.notes += (
                "The channel file's values are taken as one tap a chip; set sample_rate_ghz if they are not.",
            )
        if not self.fixed:
            self.notes += (
                f"Realizations go through the channel file's {len(self)} responses in turn. Repeats count as "
                "channels of their own, so the results describe these responses alone.",
            )
        remember(
            self,
            path=os.fspath(path),
            variable=variable,
            layout=layout,
            delay_unit=delay_unit,
            sample_rate_ghz=sample_rate_ghz,
            window_ns=window_ns,
            silence_db=silence_db,
            normalize=normalize,
            chip_time_ns=chip_time_ns,
            roll_off=roll_off,
        )

    def _apply_rate(self, rate_ghz: float | None, stated: str | None) -> None:
        if rate_ghz is None:
            if stated and self._delay_ns is None:
                raise ValueError(f"{stated} seems to give the sampling, in no known unit; set sample_rate_ghz")
        elif self._delay_ns is not None:
            raise ValueError("it gives delays, so sample_rate_ghz does not apply")
        elif abs(_checks.number("sample_rate_ghz", rate_ghz, 1e-9, 1e5) * self._chip_time_ns - 1) > 1e-3:
            self._delay_ns = np.broadcast_to(np.arange(self._gains.shape[1]) / rate_ghz, self._gains.shape)

    def __len__(self) -> int:
        return len(self._gains)

    def _paths(self, index: int) -> tuple[Array, Array]:
        """One response without the silence around it: delays in ns after the first path, and gains."""
        gains = self._gains[index]
        delays = np.arange(len(gains)) * self._chip_time_ns if self._delay_ns is None else self._delay_ns[index]
        size = np.abs(gains)
        first = delays[size >= self._silence * size.max()].min()
        kept = (delays >= first) & (delays <= delays[size > 0].max())
        return delays[kept] - first, gains[kept] / (size.max() if self._unit_taps else 1)

    def draw(self, rng: np.random.Generator) -> Array:
        return self.realization(int(rng.integers(len(self))), rng)

    def realization(self, index: int, rng: np.random.Generator) -> Array:
        return self._response(index % len(self))

    def _response(self, index: int) -> Array:
        delays, taps = self._paths(index)
        window_ns = self._window_ns or delays.max() + 4 * self._chip_time_ns  # room for the pulse's tail
        if self._delay_ns is None:
            taps = taps[delays < window_ns - 1e-9]
        else:
            taps = sample_rays(delays, taps, self._chip_time_ns, self._roll_off, window_ns)
        return taps / np.linalg.norm(taps) if self._unit_taps else taps


@special_ensemble.register
def _listed_ensemble(channel: FileChannel) -> Ensemble:
    return ListedEnsemble(channel._response, len(channel))
