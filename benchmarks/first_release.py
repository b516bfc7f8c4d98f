"""Release 0.1.0, built from the history, and timing in turns with it."""

import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
from pathlib import Path
from typing import Any, NamedTuple

COMMIT = "b0e8a0a"
ROOT = Path(__file__).resolve().parents[1]
FOLDER = ROOT / "build" / f"release-{COMMIT}"


def build_release() -> Path:
    """The release's tree with its kernels compiled. It needs a clone with the whole history."""
    if not (FOLDER / ".built").exists():
        print(f"Building release {COMMIT} in {FOLDER.relative_to(ROOT)}.", flush=True)
        archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True)
        if archive.returncode:
            sys.exit(f"The commit {COMMIT} is not here; this needs a clone with the whole history.")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tree:
            tree.extractall(FOLDER, filter="data")
        command = [sys.executable, "setup.py", "--quiet", "build_ext", "--inplace"]
        subprocess.run(command, cwd=FOLDER, env=os.environ | {"LINKSIM_BUILDS": "all"}, check=True)
        (FOLDER / ".built").touch()
    return FOLDER


class Server:
    """A process that times the pieces of `works.py` with one tree of linksim. All servers share one core."""

    def __init__(self, tree: Path) -> None:
        self._process = subprocess.Popen(
            [sys.executable, Path(__file__).with_name("works.py")],
            env=os.environ | {"PYTHONPATH": str(tree)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        if hasattr(os, "sched_setaffinity"):
            os.sched_setaffinity(self._process.pid, {max(os.sched_getaffinity(0))})

    def seconds(self, name: str, arguments: dict[str, Any]) -> float:
        print(json.dumps([name, arguments]), file=self._process.stdin, flush=True)
        return float(self._process.stdout.readline())


class Race(NamedTuple):
    """The median seconds of each side, and the median of the rounds' ratios."""

    before: float
    now: float
    ratio: float


class Rivals:
    """The release and the working tree."""

    def __init__(self) -> None:
        self._release, self._tree = Server(build_release()), Server(ROOT)

    def race(self, name: str, before: dict[str, Any], now: dict[str, Any], rounds: int = 15) -> Race:
        """The first round only warms up."""
        pairs = [(self._release.seconds(name, before), self._tree.seconds(name, now)) for _ in range(rounds + 1)][1:]
        ratio = statistics.median(theirs / ours for theirs, ours in pairs)
        return Race(*map(statistics.median, zip(*pairs, strict=True)), ratio)
