"""The SNR that each curve needs for a target BER, and its gain over a baseline. Nothing is extrapolated."""

import itertools
import math
from typing import Any

import numpy as np

from linksim import _checks
from linksim._checks import Array
from linksim.campaign.results import Results, stored_point
from linksim.report.curves import Curve, kind_of, split_curves
from linksim.statistics.paired import Estimate, percentiles

_LEAST_TO_RESAMPLE = 10  # realizations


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


def needed_snr(curve: Curve, target: float) -> Estimate:
    """The crossing of the curve and of its band."""
    value, low, high = (crossing(curve["snr_db"], curve[column], target) for column in ("ber", "ber_low", "ber_high"))
    return Estimate(value, -math.inf if math.isnan(low) else low, high)


def _can_resample(*curves: Curve) -> bool:
    return min(curve["realizations"].min() for curve in curves) >= _LEAST_TO_RESAMPLE


def snr_gain(curve: Curve, baseline: Curve, target: float) -> Estimate:
    """How many dB less than the baseline the curve needs; NaN unless both cross the target."""
    ours, theirs = needed_snr(curve, target), needed_snr(baseline, target)
    if not math.isfinite(ours.value + theirs.value):
        return Estimate(math.nan, math.nan, math.nan)
    if curve is baseline:
        return Estimate(0.0, 0.0, 0.0)
    if not _can_resample(curve, baseline):
        return Estimate(theirs.value - ours.value, theirs.low - ours.high, theirs.high - ours.low)
    resamples = []
    for c in (baseline, curve):
        snr_db = c["snr_db"]
        resamples.append([crossing(snr_db, ber, target) for ber in c.resampled_ber()])
    with np.errstate(invalid="ignore"):
        return percentiles(theirs.value - ours.value, np.subtract(resamples[0], resamples[1]))


def _names(curve: Curve) -> list[str]:
    return [str(value) for value in curve.labels.values()]


def _baselines(curves: list[Curve], wanted: str | None) -> list[Curve]:
    """For each curve, the one that fits the wanted name and is most like it."""
    if wanted is None:
        return [curves[0]] * len(curves)

    def spellings(curve: Curve) -> set[str]:
        names = _names(curve)
        return {"/".join(part) for size in range(1, len(names) + 1) for part in itertools.combinations(names, size)}

    fitting = [curve for curve in curves if wanted in spellings(curve)]
    if not fitting:
        known = ["/".join(_names(curve)) for curve in curves]
        raise ValueError(f"baseline: no curve is called {wanted!r}; {_checks.suggest(str(wanted), known)}")
    return [
        max(fitting, key=lambda other: sum(other.labels.get(key) == value for key, value in curve.labels.items()))
        for curve in curves
    ]


def _remark(curve: Curve, target: float, needed: float) -> str:
    snr_db, after = curve["snr_db"], int(np.argmax(curve["ber"] <= target))
    if needed == math.inf:
        return f"not reached by {snr_db[-1]:.4g} dB"
    if needed == -math.inf:
        return f"already passed at {snr_db[0]:.4g} dB"
    if math.isnan(needed):
        return f"between {snr_db[after - 1]:.4g} and {snr_db[after]:.4g} dB, where no error was seen"
    return "errors from few channels or frames" if curve["few_channels"][max(after - 1, 0) : after + 1].any() else ""


def _columns(name: str, estimate: Estimate, shift: float = 0) -> dict[str, float | None]:
    known = math.isfinite(estimate.value)
    keys = (name, f"{name}_low", f"{name}_high")
    return {key: value + shift if known else None for key, value in zip(keys, estimate, strict=True)}


def _row(curve: Curve, baseline: Curve, target: float) -> dict[str, Any]:
    needed, gain = needed_snr(curve, target), snr_gain(curve, baseline, target)
    rate_db, baseline_rate_db = (10 * math.log10(c.rows[0]["rate"]) for c in (curve, baseline))
    peak = stored_point(curve.results, curve.point(curve.rows[0])).description.peak_mbit_s or 0.0
    goodput, seconds, bits = None, 0.0, 0
    if math.isfinite(needed.value):
        goodput = peak * (1 - math.exp(np.interp(needed.value, curve["snr_db"], np.log(curve["fer"] + 1e-300))))
    # Iterative decoders are faster on clean frames, so the time is taken around the target, or nearest to it.
    after = min(int(np.argmax(np.append(curve["ber"], 0) <= target)), len(curve.rows) - 1)
    for row in curve.rows[max(after - 1, 0) : after + 1]:
        seconds += curve.results.samples(**curve.point(row))["decode_seconds"].sum()
        bits += row["simulated_bits"]
    remarks = [
        _remark(curve, target, needed.value),
        "gain not paired"
        * (curve is not baseline and not (_can_resample(curve, baseline) and curve.shares_realizations(baseline))),
        "run unfinished" * bool((curve["stop"] == "unfinished").any()),
    ]
    return {
        **curve.labels,
        **_columns("snr_db", needed),
        **_columns("ebn0_db", needed, -rate_db),
        "baseline": "/".join(_names(baseline)),
        **_columns("gain_db", gain),
        **_columns("ebn0_gain_db", gain, rate_db - baseline_rate_db),
        "rate": curve.rows[0]["rate"],
        "throughput_mbit_s": peak,
        "goodput_mbit_s": goodput,
        "decode_ns_per_bit": float(1e9 * seconds / bits),
        "remark": "; ".join(filter(None, remarks)),
    }


def compare_curves(runs: list[Results], target_ber: float, baseline: str | None) -> list[dict[str, Any]]:
    """See `linksim.compare`."""
    target = _checks.number("target_ber", target_ber, 1e-30, 0.5)
    for results in runs:
        if not kind_of(results).counts_errors:
            raise ValueError(f"{results.folder}: holds a {results.experiment!r} run; only 'ber' runs can be compared")
    curves = split_curves(runs, "snr_db")
    return [_row(curve, base, target) for curve, base in zip(curves, _baselines(curves, baseline), strict=True)]
