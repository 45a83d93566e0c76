"""Results on a grid as xarray datasets."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bifmap._arrays import Floats
from bifmap.errors import BifmapError
from bifmap.map import Map


def dataset(
    m: Map,
    vary: Mapping[str, Floats],
    fields: Mapping[str, NDArray[Any]],
    trailing: Mapping[str, Mapping[str, Any]] | None = None,
) -> Any:
    """An `xarray.Dataset` of `fields`, whose axes are those of `vary`.

    `trailing[field]` is `{axis: coordinates}` for the field's axes after those, and axes before
    them are starts. A name that a varied parameter has already taken gains an underscore.
    """
    try:
        import xarray
    except ImportError:
        raise BifmapError(
            "to_xarray needs xarray. Install it with: pip install 'bifmap[xarray]'"
        ) from None

    def free(name: str) -> str:
        return free(name + "_") if name in vary else name

    coordinates, variables = dict(vary), {}
    for name, array in fields.items():
        own = {free(axis): np.asarray(a) for axis, a in (trailing or {}).get(name, {}).items()}
        leading = np.ndim(array) - len(vary) - len(own)
        starts = [free(f"start_{k}" if k else "start") for k in range(leading)]
        variables[free(name)] = [*starts, *vary, *own], array
        coordinates |= own
    return xarray.Dataset(variables, coordinates, {"map": m.to_toml()})
