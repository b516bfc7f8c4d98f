"""The compiled kernels, for the best instruction set that this machine has.

Each ``name.pyx`` here is compiled to ``<build>/name``, and ``kernels`` gathers the functions and classes of one build.
Callers write ``_ext.kernels.name(...)``, so that ``select`` takes effect everywhere.
"""

import os
from functools import cache
from importlib import import_module
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from . import kernels as kernels

_MISSING = "linksim's compiled core is missing; run 'make build' in the checkout, or install linksim with pip"

try:
    from . import _common, _cpu
except ImportError as error:
    raise ImportError(_MISSING) from error

_FOLDER = Path(__file__).parent
_MODULES = sorted(path.stem for path in _FOLDER.glob("[a-z]*.pyx"))
_RUNNABLE = ["checked", *_cpu.instruction_sets()]

instruction_set: str


def available() -> list[str]:
    """The builds that are compiled and can run here, fastest last. "checked" is the baseline with bounds checks on."""
    files = [module + EXTENSION_SUFFIXES[0] for module in _MODULES]
    return [build for build in _RUNNABLE if all((_FOLDER / build / file).exists() for file in files)]


def select(name: str) -> None:
    """Use one build from now on."""
    if name not in _RUNNABLE:
        raise ValueError(f"LINKSIM_ISA: this machine can run {', '.join(_RUNNABLE)}, but not {name!r}")
    if name not in available():
        raise ValueError(
            f"LINKSIM_ISA: the {name} build is not compiled; "
            f"run 'LINKSIM_ISA={name} make build' in the checkout, or 'make dev' for every build"
        )
    globals().update(kernels=_gather(name), instruction_set=name)


@cache
def _gather(build: str) -> ModuleType:
    gathered = ModuleType(f"{__name__}.kernels")
    for module in [_common, *(import_module(f"{__name__}.{build}.{name}") for name in _MODULES)]:
        for name, value in vars(module).items():
            if callable(value) and not name.startswith("_") and vars(gathered).setdefault(name, value) is not value:
                raise ImportError(f"{module.__name__} defines {name}, and so does another kernel module")
    return gathered


def _fastest() -> str:
    if not (builds := available()):
        raise ImportError(_MISSING)
    return builds[-1]


select(os.environ.get("LINKSIM_ISA", "").strip().lower() or _fastest())
