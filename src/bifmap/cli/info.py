"""`bifmap info`."""

import argparse
import contextlib
import platform
import shlex

import numpy as np

import bifmap as bm
from bifmap._table import counted
from bifmap.cli import console

SUMMARY = "show the instruction set, threads, compiler and cache"
EXAMPLE = "bifmap info"


def configure(parser: argparse.ArgumentParser) -> None:
    """It has no options."""


def run(options: argparse.Namespace) -> None:
    from bifmap.engine import compiler, settings

    now, command = settings.current(), compiler.find_compiler()
    facts = {
        "bifmap": bm.__version__,
        "Python": f"{platform.python_version()} on {platform.system()} {platform.machine()}",
        "NumPy": np.__version__,
        "instruction set": f"{now.simd} (this CPU has {', '.join(settings.available_simd())})",
        "threads": now.threads,
        "backend": now.backend,
        "compiler": shlex.join(command) if command else "none found, so the tape backend is used",
        "cache": _cache(),
    }
    console.say("\n".join(f"{name:<17}{fact}" for name, fact in facts.items()))


def _cache() -> str:
    from bifmap.engine import cache

    folder = cache.location()
    if not cache.is_private(folder):
        return (
            f"{folder} ({'not used: it is not a private folder' if folder.exists() else 'empty'})"
        )
    sizes = []
    for entry in cache.entries():
        with contextlib.suppress(OSError):  # another process may have just removed it
            sizes.append(entry.stat().st_size)
    return f"{folder} ({counted(len(sizes), 'kernel')}, {sum(sizes) / 2**20:.1f} MiB)"
