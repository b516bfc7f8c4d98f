"""The parameters of the nine IEEE 802.15.4a environments (Molisch et al., 2006). Times are in ns."""

from dataclasses import dataclass
from typing import NamedTuple

from linksim import _checks


class Rise(NamedTuple):
    """A first cluster whose power grows before it decays."""

    time: float
    decay: float
    depth: float


@dataclass(frozen=True)
class Environment:
    """`ray_rates` is (λ₁, λ₂, probability of λ₁), or None where rays lie on a dense grid."""

    clusters: float  # the mean count; 0 gives exactly one
    cluster_rate: float
    cluster_decay: float
    ray_rates: tuple[float, float, float] | None
    ray_decay: float
    shadowing_db: float
    log_m: tuple[float, float]  # mean and standard deviation of the logarithm of Nakagami's m
    kappa: float
    delayed: bool = False  # whether the first cluster arrives after a random delay
    rise: Rise | None = None
    decay_slope: float = 0.0
    first_m: float | None = None


# fmt: off
ENVIRONMENTS = {
    "cm1": Environment(3.0, 0.047, 22.61, (1.54, 0.15, 0.095), 12.53, 2.75, (0.67, 0.28), 1.12),
    "cm2": Environment(3.5, 0.12, 26.27, (1.77, 0.15, 0.045), 17.5, 2.93, (0.69, 0.32), 1.53, delayed=True),
    "cm3": Environment(5.4, 0.016, 14.6, (0.19, 2.97, 0.0184), 6.4, 3.0, (0.42, 0.31), 0.03),
    "cm4": Environment(3.1, 0.19, 19.8, (0.11, 2.09, 0.0096), 11.2, 3.0, (0.50, 0.25), 0.71,
                       rise=Rise(15.21, 11.84, 0.78)),
    "cm5": Environment(13.6, 0.0448, 31.7, (0.13, 2.41, 0.0078), 3.7, 3.0, (0.77, 0.78), 0.12),
    "cm6": Environment(10.5, 0.0243, 104.7, (0.15, 1.13, 0.062), 9.3, 3.0, (0.56, 0.25), 0.13, delayed=True),
    "cm7": Environment(4.75, 0.0709, 13.47, None, 0.651, 4.32, (0.36, 1.13), -1.103,
                       decay_slope=0.926, first_m=12.99),
    "cm8": Environment(0.0, 1.0, 1.0, None, 0.0, 2.88, (0.30, 1.15), -1.427, rise=Rise(17.35, 85.36, 1.0)),
    "cm9": Environment(3.31, 0.0305, 56.0, (0.0225, 0.0225, 1.0), 0.92, 3.0, (4.1, 2.5), 0.0, delayed=True),
}
# fmt: on


def environment(model: str) -> Environment:
    """The parameters of "cm1" to "cm9"."""
    return ENVIRONMENTS[_checks.choice("model", model, ENVIRONMENTS)]
