"""The validated, frozen description of a run, and its files."""

from linksim.scenario.model import Scenario
from linksim.scenario.reader import builtin_names, load_scenario

__all__ = ["Scenario", "builtin_names", "load_scenario"]
