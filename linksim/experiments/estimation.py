"""The channel estimation experiments: error against blocks, bounds, and the surface for two groups."""

from collections.abc import Iterator

import numpy as np

from linksim._checks import Array
from linksim.estimators import ChannelEstimator, Sce, mse_bound, oracle_factors
from linksim.estimators.base import FORGETTING, stretches
from linksim.estimators.bounds import SceVariance, surface_terms
from linksim.estimators.shrinkage import GseRecursion
from linksim.experiments.base import About, Experiment, Point, Stopwatch
from linksim.link import Downlink, spread
from linksim.link.downlink import open_medium
from linksim.statistics.records import Record, extend

_UNDETERMINED = 1e7  # a variance this many times N0 means that the training leaves some tap open


def _padded(taps: Array, length: int) -> Array:
    return np.pad(taps, [(0, 0)] * (taps.ndim - 1) + [(0, max(length - taps.shape[-1], 0))])


class BoundsExperiment(Experiment):
    """For each estimator, the unbiased variance `crb` and the `bound` for its groups, which is `crb` without any.

    Both take the noise as white, and include the energy of any taps beyond the estimator's length. `crb` is NaN
    where no unbiased estimate exists.
    """

    fields: tuple[str, ...] = ("crb", "bound")

    def notes(self) -> list[str]:
        several = (
            "crb, bound and the oracle leave out the other users' interference; they are meant for link.users = 1."
        )
        return super().notes() + [several] * (self.scenario.link.users > 1)

    def describe(self, point: Point) -> About:
        description = super().describe(point)
        description.columns["groups"] = len(self.bench.groups(point.label))
        return description

    def run(self, realization: int, link: Downlink, points: list[Point], watch: Stopwatch) -> dict[Point, Record]:
        variances = self._unit_variances(realization, link, points, watch)
        records: dict[Point, Record] = {}
        for point in points:
            length, sizes = self.bench.length(point.label), self.bench.groups(point.label)
            crb = self.noise_variance(point) * variances[point.label]
            bound = mse_bound(_padded(link.taps, length)[:length], crb, sizes.tolist()) if len(sizes) else crb
            crb[variances[point.label] > _UNDETERMINED] = np.nan  # without groups, that is the bound too
            beyond = np.sum(np.abs(link.taps[length:]) ** 2)
            records[point] = {"crb": crb + beyond, "bound": bound + beyond}
        watch.lap("bounds")
        return records

    def _unit_variances(
        self, realization: int, link: Downlink, points: list[Point], watch: Stopwatch
    ) -> dict[str, Array]:
        """Each estimator's v at N0 = 1, for each reported block."""
        keys = {
            point.label: (
                self.bench.length(point.label),
                self.bench.estimators[point.label].get("forgetting", FORGETTING),
            )
            for point in points
        }
        trackers = {key: SceVariance(key[0], self.scenario.link.chips, key[1]) for key in keys.values()}
        values: dict[tuple[int, float], list[float]] = {key: [] for key in trackers}
        for start, symbols, _ in self._stretches(realization, "training", watch):
            chips = spread(symbols[:, :1], link.codes[:1])
            for blocks, marked in stretches(self._marks(start, len(chips)), len(chips)):
                for key, tracker in trackers.items():
                    tracker.add(chips[blocks])
                    values[key] += [tracker.for_unit_noise()] if marked else []
            watch.lap("bounds")
        return {label: np.array(values[key]) for label, key in keys.items()}

    def _estimates(
        self, realization: int, link: Downlink, estimators: dict[Point, ChannelEstimator], every: bool, watch: Stopwatch
    ) -> Iterator[tuple[Point, Array, Array]]:
        """Train the estimators; give the reported blocks of each stretch, and the taps after those or `every` one."""
        for stretch in self._training(realization, open_medium(link), list(estimators), watch):
            chips = spread(stretch.symbols[:, None], link.codes[:1])
            marks = self._marks(stretch.start, len(chips))
            for point in stretch.points:
                taps = estimators[point].track(stretch.z, chips, None if every else marks)
                watch.lap("training")
                yield point, marks, taps
                watch.lap("measuring")


class ChannelMseExperiment(BoundsExperiment):
    """‖h − ĥ‖² after each reported block, beside the bounds."""

    fields = ("mse", "crb", "bound")

    def run(self, realization: int, link: Downlink, points: list[Point], watch: Stopwatch) -> dict[Point, Record]:
        estimators = {point: self.bench.estimator(point.label, link, self.noise_variance(point)) for point in points}
        errors: dict[Point, list[float]] = {point: [] for point in points}
        for point, marks, taps in self._estimates(realization, link, estimators, False, watch):
            if len(marks):
                miss = _padded(taps, len(link.taps)) - _padded(link.taps, taps.shape[1])
                errors[point].extend((np.abs(miss) ** 2).sum(axis=1))
        bounds = super().run(realization, link, points, watch)
        return {point: {"mse": np.array(errors[point]), **bounds[point]} for point in points}


def _by_group(**measures: Array) -> dict[str, Array]:
    """Measures (blocks, 2) as a field for each of the two groups."""
    return {f"{name}_{group + 1}": values[:, group] for name, values in measures.items() for group in range(2)}


class SurfaceExperiment(BoundsExperiment):
    """For two groups: the factors of the GSE and of the oracle, and the terms that give the error at any factors.

    Group s adds (f² − 1)·power_s − 2(f − 1)·overlap_s to the RLS's squared error when its factor is f.
    """

    fields = tuple(f"{name}_{group}" for name in ("factor", "oracle", "power", "overlap") for group in (1, 2))

    def run(self, realization: int, link: Downlink, points: list[Point], watch: Stopwatch) -> dict[Point, Record]:
        plain: dict[Point, ChannelEstimator] = {}
        shrinkage: dict[Point, GseRecursion] = {}
        for point in points:
            part, length = self.bench.estimators[point.label], self.bench.length(point.label)
            plain[point] = Sce(
                length, link.block_length, link.spreading_gain, part.get("forgetting"), part.get("delta")
            )
            shrinkage[point] = GseRecursion(length, part.get("groups"), part.get("step"), part.get("power_step", 0))
        truths = {point: _padded(link.taps, sce.length)[: sce.length] for point, sce in plain.items()}
        measured: dict[Point, dict[str, Array]] = {point: {} for point in points}
        for point, marks, taps in self._estimates(realization, link, plain, True, watch):
            factors = shrinkage[point].advance(taps)[marks - 1]
            power, overlap = surface_terms(truths[point], taps[marks - 1], shrinkage[point].sizes)
            extend(measured[point], **_by_group(factor=factors, power=power, overlap=overlap))
        variances = self._unit_variances(realization, link, points, watch)
        records: dict[Point, Record] = {}
        for point in points:
            sizes = shrinkage[point].sizes.tolist()
            oracle = oracle_factors(truths[point], self.noise_variance(point) * variances[point.label], sizes)
            records[point] = measured[point] | _by_group(oracle=oracle)
        return records
