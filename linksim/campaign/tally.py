"""Error counts, and 95% intervals that allow for errors coming in clusters."""

import math
from dataclasses import dataclass

from scipy import special

from linksim._checks import Array

#: A point is flagged when its errors come from fewer channels than this, counted as (Σe)²/Σe².
FEW_CHANNELS = 10.0


@dataclass
class _Clusters:
    """The errors of independent units: frames or realizations."""

    units: float = 0
    total: float = 0
    squares: float = 0
    worst: float = 0

    def add(self, units: float, total: float, squares: float, worst: float) -> None:
        self.units += units
        self.total += total
        self.squares += squares
        self.worst = max(self.worst, worst)

    def add_each(self, errors: Array) -> None:
        self.add(len(errors), errors.sum(), float(errors @ errors), errors.max())

    @property
    def variance(self) -> float:
        """The estimated variance of the total."""
        return max(self.squares - self.total**2 / self.units, 0) * self.units / max(self.units - 1, 1)

    def interval(self, screened: bool = False) -> tuple[float, float]:
        """Limits of the expected total, from gamma distributions with the sample's mean and variance.

        Fay and Feuer's upper limit (Statistics in Medicine 16, 1997) allows for one more unit as bad as the worst
        seen. Ours allows for one twice as far above the mean, since the errors of fading channels have a long
        tail. The quantiles are Student's, since the variance is itself estimated.

        A sample that is `screened` for having many bad units passes more often when it lies too high, so its lower
        limit gives up the same allowance, but at most half.
        """
        if self.units < 2:
            return 0, math.inf
        variance = max(self.variance, 1e-9)
        tail = float(special.ndtr(special.stdtrit(self.units - 1, 0.025)))
        excess = 2 * (self.worst - self.total / self.units)
        mean, spread = self.total + excess, variance + excess**2
        low = special.gammaincinv(self.total**2 / variance, tail) * variance / self.total
        high = special.gammainccinv(mean**2 / spread, tail) * spread / mean
        low *= max(1 - excess / self.total, 0.5) if screened else 1
        return min(float(low), self.total), max(float(high), self.total)


def _binomial(events: float, trials: float) -> tuple[float, float]:
    """The Clopper–Pearson interval."""
    low = special.betaincinv(events, trials - events + 1, 0.025) if events else 0.0
    high = special.betaincinv(events + 1, trials - events, 0.975) if events < trials else 1.0
    return float(low), float(high)


class Tally:
    """The counts of one BER point. Every sum is a whole number, so the order of adding does not matter.

    `clustering` says what errors have in common beyond their frame: "channels"; "trainings", on a fixed channel
    whose receiver is trained anew in each realization; or nothing, "frames".
    """

    def __init__(self, clustering: str) -> None:
        self._clustering = clustering
        self._by_realization, self._failures, self._by_frame = _Clusters(), _Clusters(), _Clusters()
        self.bits = 0

    def add(self, records: Array) -> None:
        """Take records (realizations, fields) of the BER experiment."""
        bits, bit_errors, frames, frame_errors, squares, worst = records.T[:6]
        self.bits += int(bits.sum())
        self._by_realization.add_each(bit_errors)
        self._failures.add_each(frame_errors)
        self._by_frame.add(frames.sum(), bit_errors.sum(), squares.sum(), worst.max())

    @property
    def frame_errors(self) -> int:
        return int(self._failures.total)

    @property
    def ber(self) -> float:
        return float(self._by_frame.total / self.bits)

    @property
    def error_channels(self) -> float:
        """How many equally bad realizations would give errors as concentrated as these."""
        return float(self._by_realization.total**2 / max(self._by_realization.squares, 1))

    @property
    def few_channels(self) -> bool:
        """Whether the errors come from too few channels, or a single training, for the interval to be trusted."""
        if self._clustering == "trainings":
            return self._by_realization.units == 1 and self.frame_errors > 0
        return self._clustering == "channels" and 0 < self.error_channels < FEW_CHANNELS

    def _unseen_share(self) -> float:
        """With no error seen: the 95% upper limit on the share of units that have any."""
        units = self._by_realization if self._clustering == "channels" else self._by_frame
        return -math.expm1(math.log(0.05) / units.units)

    def _interval(self, frames: _Clusters, realizations: _Clusters) -> tuple[float, float]:
        """Limits of a count: over frames, widened to those over realizations wherever these differ."""
        low, high = frames.interval()
        if self._clustering == "channels" or (self._clustering == "trainings" and realizations.units > 1):
            wide_low, wide_high = realizations.interval(screened=self._clustering == "channels")
            return min(low, wide_low), max(high, wide_high)
        return low, high

    def ber_interval(self) -> tuple[float, float]:
        """The 95% interval of the bit error rate."""
        if not self.frame_errors:
            # A failed frame of many bits is no worse than guessing.
            return 0.0, self._unseen_share() * (0.5 if self.bits > self._by_frame.units else 1)
        low, high = self._interval(self._by_frame, self._by_realization)
        return float(low / self.bits), float(min(high / self.bits, 1))

    def fer_interval(self) -> tuple[float, float]:
        """The same for frames, and never narrower than if they failed independently."""
        if not self.frame_errors:
            return 0.0, self._unseen_share()
        frames, failed = self._by_frame.units, self.frame_errors
        low, high = self._interval(_Clusters(frames, failed, failed, 1), self._failures)
        exact_low, exact_high = _binomial(failed, frames)
        return float(min(low / frames, exact_low)), float(min(max(high / frames, exact_high), 1))

    def columns(self) -> dict[str, float]:
        """The point's columns in the results."""
        frames = int(self._by_frame.units)
        return {
            "realizations": int(self._by_realization.units),
            "bits": self.bits,
            "bit_errors": int(self._by_frame.total),
            "frames": frames,
            "frame_errors": self.frame_errors,
            "ber": self.ber,
            **dict(zip(("ber_low", "ber_high"), self.ber_interval(), strict=True)),
            "fer": self.frame_errors / frames,
            **dict(zip(("fer_low", "fer_high"), self.fer_interval(), strict=True)),
            "error_channels": round(self.error_channels, 2),
            "few_channels": int(self.few_channels),
        }
