"""What one task computes: a pure function of the scenario and the realization's number."""

from linksim.experiments.base import Experiment, Point, Stopwatch
from linksim.experiments.ber import BerExperiment
from linksim.experiments.estimation import BoundsExperiment, ChannelMseExperiment, SurfaceExperiment
from linksim.experiments.receiver_mse import ReceiverMseExperiment
from linksim.scenario import Scenario

_EXPERIMENTS: dict[str, type[Experiment]] = {
    "ber": BerExperiment,
    "receiver-mse": ReceiverMseExperiment,
    "channel-mse": ChannelMseExperiment,
    "bounds": BoundsExperiment,
    "mse-surface": SurfaceExperiment,
}


def experiment_for(scenario: Scenario) -> Experiment:
    """The experiment of a scenario without a sweep."""
    return _EXPERIMENTS[scenario.experiment](scenario)


__all__ = ["Experiment", "Point", "Stopwatch", "experiment_for"]
