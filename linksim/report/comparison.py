"""The SNR that each curve needs for a target error rate, and its gain over a baseline. Nothing is extrapolated."""

import math
from typing import NamedTuple

import numpy as np

from linksim import _checks
from linksim._checks import Array
from linksim.campaign.results import Results, stored_point
from linksim.report.curves import Curve, kind_of, level_column, split_curves
from linksim.report.wording import LEVELS
from linksim.statistics.intervals import FEW_UNITS
from linksim.statistics.paired import Estimate, percentiles
from linksim.statistics.summary import Row

#: The column of the gain on each axis.
GAINS = {"snr_db": "gain_db", "ebn0_db": "ebn0_gain_db"}

_LEAST_TO_RESAMPLE = 10  # realizations


class Target(NamedTuple):
    """An error rate to reach; the `measure` is "ber" or "fer"."""

    measure: str
    rate: float

    def __str__(self) -> str:
        return f"{self.measure.upper()} {self.rate:g}"


class Comparison(NamedTuple):
    """The `rows` of `linksim.compare`, each with its `remarks`. `level` is the column of the first run's own axis."""

    rows: list[Row]
    remarks: list[list[str]]
    label_keys: list[str]
    target: Target
    level: str


def crossing(snr_db: Array, ber: Array, target: float) -> float:
    """Where the BER first falls to the target, with its logarithm linear between points.

    It is −inf before the first point, +inf after the last, and NaN if the point after it has no errors.
    """
    below = np.flatnonzero(ber <= target)
    if not len(below):
        return math.inf
    i = below[0]
    if ber[i] == target:
        return float(snr_db[i])
    if i == 0:
        return -math.inf
    if ber[i] == 0:
        return math.nan
    share = math.log(ber[i - 1] / target) / math.log(ber[i - 1] / ber[i])
    return float(snr_db[i - 1] + share * (snr_db[i] - snr_db[i - 1]))


def needed_snr(curve: Curve, target: float, measure: str = "ber") -> Estimate:
    """The crossing of the curve and of its band."""
    value, low, high = (crossing(curve["snr_db"], curve[measure + end], target) for end in ("", "_low", "_high"))
    return Estimate(value, -math.inf if math.isnan(low) else low, high)


def _around(curve: Curve, target: Target) -> list[Row]:
    """The two points on either side of the target, or those nearest to it."""
    reached = np.flatnonzero(curve[target.measure] <= target.rate)
    after = reached[0] if len(reached) else len(curve.rows) - 1
    return curve.rows[max(after - 1, 0) : after + 1]


def _can_resample(curve: Curve, target: Target) -> bool:
    """Resampling a handful of errors would give too narrow an interval."""
    enough_errors = all(row["frame_errors"] >= FEW_UNITS for row in _around(curve, target))
    return enough_errors and curve["realizations"].min() >= _LEAST_TO_RESAMPLE


def snr_gain(curve: Curve, baseline: Curve, target: float, measure: str = "ber") -> Estimate:
    """How many dB less than the baseline the curve needs; NaN unless both cross the target."""
    ours, theirs = needed_snr(curve, target, measure), needed_snr(baseline, target, measure)
    if not math.isfinite(ours.value + theirs.value):
        return Estimate(math.nan, math.nan, math.nan)
    if curve is baseline:
        return Estimate(0.0, 0.0, 0.0)
    if not all(_can_resample(each, Target(measure, target)) for each in (curve, baseline)):
        return Estimate(theirs.value - ours.value, theirs.low - ours.high, theirs.high - ours.low)
    resamples = []
    for each in (baseline, curve):
        snr_db = each["snr_db"]
        resamples.append([crossing(snr_db, rates, target) for rates in each.resampled_ber(measure)])
    with np.errstate(invalid="ignore"):
        return percentiles(theirs.value - ours.value, np.subtract(resamples[0], resamples[1]))


def _baselines(curves: list[Curve], wanted: str | None) -> list[Curve]:
    """For each curve, the one that fits the wanted name and is most like it."""
    if wanted is None:
        return [curves[0]] * len(curves)
    fitting = [curve for curve in curves if wanted in curve.spellings]
    if not fitting:
        known = [curve.name for curve in curves]
        raise ValueError(f"baseline: no curve is called {wanted!r}; {_checks.suggest(str(wanted), known)}")
    return [
        max(fitting, key=lambda other: sum(other.labels.get(key) == value for key, value in curve.labels.items()))
        for curve in curves
    ]


def _miss(curve: Curve, target: Target) -> str:
    """Why the curve gives no SNR for the target, on its run's own axis; empty if it gives one."""
    needed, level = crossing(curve["snr_db"], curve[target.measure], target.rate), level_column(curve.results)
    if math.isfinite(needed):
        return ""
    levels = [f"{row[level]:.4g}" for row in _around(curve, target)]
    if needed == math.inf:
        floor = ", where stop.ber_floor ended the curve" if curve.rows[-1]["stop"] == "ber_floor" else ""
        return f"not reached by {LEVELS[level]} = {levels[-1]} dB{floor}"
    if needed == -math.inf:
        return f"already passed at {LEVELS[level]} = {levels[0]} dB"
    return f"between {LEVELS[level]} = {levels[0]} and {levels[1]} dB, where no error was seen"


