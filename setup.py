"""Builds the Cython modules, and the C kernels once for each instruction set."""

import os
import platform
import shutil
from pathlib import Path

from Cython.Build import cythonize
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


def kernel_builds():
    """The name and flags of each build of the tape backend, from csrc/builds.txt."""
    target = os.environ.get("ARCHFLAGS") or platform.machine()
    for line in Path("csrc/builds.txt").read_text().splitlines():
        machine, name, *flags = line.split()
        if machine == "any" or (machine == "x86_64" and machine in target):
            yield name, [f"-DBM_BUILD={name}", *flags]


class BuildKernels(build_ext):
    def build_extension(self, ext):
        if ext.name == ENGINE:
            shared = [str(path) for path in Path("csrc").glob("*.c") if path.name != "build.c"]
            ext.extra_objects = self.objects(sorted(shared), "shared", [])
            for name, flags in kernel_builds():
                ext.extra_objects += self.objects(["csrc/build.c"], name, flags)
        super().build_extension(ext)

    def objects(self, sources, folder, flags):
        output = os.path.join(self.build_temp, folder)
        return self.compiler.compile(sources, output, extra_postargs=KERNEL_FLAGS + flags)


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
# One copy of Cython's memoryview code for all modules, which halves the time to build.
shared = Extension("bifmap._cython_shared", ["_cython_shared.c"], extra_compile_args=FLAGS)

setup(
    ext_modules=cythonize(
        [*extensions, shared],
        build_dir="build/cython",
        language_level=3,
        include_path=["src"],
        shared_utility_qualified_name=shared.name,
    ),
    cmdclass={"build_ext": BuildKernels, "build_py": ShipHeaders},
    options={"build_ext": {"parallel": os.cpu_count()}},
)
