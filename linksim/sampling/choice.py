"""The sampler that a plan asks for."""

from linksim.experiments import experiment_for
from linksim.plan import Plan
from linksim.sampling.base import Sampler
from linksim.sampling.plain import PlainSampler


def sampler_for(plan: Plan) -> Sampler:
    """A new sampler of the plan's experiment."""
    return PlainSampler(experiment_for(plan))
