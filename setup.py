"""Builds the Cython modules, and the C kernels once for each instruction set."""

import os
import platform
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.command.build_py import build_py

# Contraction is off so that a multiply-add is fused only where the source says so.
FLAGS = ["-O2", "-g0", "-ffp-contract=off", "-fno-math-errno", "-fno-strict-aliasing"]
KERNEL_FLAGS = [*FLAGS, "-std=c11", "-Wall", "-Wextra", "-fvisibility=hidden"]
if os.environ.get("BIFMAP_WERROR"):
    KERNEL_FLAGS.append("-Werror")
HEADERS = sorted(map(str, Path("csrc").glob("*.h")))
ENGINE = "bifmap.engine._core"
# One copy of Cython's memoryview code for all modules, which halves the time to build.
SHARED = "bifmap._cython_shared"


def kernel_parts():
    """Sources, folder and flags: of each build in csrc/builds.txt, then of the common files."""
    target = os.environ.get("ARCHFLAGS") or platform.machine()
    for line in Path("csrc/builds.txt").read_text().splitlines():
        machine, name, *flags = line.split()
        if machine == "any" or (machine == "x86_64" and machine in target):
            yield ["csrc/build.c"], name, [f"-DBM_BUILD={name}", *flags]
    common = sorted(str(path) for path in Path("csrc").glob("*.c") if path.name != "build.c")
    yield common, "common", []


class BuildInParallel(build_ext):
    """Keeps every core busy: the kernels compile while Cython translates the modules."""

    def build_extensions(self):
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            kernels = [pool.submit(self.objects, *part) for part in kernel_parts()]
            self.translate()
            modules = [
                pool.submit(self.link, ext, kernels if ext.name == ENGINE else [])
                for ext in self.extensions
            ]
            for module in modules:
                module.result()

    def objects(self, sources, folder, flags):
        output = os.path.join(self.build_temp, folder)
        return self.compiler.compile(sources, output, extra_postargs=KERNEL_FLAGS + flags)

    def translate(self):
        from Cython.Build import cythonize

        translated = cythonize(
            self.extensions,
            build_dir="build/cython",
            language_level=3,
            include_path=["src"],
            shared_utility_qualified_name=SHARED,
            # Code to pickle a class with memoryviews takes longer to compile than the class.
            compiler_directives={"auto_pickle": False},
        )
        for ext, in_c in zip(self.extensions, translated, strict=True):
            ext.sources, ext.depends = in_c.sources, in_c.depends

    def link(self, ext, kernels):
        ext.extra_objects = [path for part in kernels for path in part.result()]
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
        extra_compile_args=FLAGS,
        libraries=["m"],
    )
    for path in sorted(Path("src").rglob("*.pyx"))
]
# It holds no loops, and is the slowest file to optimise.
extensions.append(Extension(SHARED, ["_cython_shared.c"], extra_compile_args=[*FLAGS, "-Og"]))

setup(ext_modules=extensions, cmdclass={"build_ext": BuildInParallel, "build_py": ShipHeaders})
