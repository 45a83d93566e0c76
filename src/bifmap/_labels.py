"""Values that carry names: pandas and xarray objects, and named tuples."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bifmap import _checks as checks
from bifmap.expression.lexer import canonical


def in_order(value: Any, names: Sequence[str], what: str) -> Any:
    """`value` with `names` along its last axis, if it is labelled with them; otherwise as it is."""
    axes = _labels(value)
    wanted = [canonical(name) for name in names]
    named = [k for k, labels in enumerate(axes) if all(labels.count(x) == 1 for x in wanted)]
    if named:
        array = checks.real_array(value, what)
        for k in named:  # a matrix has two
            array = array.take([axes[k].index(name) for name in wanted], axis=k)
            if others := [label for label in axes[k] if label not in wanted]:
                checks.warn(f"{what} has labels that are not variables. Ignored: {_few(others)}")
        return np.moveaxis(array, named[-1], -1)
    if len(names) > 1 and axes and len(axes[-1]) == len(names) and any(axes[-1]):
        checks.warn(
            f"{what} is labelled {_few(axes[-1])}, but is read by position as {_few(names)}. "
            "Label it with the variables, or pass a plain array"
        )
    return value


def _labels(value: Any) -> list[list[str]]:
    """The labels along each axis, with "" for one that is not text."""
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        axes = [value._fields]
    elif hasattr(value, "iloc"):
        axes = value.axes
    elif hasattr(value, "indexes") and hasattr(value, "dims"):
        axes = [value.indexes.get(dim, ()) for dim in value.dims]
    else:
        return []
    return [[canonical(x.strip()) if isinstance(x, str) else "" for x in axis] for axis in axes]


def _few(labels: Sequence[str]) -> str:
    return checks.brief(tuple(labels))
