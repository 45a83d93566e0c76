"""Bit-for-bit comparison of results."""

import dataclasses
import struct

import numpy as np

import bifmap as bm
from bifmap import _maps as maps


def assert_same(a, b, place="the value"):
    """Equal in type, order and every bit, all the way down."""
    if isinstance(a, dict) and isinstance(b, dict):
        assert list(a) == list(b), place
        for key in a:
            assert_same(a[key], b[key], f"{place}.{key}")
        return
    if hasattr(a, "_mpf_") or hasattr(a, "_mpc_"):
        assert (a.real._mpf_, a.imag._mpf_) == (b.real._mpf_, b.imag._mpf_), place
        return
    assert type(a) is type(b), place
    if isinstance(a, bm.Map):
        assert_same(maps.definition(a), maps.definition(b), place)
    elif dataclasses.is_dataclass(a):
        for name in (field.name for field in dataclasses.fields(a)):
            assert_same(getattr(a, name), getattr(b, name), f"{place}.{name}")
    elif isinstance(a, tuple):
        assert_same(dict(enumerate(a)), dict(enumerate(b)), place)
    elif isinstance(a, np.ndarray | np.generic):
        assert (a.dtype, a.shape, a.tobytes()) == (b.dtype, b.shape, b.tobytes()), place
    elif isinstance(a, float | complex):
        assert struct.pack("dd", a.real, a.imag) == struct.pack("dd", b.real, b.imag), place
    else:
        assert a == b, place
