"""Checks the fields of a saved result against their annotations."""

import functools
import numbers
from collections.abc import Mapping
from types import UnionType
from typing import Any, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np

import bifmap
from bifmap._checks import brief

#: What may stand for each built-in number: NumPy's scalars and mpmath's numbers do.
_NUMBERS: dict[Any, Any] = {
    bool: bool | np.bool_,
    int: numbers.Integral,
    float: numbers.Real,
    complex: numbers.Complex,
}
#: The kinds of dtype that may stand for each in an array, whatever their size.
_DTYPE_KINDS = {np.bool_: "b", np.integer: "iu", np.floating: "iuf", np.complexfloating: "iufc"}


def check_fields(kind: type, values: Mapping[str, Any]) -> None:
    """Raise a ValueError that names the first field of the wrong type."""
    hints = _annotations(kind)
    for name, value in values.items():
        if not _fits(value, hints[name]):
            found = f"an array of {value.dtype}" if isinstance(value, np.ndarray) else brief(value)
            raise ValueError(f"the field {name} of its {kind.__name__} cannot be {found}")


@functools.cache
def _annotations(kind: type) -> dict[str, Any]:
    public: dict[str, Any] = {}
    while True:
        try:
            hints = get_type_hints(kind, localns=public)
            break
        except NameError as error:  # a result that the module imports only for type checking
            public[str(error.name)] = getattr(bifmap, str(error.name))
    for base in getattr(kind, "__orig_bases__", ()):
        if "items" in hints and len(get_args(base)) == 1:  # ResultSequence[item]
            hints["items"] = tuple[get_args(base)[0], ...]  # type: ignore[misc]
    return hints


def _fits(value: Any, hint: Any) -> bool:
    origin, parts = get_origin(hint) or hint, get_args(hint)
    if origin in (Union, UnionType):
        return any(_fits(value, part) for part in parts)
    if hint is Any or isinstance(hint, TypeVar) or not isinstance(origin, type):
        return True
    allowed: Any = Mapping if origin is dict else _NUMBERS.get(origin, origin)
    if not isinstance(value, allowed):
        return False
    if not parts:
        return True
    if origin is np.ndarray:
        (scalar,) = get_args(parts[1])
        scalar = get_origin(scalar) or scalar
        kinds = (k for base, k in _DTYPE_KINDS.items() if base in getattr(scalar, "__mro__", ()))
        return value.dtype.kind in next(kinds, value.dtype.kind)
    if origin is tuple and parts[-1] is not Ellipsis:
        return len(value) == len(parts) and all(map(_fits, value, parts))
    items, part = (value, parts[0]) if origin is tuple else (value.values(), parts[1])
    return all(_fits(item, part) for item in items)
