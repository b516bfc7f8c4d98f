"""95% limits of sums whose terms are far from Gaussian."""

import math
from dataclasses import dataclass

from scipy import special

from linksim._checks import Array


@dataclass
class Clusters:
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


def binomial_interval(events: float, trials: float) -> tuple[float, float]:
    """The Clopper–Pearson interval."""
    low = special.betaincinv(events, trials - events + 1, 0.025) if events else 0.0
    high = special.betaincinv(events + 1, trials - events, 0.975) if events < trials else 1.0
    return float(low), float(high)
