"""Helpers for tests that run on each instruction set or backend."""

import pytest

from bifmap.engine.compiler import find_compiler
from bifmap.engine.settings import SIMD_LEVELS, available_simd

each_simd = pytest.mark.parametrize(
    "simd",
    [
        pytest.param(
            name, marks=pytest.mark.skipif(name not in available_simd(), reason="not on this CPU")
        )
        for name in SIMD_LEVELS
    ],
)
needs_compiler = pytest.mark.skipif(find_compiler() is None, reason="no C compiler")
allow_failed_orbits = pytest.mark.filterwarnings("ignore::bifmap.BifmapWarning")
