import ast
import re
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]

# Imports point only down this list.
LAYERS = [
    ["cli"],
    ["profiling", "api"],
    ["report"],
    ["campaign"],
    ["scenario"],
    ["sampling"],
    ["experiments"],
    ["plan"],
    ["detection"],
    ["link"],
    ["receivers"],
    ["estimators"],
    ["coding", "channel", "modulation", "statistics"],
    ["_spectra"],
    ["_checks", "_classes", "_files", "_stopwatch"],
    ["_ext"],
]


def test_imports_point_down():
    depth = {name: place for place, names in enumerate(LAYERS) for name in names}
    for path in (ROOT / "linksim").rglob("*.py"):
        own = path.relative_to(ROOT / "linksim").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if own in depth and isinstance(node, ast.ImportFrom) and (node.module or "").startswith("linksim"):
                for other in node.module.split(".")[1:2] or [alias.name for alias in node.names]:
                    assert other == own or depth[other] > depth[own], f"{path} imports {other}"


def test_help_imports_no_numerics():
    check = "import sys, linksim.cli; sys.exit(bool({'numpy', 'scipy', 'matplotlib', 'pydantic'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0


def test_the_sdist_holds_every_source_and_scenario(tmp_path):
    ignored = shutil.ignore_patterns(".*", "*.so", "build", "results", "*.egg-info", "__pycache__")
    copy = shutil.copytree(ROOT, tmp_path / "copy", ignore=ignored)
    subprocess.run(
        [sys.executable, "-m", "build", "--sdist", "--no-isolation"], cwd=copy, check=True, capture_output=True
    )
    with tarfile.open(next((copy / "dist").iterdir())) as archive:
        names = {name.partition("/")[2] for name in archive.getnames()}
    needed = [path for folder in ("linksim", "scenarios") for path in (copy / folder).rglob("*") if path.suffix]
    assert {str(path.relative_to(copy)) for path in needed if path.suffix != ".pyc"} <= names


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_examples_in_the_docs_run(tmp_path, monkeypatch, page):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)
    assert blocks
    exec("\n".join(blocks), {})
