"""One realization, as a sampler hands it to an experiment."""

from dataclasses import dataclass, field

import numpy as np

from linksim._stopwatch import Stopwatch
from linksim.experiments.streams import stream
from linksim.link import Downlink


@dataclass(frozen=True)
class Log:
    """What a task has to tell beside its records: where its time went, and notes for the user."""

    watch: Stopwatch = field(default_factory=Stopwatch)
    notes: set[str] = field(default_factory=set)


@dataclass(frozen=True)
class Realization:
    """A link, and the `seed` and `name` that key its symbols and its noise."""

    link: Downlink
    seed: int
    name: int | str
    log: Log

    def __post_init__(self) -> None:
        if self.link.blocks_interfere:
            self.log.notes.add(
                f"The channel outlasts the cyclic prefix of {self.link.cyclic_prefix} chips, "
                "so inter-block interference is simulated."
            )

    def stream(self, purpose: str) -> np.random.Generator:
        """The generator for one purpose, the same whoever asks and whenever."""
        return stream(self.seed, self.name, purpose)