def _target_within(curve: Curve, target: Target) -> float | None:
    """The round error rate nearest to the target that the curve does cross."""
    rates = [float(f"{digit}e{power}") for power in range(-30, 0) for digit in (1, 2, 5)]
    crossed = [rate for rate in rates if math.isfinite(crossing(curve["snr_db"], curve[target.measure], rate))]
    return min(crossed, key=lambda rate: abs(math.log(rate / target.rate)), default=None)


def _advice(baseline: Curve, curves: list[Curve], target: Target) -> str:
    """What to do about a baseline that misses the target."""
    needed = crossing(baseline["snr_db"], baseline[target.measure], target.rate)
    level = level_column(baseline.results)
    if needed != -math.inf and baseline.rows[-1]["stop"] == "ber_floor":
        ways = ["run it with a lower stop.ber_floor"]
    elif math.isnan(needed):
        ways = [f"run it with more realizations or a finer step of {level}"]
    else:
        ways = [f"run it with {'higher' if needed > 0 else 'lower'} values of {level}"]
    if rate := _target_within(baseline, target):
        ways.append(f"give --target-{target.measure} {rate:g}")
    if other := next((curve for curve in curves if not _miss(curve, target)), None):
        ways.append(f'give --baseline "{other.name}"')
    return f"no gain, as the baseline {baseline.name} does not cross the target: {', or '.join(ways)}"


def _remarks(curve: Curve, baseline: Curve, curves: list[Curve], target: Target) -> list[str]:
    def flagged(each: Curve) -> bool:
        return any(row["few_channels"] for row in _around(each, target))

    remarks = []
    if miss := _miss(curve, target):
        remarks.append(miss)
    elif flagged(curve):
        remarks.append("errors from few channels or frames")
    if _miss(baseline, target):
        if curve is not baseline:
            remarks.append(_advice(baseline, curves, target))
    elif curve is not baseline and not miss:
        if flagged(baseline):
            remarks.append("the baseline's errors are from few channels or frames")
        if not (
            _can_resample(curve, target) and _can_resample(baseline, target) and curve.shares_realizations(baseline)
        ):
            remarks.append("gain not paired")
    if (curve["stop"] == "unfinished").any():
        remarks.append("run unfinished")
    return remarks


def _columns(name: str, estimate: Estimate, shift: float = 0) -> dict[str, float | None]:
    known = math.isfinite(estimate.value)
    keys = (name, f"{name}_low", f"{name}_high")
    return {key: value + shift if known else None for key, value in zip(keys, estimate, strict=True)}


def _rate_db(curve: Curve) -> float:
    """Es/N0 less Eb/N0: the message bits in a symbol, in dB."""
    return 10 * math.log10(curve.rows[0]["rate"] * curve.modulation.bits_per_symbol)


def _row(curve: Curve, baseline: Curve, target: Target, remarks: list[str]) -> Row:
    needed = needed_snr(curve, target.rate, target.measure)
    gain = snr_gain(curve, baseline, target.rate, target.measure)
    rate_db, baseline_rate_db = _rate_db(curve), _rate_db(baseline)
    peak = stored_point(curve.results, curve.point(curve.rows[0])).description.peak_mbit_s or 0.0
    goodput = None
    if math.isfinite(needed.value):
        goodput = peak * (1 - math.exp(np.interp(needed.value, curve["snr_db"], np.log(curve["fer"] + 1e-300))))
    # Iterative decoders are faster on clean frames, so the time is taken around the target.
    timed = _around(curve, target)
    seconds = sum(curve.results.samples(**curve.point(row))["decode_seconds"].sum() for row in timed)
    return {
        **curve.labels,
        **_columns("snr_db", needed),
        **_columns("ebn0_db", needed, -rate_db),
        "baseline": baseline.name,
        **_columns("gain_db", gain),
        **_columns("ebn0_gain_db", gain, rate_db - baseline_rate_db),
        "rate": curve.rows[0]["rate"],
        "bits_per_symbol": curve.modulation.bits_per_symbol,
        "throughput_mbit_s": peak,
        "goodput_mbit_s": goodput,
        "decode_ns_per_bit": float(1e9 * seconds / sum(row["simulated_bits"] for row in timed)),
        "remark": "; ".join(remarks),
    }


def compare_curves(runs: list[Results], target: Target, baseline: str | None) -> Comparison:
    """See `linksim.compare`."""
    for results in runs:
        if not kind_of(results).counts_errors:
            raise ValueError(f"{results.folder}: holds a {results.experiment!r} run; only 'ber' runs can be compared")
    curves = split_curves(runs, "snr_db")
    rows, remarks = [], []
    for curve, base in zip(curves, _baselines(curves, baseline), strict=True):
        remarks.append(_remarks(curve, base, curves, target))
        rows.append(_row(curve, base, target, remarks[-1]))
    label_keys = list(dict.fromkeys(key for curve in curves for key in curve.labels))
    return Comparison(rows, remarks, label_keys, target, level_column(runs[0]))
