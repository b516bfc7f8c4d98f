"""The scenario, as users hold it."""

import copy
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from linksim._files import PathLike
from linksim._reprs import keywords
from linksim.scenario import document, options, registry
from linksim.scenario.editions import read_earlier, read_edition
from linksim.scenario.files import Files
from linksim.scenario.study import Study, read_study


class Scenario:
    """A checked description of a run. It cannot be changed; `with_values` makes a new one.

    Every part is made once here, so that a bad value is refused before any work.

    Args:
        folder: The folder to which the scenario's paths are relative.
        **keys: The keys of a scenario file, with dicts for tables. A class may stand for a ``type`` or ``model``.

    Attributes:
        experiment: The experiment's name, such as "ber".
        description: The scenario's free text.
        seed: The seed of every random stream.
        realizations: The most realizations that a point gets.
        levels_db: The noise levels, as Es/N0 or Eb/N0 in dB.
        link: The table ``[link]``, with its keys as attributes.
        stop: The table ``[stop]``, with its keys as attributes.

    Examples:
        >>> scenario = Scenario(snr_db="0:2:4", receivers={"a": {"type": "rls"}}, codes={"b": {"type": "uncoded"}})
        >>> scenario.levels_db, scenario.link.users
        ((0.0, 2.0, 4.0), 5)
        >>> scenario.with_values({"link.users": 3}).link.users
        3
    """

    def __init__(self, *, folder: PathLike = ".", **keys: Any) -> None:
        files = Files(Path(folder).absolute())
        self._hold(read_study(_plain(keys, files), files), None)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(keywords(self._study.given))})"

    def _hold(self, study: Study, earlier: dict[str, Any] | None) -> None:
        plan = study.cases[0].plan
        self.experiment: str = plan.experiment.name
        self.description: str = study.keys["description"]
        self.seed = plan.seed
        self.realizations = plan.realizations
        #: "plain" or "rare".
        self.sampling: str = study.keys["sampling"]
        #: "snr_db" or "ebn0_db": what `levels_db` are.
        self.axis: str = plan.axis
        self.levels_db = plan.levels_db
        self.link = plan.link
        self.stop = plan.stop
        self._earlier = earlier
        self._study = study

    def __setattr__(self, name: str, value: Any) -> None:
        if "_study" in vars(self):
            raise AttributeError(f"a Scenario cannot be changed; use with_values({{{name!r}: ...}})")
        super().__setattr__(name, value)

    def __reduce__(self) -> tuple[Any, ...]:
        return scenario_from, (self._study.given, self._study.files, None, self._earlier)

    def with_values(self, values: Mapping[str, Any]) -> "Scenario":
        """Make a scenario that differs from this one in some keys.

        Args:
            values: The new value of each dotted key, such as ``{"link.users": 3}``.

        Returns:
            The new `Scenario`.
        """
        return scenario_from(self._study.given, self._study.files.unread(), values, self._earlier)

    def to_dict(self) -> dict[str, Any]:
        """Write the scenario out in full.

        Returns:
            Every key with its value, defaults included, in new nested dicts.
        """
        return copy.deepcopy(self._study.keys)


def _plain(keys: Mapping[str, Any], files: Files) -> dict[str, Any]:
    """Keys from Python as a file would have them. A class gives way to its name."""
    return options.plain(keys, lambda kind: registry.name_of(kind) or files.classes.name(kind))


def scenario_from(
    keys: dict[str, Any], files: Files, overrides: Mapping[str, Any] | None, earlier: dict[str, Any] | None
) -> Scenario:
    """The scenario with these plain keys, and dotted keys overridden. A built-in one may have `earlier` keys too."""
    if overrides is not None:
        values = _plain(overrides, files)
        keys = document.overridden(keys, values)
        earlier = None if earlier is None else document.overridden(earlier, values)
    scenario = Scenario.__new__(Scenario)
    scenario._hold(read_edition(keys, earlier, files), earlier)
    return scenario


def study_of(scenario: Scenario) -> Study:
    """What a scenario resolves to."""
    return scenario._study


def earlier_study_of(scenario: Scenario) -> Study | None:
    """What the same name and overrides resolved to in an earlier release, if that differs."""
    return read_earlier(scenario._earlier, scenario._study.files)
