"""From a new process and an empty cache to the first answer."""

import os
import subprocess
import sys
import tempfile
from functools import partial

from timing import race, ratio, seconds, table

IMPORTS = "from bifmap import Map, lyapunov, orbit_diagram"  # a bare import loads nothing
OURS = """
import numpy as np, bifmap as bm
m = bm.Map({"x": "x*exp(r*(1 - x) - y/(0.7 + x))", "y": "y*exp(0.6*x/(0.7 + x) - 0.3)"}, {"r": 2})
values = np.linspace(1, 3, 4096)
print(bm.orbit_diagram(m, {"r": values}, start=(0.5, 0.5), transient=5000).states[0, -1, 0])
"""
NUMBA = """
import math, numba, numpy as np
@numba.njit(parallel=True, fastmath=True)
def diagram(values):
    out = np.empty((len(values), 200, 2))
    for i in numba.prange(len(values)):
        x, y = 0.5, 0.5
        for t in range(-5000, 200):
            w = 1 / (0.7 + x)
            x, y = x * math.exp(values[i] * (1 - x) - y * w), y * math.exp(0.6 * x * w - 0.3)
            if t >= 0:
                out[i, t, 0], out[i, t, 1] = x, y
    return out
print(diagram(np.linspace(1, 3, 4096))[0, -1, 0])
"""


def fresh_process(code: str) -> str:
    with tempfile.TemporaryDirectory() as empty:
        env = os.environ | {"BIFMAP_CACHE_DIR": empty, "BIFMAP_BACKEND": "auto"}
        env.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
        return subprocess.check_output(
            [sys.executable, "-W", "ignore", "-c", code], env=env, text=True
        )


def start_up_table() -> str:
    codes = {"ours": OURS, "numba": NUMBA, "bifmap": IMPORTS, "numpy": "import numpy"}
    t, printed = race({name: partial(fresh_process, code) for name, code in codes.items()})
    if abs(float(printed["ours"]) - float(printed["numba"])) > 1e-9:
        raise SystemExit("the first diagrams differ")
    cases = [
        ("the first diagram of a newly typed map, against Numba (aim 3)", "ours", "numba", 3),
        ("importing bifmap with its engine, against `import numpy`", "bifmap", "numpy", None),
    ]
    rows = (
        [label, seconds(t[peer]), seconds(t[own]), ratio(t[peer] / t[own], aim)]
        for label, own, peer, aim in cases
    )
    return table(["from a new process", "peer", "bifmap", "peer ÷ bifmap"], rows)
