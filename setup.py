"""Builds the kernels once for each instruction set. The metadata is in pyproject.toml."""

import os
import sysconfig
from glob import glob

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,  # _checked.pyx turns this on for itself
    "wraparound": False,
    "initializedcheck": False,
    "cdivision": True,
    "show_performance_hints": False,
}

# Fused multiply-adds are written out where wanted, so that the decoders and the noise generator give the
# same bits on every instruction set.
FLAGS = [
    "-ffp-contract=off",
    "-fno-math-errno",
    "-fno-wrapv",
    "-g" if os.environ.get("LINKSIM_DEBUG_SYMBOLS") else "-g0",
]
# Inline the kernels' helpers, and unroll their loops wherever the count is a constant. Clang ignores --param.
FLAGS += ["-DCYTHON_INLINE=inline __attribute__((always_inline))", "--param=max-completely-peeled-insns=4000"]

BUILDS = {"baseline": ["-O3"], "checked": ["-O1"]}
if sysconfig.get_platform().endswith("x86_64"):
    BUILDS["avx2"] = ["-O3", "-mavx2", "-mfma"]
    BUILDS["avx512"] = [*BUILDS["avx2"], "-mavx512f", "-mavx512dq", "-mavx512bw", "-mavx512vl"]

extensions = [
    Extension(
        f"linksim._ext._{name}",
        [f"linksim/_ext/_{name}.pyx"],
        include_dirs=["linksim/_ext"],
        depends=sorted(glob("linksim/_ext/*.h")),
        extra_compile_args=FLAGS + flags,
    )
    for name, flags in BUILDS.items()
]

setup(
    packages=[*find_packages(include=["linksim*"]), "linksim.scenarios"],
    package_dir={"linksim.scenarios": "scenarios"},
    package_data={"linksim": ["py.typed"], "linksim._ext": ["*.pyi"], "linksim.scenarios": ["*.toml"]},
    include_package_data=False,
    ext_modules=cythonize(extensions, compiler_directives=DIRECTIVES, build_dir="build/cython"),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
