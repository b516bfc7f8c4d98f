"""Compiles linksim/_ext, for setup.py.

A kernel, name.pyx, is translated to C once (and once more with bounds checks), and that C is compiled to
<build>/name for each build. A source whose name starts with an underscore is compiled once, for all builds.

Products are kept in build/kernels, each beside a digest of all that went into it, and are made again when that
changes. LINKSIM_BUILDS chooses the builds: "all" (the default), "needed" for the one that this machine will use,
or "none".
"""

import filecmp
import hashlib
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

import Cython
from Cython.Compiler import Main
from setuptools import Extension
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, OptionError

PACKAGE = "linksim._ext"
SOURCES = Path("linksim/_ext")
PRODUCTS = Path("build/kernels")
SUFFIX = sysconfig.get_config_var("EXT_SUFFIX")
RUNTIME = "_cython"  # Cython's own support code, memoryviews above all, which every module would otherwise repeat

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "initializedcheck": False,
    "cdivision": True,
    "show_performance_hints": False,
    # These two leave out code that no kernel needs.
    "binding": False,
    "auto_pickle": False,
}
CHECKS = {"boundscheck": True, "initializedcheck": True}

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


class Module(Extension):
    """One source, compiled for one build, or for all of them if `build` is empty. The runtime has no source."""

    def __init__(self, stem: str, source: Path | None, build: str = "") -> None:
        super().__init__(".".join(filter(None, [PACKAGE, build, stem])), [str(source)] if source else [])
        self.stem, self.source, self.build = stem, source, build
        self.inputs = sorted(with_dependencies(source)) if source else []
        self.flags = FLAGS + BUILDS.get(build, ["-O2"])
        self.product = PRODUCTS / build / (stem + SUFFIX)
        self.place = SOURCES / build / (stem + SUFFIX)
        self.directives = DIRECTIVES | (CHECKS if build == "checked" else {})
        written_in_c = source is not None and source.suffix == ".c"
        self.c_file = source if written_in_c else PRODUCTS / ("checked-c" if build == "checked" else "c") / f"{stem}.c"

    def c_digest(self) -> str:
        contents = [path.read_bytes() for path in self.inputs if path.suffix != ".h"]
        return digest(Cython.__version__, RUNTIME, self.directives, contents)

    def digest(self) -> str:
        headers = [path.read_bytes() for path in self.inputs if path.suffix == ".h"]
        environment = [os.environ.get(name) for name in ("CC", "CFLAGS", "CPPFLAGS", "LDFLAGS", "ARCHFLAGS")]
        return digest(self.c_digest(), headers, self.flags, environment)

    def is_current(self) -> bool:
        return was_made_from(self.product, self.digest())


def all_modules() -> list[Module]:
    shared = [Module(path.stem, path) for path in [SOURCES / "_cpu.c", *sorted(SOURCES.glob("_*.pyx"))]]
    kernels = [Module(path.stem, path, build) for path in sorted(SOURCES.glob("[a-z]*.pyx")) for build in BUILDS]
    return [Module(RUNTIME, None), *shared, *kernels]


def with_dependencies(source: Path) -> set[Path]:
    """A source, and the .pxd and .h files that it reaches through the lines that name them."""
    found, waiting = set(), [source]
    while waiting:
        path = waiting.pop()
        if path.exists() and path not in found:
            found.add(path)
            lines = re.findall(r".*(?:cimport|extern from|#include).*", path.read_text(encoding="utf-8"))
            for word in [path.stem, *re.findall(r"\w+", " ".join(lines))]:
                waiting += [SOURCES / f"{word}.pxd", SOURCES / f"{word}.h"]
    return found


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def was_made_from(product: Path, inputs: str) -> bool:
    record = product.with_suffix(".digest")
    return product.exists() and record.exists() and record.read_text() == inputs


