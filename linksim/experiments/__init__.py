"""What one realization computes: a pure function of the plan, the link and the realization's name."""

from linksim.experiments.base import About, Experiment
from linksim.experiments.ber import BerExperiment
from linksim.experiments.estimation import BoundsExperiment, ChannelMseExperiment, SurfaceExperiment
from linksim.experiments.realization import Log, Realization
from linksim.experiments.receiver_mse import ReceiverMseExperiment
from linksim.plan import Plan

_EXPERIMENTS: dict[str, type[Experiment]] = {
    "ber": BerExperiment,
    "receiver-mse": ReceiverMseExperiment,
    "channel-mse": ChannelMseExperiment,
    "bounds": BoundsExperiment,
    "mse-surface": SurfaceExperiment,
}


def experiment_for(plan: Plan) -> Experiment:
    """The experiment of a plan."""
    return _EXPERIMENTS[plan.experiment.name](plan)


__all__ = ["About", "Experiment", "Log", "Realization", "experiment_for"]
