"""The scenario itself."""

import unicodedata
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from types import MappingProxyType
from typing import Any, Literal

import numpy as np

from linksim import _checks
from linksim._checks import Array
from linksim._files import PathLike
from linksim.scenario import document, options, registry
from linksim.scenario.bench import Bench
from linksim.scenario.files import Files
from linksim.scenario.parts import Part, read_part
from linksim.scenario.settings import MAX_REALIZATIONS, LinkSettings, StopRules

MAX_PARTS = 100
MAX_POINTS = 100_000
MAX_REPORTED_BLOCKS = 10_000

#: The keys that only some experiments take.
_TAKES = {
    "ber": ("receivers", "codes", "ebn0_db"),
    "receiver-mse": ("receivers", "report_blocks"),
    "channel-mse": ("estimators", "report_blocks"),
    "bounds": ("estimators", "report_blocks"),
    "mse-surface": ("estimators", "report_blocks", "surface_blocks"),
}
_KINDS = {"codes": registry.CODE, "receivers": registry.RECEIVER, "estimators": registry.ESTIMATOR}


@dataclass(frozen=True)
class _TopLevel:
    """The keys at the top of a scenario."""

    experiment: Literal["ber", "receiver-mse", "channel-mse", "bounds", "mse-surface"] = "ber"
    description: str = ""
    seed: int = 1
    realizations: int = 200
    snr_db: list[float] | None = None
    ebn0_db: list[float] | None = None
    report_blocks: list[int] | None = None
    surface_blocks: list[int] | None = None
    link: dict[str, Any] | None = None
    channel: dict[str, Any] | None = None
    codes: dict[str, Any] | None = None
    receivers: dict[str, Any] | None = None
    estimators: dict[str, Any] | None = None
    stop: dict[str, Any] | None = None
    sweep: dict[str, Any] | None = None


def _read_top(keys: Mapping[str, Any]) -> _TopLevel:
    for key in keys:
        for table, settings in (("link", LinkSettings), ("stop", StopRules)):
            if key in options.parameters(settings):
                raise ValueError(f"{key}: unknown key; did you mean '{table}.{key}'?")
    top = _TopLevel(**options.resolve(_TopLevel, keys))
    for key in sorted({key for takes in _TAKES.values() for key in takes} - set(_TAKES[top.experiment])):
        if getattr(top, key) is not None:
            raise ValueError(f"{key}: the experiment {top.experiment!r} does not take this key")
    if (top.snr_db is None) == (top.ebn0_db is None):
        raise ValueError("snr_db: give either this key or ebn0_db, above the first [table]")
    return top


def _read_parts(name: str, top: _TopLevel, files: Files) -> Mapping[str, Part]:
    tables, parts = getattr(top, name) or {}, {}
    if name in _TAKES[top.experiment] and not 0 < len(tables) <= MAX_PARTS:
        raise ValueError(f"{name}: expected 1 to {MAX_PARTS} tables such as [{name}.NAME], got {len(tables)}")
    for label, table in tables.items():
        if not label.strip() or len(label) > 100 or any(unicodedata.category(c) in ("Cc", "Cs") for c in label):
            raise ValueError(f"{name}: a name needs 1 to 100 printable characters, got {label!r:.120}")
        if not isinstance(table, dict):
            raise ValueError(f"{name}.{label}: expected a table; keys go under a heading such as [{name}.NAME]")
        with options.within(f"{name}.{label}"):
            parts[label] = read_part(_KINDS[name], table, files)
    return MappingProxyType(parts)


