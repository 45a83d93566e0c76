"""What the fuzzer feeds, and the valid inputs that it starts from."""

import contextlib
import warnings
import zipfile
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from random_expressions import random_expression

import bifmap as bm
from bifmap import _maps as maps
from bifmap.expression.functions import FUNCTIONS
from bifmap.expression.printer import to_text
from bifmap.formats.archive import MANIFEST
from bifmap.formats.toml_model import from_toml

WORDS = [
    *(f"{name}(" for name in FUNCTIONS),
    *(" if ", " else ", " and ", "not ", "**", "<=", "!=", "e^", "²", "⁻", "−", "θ", "1e308"),
    *("1e-320", "[where]\n", "[modulo]\n", "inf", '"""', "'''", "“", "\\u0000", "\\\n", "null"),
    *("(t+1)=", "'=", "(0)=", "par ", "number ", ")then(", ")else(", "@ fold=", '{"ref":0}'),
]
ODE = b"""# sample
par a=1.5, b = -2e-1 c
number k=3
!d=a/k
f(u,v)=if(u>v&u<2)then(g(u))else(-v^2)
g(u)=heav(u)*mod(u,1)
q=f(x,y)+d
x(t+1)=a*x*(1-y)+\\
 q
y'=not(x)|flr(y)
init x=.1
y(0)=2
aux z=t
@ meth=discrete, fold=y, tor_per=2
done
"""


class Target(NamedTuple):
    read: Callable
    seeds: Callable


def attempt(name, data, folder):
    """Whether the input was accepted. Any exception that gets out is a fault."""
    with contextlib.suppress(bm.BifmapError), warnings.catch_warnings():
        warnings.simplefilter("ignore", bm.BifmapWarning)
        TARGETS[name].read(data, folder)
        return True
    return False


def _exercise(m):
    """A map that was accepted must work, and come back from the texts that we write of it."""
    m.jacobian(m(np.full(m.dim, 0.3)))
    texts, where = to_text(maps.system(m).outputs, maps.system(m).names)
    try:
        m.replace(equations=dict(zip(m.variables, texts, strict=True)), where=where)
        assert from_toml(m.to_toml(), "copy") == m
    except bm.BifmapError as error:
        raise AssertionError("our own text was refused") from error


def _expression(data, folder):
    _exercise(bm.Map({"x": data.decode(errors="replace")}, {"y": 2, "θ": 0}))


def _model_file(suffix):
    def read(data, folder):
        (path := folder / f"input{suffix}").write_bytes(data)
        _exercise(bm.load_map(path))

    return read


def _archive(data, folder):
    (path := folder / "input.bifmap").write_bytes(data)
    bm.load(path)


def _manifest(data, folder):
    """Wrapped with a right checksum, so that mutations reach the decoder."""
    with zipfile.ZipFile(path := folder / "input.bifmap", "w") as file:
        file.writestr(MANIFEST, data)
    bm.load(path)


def _saved(folder):
    cycle = bm.find_cycle(bm.models.logistic(r=3), 0.7)
    long = bm.Cycle(cycle.map, np.repeat(cycle.points, 130, axis=0), cycle.multipliers)
    for result in (cycle, bm.normal_form(cycle, parameters=("r",), digits=20), long):
        result.save(path := folder / "seed.bifmap")
        yield path


def _manifests(folder):
    for path in _saved(folder):
        with zipfile.ZipFile(path) as file:
            if file.namelist() == [MANIFEST]:
                yield file.read(MANIFEST)


_MODELS = (bm.models.ikeda, bm.models.standard_map, bm.models.ricker)
TARGETS = {
    "expression": Target(
        _expression, lambda _: [random_expression(k, depth=2).encode() for k in range(40)]
    ),
    "toml": Target(_model_file(".toml"), lambda _: [m().to_toml().encode() for m in _MODELS]),
    "ode": Target(_model_file(".ode"), lambda _: [ODE, ODE.decode().encode("utf-16")]),
    "archive": Target(_archive, lambda folder: [path.read_bytes() for path in _saved(folder)]),
    "manifest": Target(_manifest, _manifests),
}
