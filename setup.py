"""Builds the Cython modules, and the C kernels once for each instruction set."""

import os
import platform
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.command.build_py import build_py

# Contraction is off so that a multiply-add is fused only where the source says so.
FLAGS = ["-O2", "-g0", "-ffp-contract=off", "-fno-math-errno"]
IS_WINDOWS = sys.platform == "win32"
if IS_WINDOWS:
    FLAGS.append("-DMS_WIN64")  # Python's headers define it only for Microsoft's compiler
    # GCC cannot align the Windows stack for AVX, so its moves must not rely on that.
    if "clang" not in os.environ.get("CC", ""):
        FLAGS.append("-Wa,-muse-unaligned-vector-move")
# Looking for warnings takes time, and nobody can act on those about generated code.
MODULE_FLAGS = [*FLAGS, "-w"]
WARNINGS = ["-Wall", "-Wextra", "-Werror"] if os.environ.get("BIFMAP_WERROR") else ["-w"]
KERNEL_FLAGS = [*FLAGS, *WARNINGS, "-std=c11", "-fno-strict-aliasing", "-fvisibility=hidden"]
HEADERS = sorted(map(str, Path("csrc").glob("*.h")))
ENGINE = "bifmap.engine._core"
# One copy of Cython's memoryview code for all modules, which halves the time to build.
SHARED = "bifmap._cython_shared"
# Modules, or whole packages, in which an analysis spends little of its time.
OPTIMISATION = {
    "engine._core": "-Og",
    "local.normal_forms._homological": "-Og",
    "expression.taylor._recurrences": "-O1",
    "continuation.": "-O1",
}
# Most of a module's C is its interface to Python. These leave out the parts that are never used.
DIRECTIVES = {
    "auto_pickle": False,
    "binding": False,
    "emit_code_comments": False,
    "optimize.unpack_method_calls": False,
}


def kernel_parts():
    """Sources, folder and flags: of each build in csrc/builds.txt, then of the common files."""
    target = os.environ.get("ARCHFLAGS") or platform.machine().replace("AMD64", "x86_64")
    for line in Path("csrc/builds.txt").read_text().splitlines():
        machine, name, *flags = line.split()
        if machine == "any" or (machine == "x86_64" and machine in target):
            yield ["csrc/build.c"], name, [f"-DBM_BUILD={name}", *flags]
    common = sorted(str(path) for path in Path("csrc").glob("*.c") if path.name != "build.c")
    yield common, "common", []


def optimisation(module):
    """-Og, -O1 and -O2 take about 1, 2 and 3 parts of time, which only inner loops repay."""
    name = ".".join(module.with_suffix("").parts[2:])
    return next((level for start, level in OPTIMISATION.items() if name.startswith(start)), "-O2")


def translate(ext):
    from Cython.Build import cythonize

    (in_c,) = cythonize(
        [ext],
        build_dir="build/cython",
        language_level=3,
        include_path=["src"],
        shared_utility_qualified_name=SHARED,
        compiler_directives=DIRECTIVES,
    )
    ext.sources, ext.depends = in_c.sources, in_c.depends


class BuildInParallel(build_ext):
    """Keeps every core busy: C compiles while Cython translates the next module."""

    def finalize_options(self):
        super().finalize_options()
        if IS_WINDOWS and self.compiler is None:
            self.compiler = "mingw32"  # Microsoft's compiler lacks the kernels' vector types

    def build_extensions(self):
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            kernels = [pool.submit(self.objects, *part) for part in kernel_parts()]
            modules = []
            for ext in self.extensions:
                translate(ext)
                modules.append(pool.submit(self.link, ext, kernels if ext.name == ENGINE else []))
            for module in modules:
                module.result()

    def objects(self, sources, folder, flags):
        output = os.path.join(self.build_temp, folder)
        return self.compiler.compile(sources, output, extra_postargs=KERNEL_FLAGS + flags)

    def link(self, ext, kernels):
        ext.extra_objects = [path for part in kernels for path in part.result()]
        ext.extra_link_args = ["-static"] * IS_WINDOWS  # or it needs the compiler's own DLLs
        self.build_extension(ext)


class ShipHeaders(build_py):
    """The compiled backend builds against the kernel source, so the wheel carries it."""

    def run(self):
        super().run()
        folder = Path(self.build_lib, "bifmap", "engine", "include")
        folder.mkdir(parents=True, exist_ok=True)
        for header in HEADERS:
            shutil.copy(header, folder)


extensions = [
    Extension(
        ".".join(path.with_suffix("").parts[1:]),
        [str(path)],
        include_dirs=["csrc"],
        depends=sorted(map(str, Path("csrc").glob("*.*"))) if path.stem == "_core" else [],
        extra_compile_args=[*MODULE_FLAGS, optimisation(path)],
        libraries=["m"],
    )
    for path in sorted(Path("src").rglob("*.pyx"))
]
# It holds no loops, and is the slowest file to optimise.
extensions.append(
    Extension(SHARED, ["_cython_shared.c"], extra_compile_args=[*MODULE_FLAGS, "-Og"])
)

setup(ext_modules=extensions, cmdclass={"build_ext": BuildInParallel, "build_py": ShipHeaders})
