"""Stability, bifurcation and chaos analysis of discrete-time maps.

The public interface is the names in `__all__`, which `__init__.pyi` lists. Each is imported on
first use, which keeps `import bifmap` and the command line quick to start.
"""

import importlib
import os
from typing import Any

__version__ = "0.1.0"


def _homes() -> dict[str, str]:
    """The module of each public name, read from the stub so that there is one list of them."""
    with open(os.path.join(os.path.dirname(__file__), "__init__.pyi"), encoding="utf-8") as stub:
        imports = [line.split() for line in stub if line.startswith("from ")]
    return {name: module for _, module, _, name, *_ in imports}


_HOMES = _homes()
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bifmap' has no attribute {name!r}")
    if _HOMES[name] == ".":
        return importlib.import_module(f"bifmap.{name}")
    value = globals()[name] = getattr(importlib.import_module(_HOMES[name], "bifmap"), name)
    return value


def __dir__() -> list[str]:
    return __all__