def make(product: Path, inputs: str, action: Callable[[], object]) -> None:
    """Run the action unless the product is current. One that fails or is interrupted leaves no digest."""
    if not was_made_from(product, inputs):
        product.parent.mkdir(parents=True, exist_ok=True)
        product.with_suffix(".digest").unlink(missing_ok=True)
        action()
        product.with_suffix(".digest").write_text(inputs)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def say(line: str) -> None:
    sys.stdout.write(line + "\n")  # in one piece, since threads share the stream
    sys.stdout.flush()


def translate(module: Module) -> None:
    """Cython takes seconds to warm up and a fraction of one for a kernel, so it runs in this process."""

    def run_cython() -> None:
        result = Main.compile(
            str(module.source),
            output_file=str(module.c_file),
            compiler_directives=module.directives,
            shared_utility_qualified_name=f"{PACKAGE}.{RUNTIME}",
        )
        if result.num_errors:
            raise CompileError(f"Cython could not translate {module.source}")

    if module.source and module.source.suffix == ".pyx":
        make(module.c_file, module.c_digest(), run_cython)


class BuildKernels(build_ext):
    """Brings the wanted products up to date, and copies them into the checkout or the wheel."""

    def run(self) -> None:
        self.root = Path() if self.inplace else Path(self.build_lib)
        super().run()

    def build_extensions(self) -> None:
        wanted = os.environ.get("LINKSIM_BUILDS") or "all"
        if wanted not in ("all", "needed", "none"):
            raise OptionError(f"LINKSIM_BUILDS: expected all, needed or none, but got {wanted!r}")
        if wanted == "none":
            return
        builds = list(BUILDS) if wanted == "all" else [self.needed_build()]
        stale = [module for module in self.extensions if module.build in ["", *builds] and not module.is_current()]
        pool, compilations = ThreadPoolExecutor(cores()), []
        try:
            for module in stale:
                translate(module)
                compilations.append(pool.submit(self.compile, module))
            for compilation in compilations:
                compilation.result()
        finally:
            pool.shutdown(cancel_futures=True)
            self.place_products()

    def copy_extensions_to_source(self) -> None:
        """`place_products` has done it."""

    def needed_build(self) -> str:
        if forced := os.environ.get("LINKSIM_ISA", "").strip().lower():
            if forced not in BUILDS:
                raise OptionError(f"LINKSIM_ISA: expected one of {', '.join(BUILDS)}, but got {forced!r}")
            return forced
        module = next(module for module in self.extensions if module.stem == "_cpu")
        self.compile(module)
        cpu = module_from_spec(spec_from_file_location("_cpu", module.product))
        return [name for name in cpu.instruction_sets() if name in BUILDS][-1]

    def compile(self, module: Module) -> None:
        def run_compiler() -> None:
            say(f"Compiling {module.stem}{f' ({module.build})' if module.build else ''}")
            if module.source is None:
                module.c_file.parent.mkdir(exist_ok=True)
                subprocess.run([sys.executable, "-m", "cython", f"--generate-shared={module.c_file}"], check=True)
            objects = self.compiler.compile(
                [str(module.c_file)],
                output_dir=str(PRODUCTS / "objects" / module.build),
                include_dirs=[str(SOURCES)],
                extra_postargs=module.flags,
            )
            module.product.unlink(missing_ok=True)  # or the linker would judge by times
            self.compiler.link_shared_object(objects, str(module.product))

        make(module.product, module.digest(), run_compiler)

    def place_products(self) -> None:
        """Leave every current module in place and no other, so that a build left behind cannot run old code."""
        current = {self.root / module.place: module.product for module in self.extensions if module.is_current()}
        for place in set((self.root / SOURCES).rglob("*" + SUFFIX)) - set(current):
            place.unlink()
        for place, product in current.items():
            if not place.exists() or not filecmp.cmp(place, product, shallow=False):
                place.parent.mkdir(parents=True, exist_ok=True)
                # A rename, since a running program may have the old file mapped.
                Path(shutil.copy(product, place.with_suffix(".new"))).replace(place)
