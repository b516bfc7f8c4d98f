"""Claiming an output folder for one scenario and one process."""

import json
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

import linksim
from linksim import _ext
from linksim._files import replacing
from linksim.campaign.store import FORMAT_VERSION, STORE_FILE, Store, open_store
from linksim.scenario import Scenario
from linksim.scenario.document import flatten
from linksim.scenario.model import study_of

RUN_FILE = "run.json"
#: What may change between two runs into one folder, beside the values of the SNR.
_LIMITS = ("description", "realizations", "stop")


def _identity(run: dict[str, Any]) -> dict[str, Any]:
    keys = {key: value for key, value in run["scenario"].items() if key not in _LIMITS}
    keys |= {axis: "given" for axis in ("snr_db", "ebn0_db") if axis in keys}
    return dict(flatten(keys)) | {f"the content of {path}": digest[:12] for path, digest in run["files"].items()}


def _describe(scenario: Scenario, stored: dict[str, Any] | None, folder: Path) -> dict[str, Any]:
    run: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "scenario": json.loads(json.dumps(scenario.to_dict())),
        "files": study_of(scenario).files.digests(),
        "versions": {
            "linksim": linksim.__version__,
            "python": platform.python_version(),
            **{name: version(name) for name in ("numpy", "scipy")},
        },
        "instruction_set": _ext.instruction_set,
        "notes": stored["notes"] if stored else [],
    }
    if stored is None:
        return run
    old, new = _identity(stored), _identity(run)
    for key in old | new:
        if old.get(key) != new.get(key):
            there, here = ("not set" if side.get(key) is None else repr(side[key]) for side in (old, new))
            raise ValueError(
                f"{folder} holds the results of a different scenario ({key} is {there} there and {here} here); "
                "choose another output folder, with --out"
            )
    run["scenario"][scenario.axis] = sorted({*stored["scenario"][scenario.axis], *scenario.levels_db})
    if stored["versions"]["linksim"] != linksim.__version__:
        run["notes"].append(f"Part of this run was made with linksim {stored['versions']['linksim']}.")
    return run


def save_description(folder: Path, store: Store, run: dict[str, Any]) -> None:
    """Store the run's description, and a readable copy of it."""
    store.write_run(run)
    store.commit()
    with replacing(folder / RUN_FILE) as path:
        path.write_text(json.dumps(run, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")


@contextmanager
def claim(folder: Path, scenario: Scenario) -> Iterator[tuple[Store, dict[str, Any]]]:
    """Lock the folder, and give its store and the run's description, unless it belongs to something else."""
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
            store.forget_if_unused()
            run = _describe(scenario, store.read_run(), folder)
            save_description(folder, store, run)
            yield store, run
    finally:
        lock.release()
