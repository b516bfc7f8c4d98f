"""Error counts, and 95% intervals that allow for errors coming in clusters."""

import math
from typing import Literal

from linksim.statistics.intervals import Clusters, binomial_interval
from linksim.statistics.records import Records
from linksim.statistics.summary import ErrorSummary, Row

#: A point is flagged when its errors come from fewer channels than this, counted as (Σe)²/Σe².
FEW_CHANNELS = 10.0

#: What errors have in common beyond their frame: "channels"; "trainings", on a fixed channel whose receiver is
#: trained anew in each realization; or nothing, "frames".
Clustering = Literal["channels", "trainings", "frames"]


class Tally(ErrorSummary):
    """The counts of one BER point. Every sum is a whole number, so the order of adding does not matter."""

    def __init__(self, clustering: Clustering) -> None:
        self._clustering = clustering
        self._by_realization, self._failures, self._by_frame = Clusters(), Clusters(), Clusters()
        self.bits = 0
        self.least_realizations = 50 if clustering == "channels" else 10

    def add(self, records: Records) -> None:
        self.bits += int(records["bits"].sum())
        self._by_realization.add_each(records["bit_errors"])
        self._failures.add_each(records["frame_errors"])
        self._by_frame.add(
            units=records["frames"].sum(),
            total=records["bit_errors"].sum(),
            squares=records["squared_errors"].sum(),
            worst=records["worst_frame"].max(),
        )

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
    def concentrated(self) -> bool:
        """Whether the errors come from too few channels, or a single training, for the interval to be trusted."""
        if self._clustering == "trainings":
            return self._by_realization.units == 1 and self.frame_errors > 0
        return self._clustering == "channels" and 0 < self.error_channels < FEW_CHANNELS

    def _unseen_share(self) -> float:
        """With no error seen: the 95% upper limit on the share of units that have any."""
        units = self._by_realization if self._clustering == "channels" else self._by_frame
        return -math.expm1(math.log(0.05) / units.units)

    def _interval(self, frames: Clusters, realizations: Clusters) -> tuple[float, float]:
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
        low, high = self._interval(Clusters(frames, failed, failed, 1), self._failures)
        exact_low, exact_high = binomial_interval(failed, frames)
        return float(min(low / frames, exact_low)), float(min(max(high / frames, exact_high), 1))

    def rows(self) -> list[Row]:
        return [self.columns()] if self.bits else []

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
            "few_channels": int(self.concentrated),
        }
