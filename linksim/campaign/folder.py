"""Claiming an output folder for one scenario and one process."""

import copy
import json
import platform
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

from filelock import FileLock, Timeout

import linksim
from linksim import _ext
from linksim._files import replacing
from linksim.campaign.descriptions import RunDescription
from linksim.campaign.identity import difference
from linksim.campaign.releases import why_counts_differ
from linksim.campaign.store import FORMAT_VERSION, STORE_FILE, Store, open_store
from linksim.plan import Plan, Point
from linksim.scenario.model import Scenario, earlier_study_of, study_of
from linksim.scenario.study import Study

RUN_FILE = "run.json"
_ELSEWHERE = "choose another output folder, with --out"


def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "scipy")}
    return {"linksim": linksim.__version__, "python": platform.python_version(), **libraries}


def _matching_study(stored: RunDescription, scenario: Scenario, path: Path) -> Study:
    """The edition of the scenario that a folder holds."""
    cause = difference(stored, study_of(scenario))
    if cause is None:
        return study_of(scenario)
    earlier = earlier_study_of(scenario)
    if earlier is None or difference(stored, earlier):
        raise ValueError(f"{path} holds the results of a different scenario ({cause}); {_ELSEWHERE}")
    return earlier


class Folder:
    """A locked output folder, and the `study` that runs in it. Nothing is changed until `save`."""

    def __init__(self, path: Path, store: Store, scenario: Scenario, notify: Callable[[str], None]) -> None:
        self.path, self.store, self._notify = path, store, notify
        store.forget_if_unused()
        stored = store.read_run()
        self.study = study = study_of(scenario) if stored is None else _matching_study(stored, scenario, path)
        keys, files = copy.deepcopy(study.keys), study.files.digests()
        if stored is None:
            form = FORMAT_VERSION if any(case.plan.rare_sampling for case in study.cases) else 1
            self._run = RunDescription(form, keys, files, _versions(), _ext.instruction_set, [], [])
        else:
            axis = study.cases[0].plan.axis
            keys[axis] = sorted({*stored.scenario[axis], *keys[axis]})
            self._run = replace(stored, scenario=keys, files=files)
        self._computed = False

    def admit(self, plan: Plan, point: Point) -> None:
        """Refuse to work on a point that the folder's earlier versions would have counted differently."""
        if cause := why_counts_differ(self._run.computed_by, plan, point):
            raise ValueError(f"{self.path} holds counts of {cause}. They can be read, but to go on, {_ELSEWHERE}")

    def open(self) -> None:
        """Store the description and the points, and repeat the notes of earlier runs."""
        self.save()
        for text in self._run.notes:
            self._notify(text)
        for text in self.study.notes:
            self.note(text)

    def save(self) -> None:
        """Store the run's description with all changes so far, and a readable copy of it."""
        self.store.write_run(self._run)
        self.store.commit()
        with replacing(self.path / RUN_FILE) as path:
            path.write_text(json.dumps(self._run.to_json(), indent=2, ensure_ascii=False) + "\n", encoding="utf-8")

    def commit_work(self) -> None:
        """Make new records lasting, and with the first of them the version that computed them."""
        if self._computed:
            self.store.commit()
            return
        computed_by = list(dict.fromkeys([*self._run.computed_by, linksim.__version__]))
        self._run = replace(
            self._run, versions=_versions(), instruction_set=_ext.instruction_set, computed_by=computed_by
        )
        self._computed = True
        self.save()

    def note(self, text: str) -> None:
        """Tell the user, once, and keep the note with the results."""
        if text not in self._run.notes:
            self._run.notes.append(text)
            self.save()
            self._notify(text)


@contextmanager
def claim(folder: Path, scenario: Scenario, notify: Callable[[str], None]) -> Iterator[Folder]:
    """Lock the folder for the scenario, unless it belongs to something else."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError, PermissionError, FileNotFoundError) as error:
        raise ValueError(f"{folder}: cannot be used as the output folder ({error.strerror})") from None
    ours = (RUN_FILE, "results.csv", "results.mat", f"{scenario.experiment}.png", f"{scenario.experiment}.pdf")
    foreign = [name for name in ours if (folder / name).exists()]
    if foreign and not (folder / STORE_FILE).exists():
        raise ValueError(
            f"{folder}: holds {foreign[0]} but no {STORE_FILE} to go on from; choose another output folder"
        )
    lock = FileLock(folder / ".lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise ValueError(
            f"{folder}: another linksim process is running there; wait, or choose another folder"
        ) from None
    try:
        with open_store(folder, create=True) as store:
            yield Folder(folder, store, scenario, notify)
    finally:
        lock.release()