class Scenario:
    """A checked description of a run. Its keys are those of a scenario file, with dicts for tables.

    Every part is made once here, so that a bad value is refused before any work. Paths are relative to `folder`.

    >>> scenario = Scenario(snr_db="0:2:4", receivers={"a": {"type": "rls"}}, codes={"b": {"type": "uncoded"}})
    >>> scenario.levels_db, scenario.link.users
    ((0.0, 2.0, 4.0), 5)
    >>> scenario.with_values({"link.users": 3}).link.users
    3
    """

    def __init__(self, *, folder: PathLike = ".", **keys: Any) -> None:
        self._read(options.plain(keys), Files(Path(folder).absolute()))

    @classmethod
    def _from(cls, keys: dict[str, Any], files: Files) -> "Scenario":
        scenario = cls.__new__(cls)
        scenario._read(keys, files)
        return scenario

    def _read(self, keys: dict[str, Any], files: Files) -> None:
        self._given, self._files = keys, files
        self._sweep = document.read_sweep(options.checked("sweep", keys.get("sweep") or {}, dict[str, Any]))
        choices = document.combinations(self._sweep)
        unswept = {key: value for key, value in keys.items() if key != "sweep"}
        self._top = top = _read_top(document.with_values(unswept, choices[0]))
        self.experiment: str = top.experiment
        self.description = top.description
        self.seed = _checks.integer("seed", top.seed, 0, 2**63 - 1)
        self.realizations = _checks.integer("realizations", top.realizations, 1, MAX_REALIZATIONS)
        #: "snr_db" or "ebn0_db": what `levels_db` are.
        self.axis = "snr_db" if top.ebn0_db is None else "ebn0_db"
        levels = {_checks.number(self.axis, level, -200, 200) + 0.0 for level in getattr(top, self.axis)}
        self.levels_db = tuple(sorted(levels))
        if not levels:
            raise ValueError(f"{self.axis}: expected at least one value")
        with options.within("link"):
            self.link = LinkSettings(**options.resolve(LinkSettings, top.link or {}))
        with options.within("stop"):
            self.stop = StopRules(**options.resolve(StopRules, top.stop or {}))
        with options.within("channel"):
            self._channel = read_part(registry.CHANNEL, {"model": "cm4"} | (top.channel or {}), files)
        self._codes, self._receivers, self._estimators = (_read_parts(name, top, files) for name in _KINDS)
        self._bench = Bench(self.link, self._channel, self._codes, self._receivers, self._estimators)
        self._check_sizes(len(choices))
        #: With a sweep, each choice of values and the scenario that it gives.
        self._cases = [
            (values, Scenario._from(document.with_values(unswept, values), files)) for values in choices if values
        ]
        self._frozen = True

    def __setattr__(self, name: str, value: Any) -> None:
        if "_frozen" in vars(self):
            raise AttributeError(f"a Scenario cannot be changed; use with_values({{{name!r}: ...}})")
        super().__setattr__(name, value)

    def __reduce__(self) -> tuple[Any, ...]:
        return Scenario._from, (self._given, self._files)

    def _check_sizes(self, cases: int) -> None:
        curves = max(len(self._codes), 1) * max(len(self._receivers), len(self._estimators))
        if not 0 < cases * curves * len(self.levels_db) <= MAX_POINTS:
            raise ValueError(f"{self.axis}: a run needs 1 to {MAX_POINTS:,} points, counting every curve")
        if self.experiment == "ber":
            return
        if self.stop.frame_errors or self.stop.relative_width or self.stop.min_realizations:
            raise ValueError(f"stop: the experiment {self.experiment!r} takes only the key seconds")
        blocks = _checks.integer("link.training_blocks", self.link.training_blocks, 1)
        for key in ("report_blocks", "surface_blocks"):
            for block in getattr(self._top, key) or []:
                _checks.integer(key, block, 1, blocks)
        if self._top.report_blocks is None and self.experiment != "bounds" and blocks > MAX_REPORTED_BLOCKS:
            raise ValueError(f"report_blocks: choose the blocks to report, {MAX_REPORTED_BLOCKS:,} at most")
        for label, part in self._estimators.items():
            adaptive = part.get("type") in ("gse-eb", "gse-at")
            if self.experiment == "mse-surface" and not (adaptive and len(self._bench.groups(label)) == 2):
                raise ValueError(f"estimators.{label}: a surface needs gse-eb or gse-at with groups = 2")

    @property
    def _report_blocks(self) -> Array:
        """The blocks after which the measures are taken."""
        last = self.link.training_blocks
        chosen = self._top.report_blocks or ([last] if self.experiment == "bounds" else range(1, last + 1))
        return np.unique([*chosen, *(self._top.surface_blocks or [])])

    def with_values(self, values: Mapping[str, Any]) -> "Scenario":
        """A new scenario, with dotted keys such as ``"link.users"`` set."""
        return Scenario._from(document.overridden(self._given, values), Files(self._files.folder))

    def to_dict(self) -> dict[str, Any]:
        """Every key with its value, defaults included."""
        keys = {key: value for key, value in asdict(self._top).items() if value is not None}
        keys |= {self.axis: list(self.levels_db), "link": asdict(self.link), "stop": asdict(self.stop)}
        parts = {"channel": self._channel.table}
        for name, tables in zip(_KINDS, (self._codes, self._receivers, self._estimators), strict=True):
            parts |= {f"{name}.{label}": part.table for label, part in tables.items()}
        # Where the type itself is swept, one type's defaults would not fit the others.
        fixed = {key: table for key, table in parts.items() if not {f"{key}.type", f"{key}.model"} & set(self._sweep)}
        keys.setdefault("channel", {})
        return document.with_values(keys, fixed | ({"sweep": self._sweep} if self._sweep else {}))
