"""The compiled kernels, for the best instruction set that this machine has.

Callers write ``_ext.kernels.name(...)``, so that ``select`` takes effect everywhere.
"""

import os
from importlib import import_module
from importlib.util import find_spec

try:
    from . import _baseline as kernels
except ImportError as error:
    raise ImportError(
        "linksim's compiled core is missing; run 'make build' in the checkout, or install linksim with pip"
    ) from error

instruction_set = "baseline"


def available() -> list[str]:
    """The builds that can run here, fastest last. "checked" is the baseline with bounds checks on."""
    names = ["checked", "baseline", "avx2", "avx512"][: 2 + kernels.cpu_level()]
    return [name for name in names if find_spec(f"{__name__}._{name}")]


def select(name: str) -> None:
    """Use one build from now on."""
    global kernels, instruction_set
    if name not in available():
        raise ValueError(f"LINKSIM_ISA: this machine can run {', '.join(available())}, but not {name!r}")
    kernels = import_module(f"{__name__}._{name}")
    instruction_set = name


select(os.environ.get("LINKSIM_ISA", "").strip().lower() or available()[-1])
