"""The resolved, typed form of a scenario: all that a simulation may know of it."""

from linksim.plan.kinds import EXPERIMENTS, ExperimentKind
from linksim.plan.model import EstimatorPlan, Plan, Point, ReceiverPlan
from linksim.plan.settings import LinkSettings, StopRules, link_through

__all__ = [
    "EXPERIMENTS",
    "EstimatorPlan",
    "ExperimentKind",
    "LinkSettings",
    "Plan",
    "Point",
    "ReceiverPlan",
    "StopRules",
    "link_through",
]
