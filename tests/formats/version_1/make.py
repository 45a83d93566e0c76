"""Makes the files of format version 1 that every later release must open.

Run it after adding a kind of result. It writes only the files that are missing, since a fixture
is worth something only while it stays as the release of its day wrote it.
"""

import functools
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import bifmap as bm

FOLDER = Path(__file__).parent
CHECKPOINT = "chart.checkpoint"

LOGISTIC = bm.Map({"x": "r*x*(1 - x)"}, {"r": 3.2}, start=0.3, box={"x": (0, 1)}, name="Logistic")
HENON = bm.Map(
    {"x": "1 - a*x^2 + y", "y": "b*x"},
    {"a": 1.4, "b": 0.3},
    start=(0.1, 0.1),
    box={"x": (-2, 2), "y": (-1, 1)},
)
# Sinks at ±1, parted by x = 0.
BISTABLE = bm.Map({"x": "x + (x - x^3)/4", "y": "y/2"}, box={"x": (-1.5, 1.5), "y": (-1, 1)})
CUSP = bm.Map({"x": "x + p + q*x - x^3"}, {"p": 0, "q": 0}, start=0.1, box={"x": (-1, 1)})
# Turns by one radian, and leaves the circle of radius √μ invariant.
CIRCLE = bm.Map(
    {"x": "g*(x*cos(1) - y*sin(1))", "y": "g*(x*sin(1) + y*cos(1))"},
    {"μ": 0.09},
    where={"g": "1 + μ - x^2 - y^2"},
    box={"x": (-0.4, 0.4), "y": (-0.4, 0.4)},
)
ROTATION = bm.Map({"x": "x + 0.375"}, modulo={"x": 1}, domain={"x": (0, None)}, start=0)
# Binary fractions, because a checkpoint knows its job by the exact bits of these values.
PLANE = {"a": (1 + np.arange(32)) / 64, "b": (1 + np.arange(16)) / 64}


def checkpointed_chart(path):
    return bm.chart(HENON, PLANE, transient=1000, steps=2000, max_steps=100_000, checkpoint=path)


def _saddle():
    return bm.find_cycle(HENON, (0.6, 0.2))


@functools.cache
def _controller():
    return bm.ogy(bm.find_cycle(LOGISTIC.with_params(r=3.9), 0.7), "r", max_change=0.1)


@functools.cache
def _circles():
    return bm.invariant_curves(bm.find_cycle(CIRCLE, (0, 0)))


def _precise_flip():
    cycle = bm.find_cycle(LOGISTIC.with_params(r=3.44948974), 0.85, period=2)
    return bm.normal_form(cycle, parameters="r", digits=30)


# The remaining kinds of result occur inside these.
RECIPES = {
    "orbit": lambda: bm.orbit(ROTATION, 200),
    "orbit_diagram": lambda: bm.orbit_diagram(LOGISTIC, {"r": [2.5, 3.2]}, keep=4),
    "lyapunov": lambda: bm.lyapunov(HENON, steps=100_000),
    "chart": lambda: bm.chart(HENON, {"a": [0.2, 0.5, 1.4, 3], "b": [0.29, 0.3]}),
    "attractors": lambda: bm.attractors(BISTABLE, samples=32),
    "basins": lambda: bm.basins(BISTABLE, {"x": [-1.2, -0.1, 0.1, 9], "y": [-0.5, 0.5]}),
    "cycle": _saddle,
    "unsettled_cycles": lambda: bm.fixed_points(LOGISTIC.with_params(r=1)),
    "jury": lambda: bm.jury([1, -0.7, 0.4]),
    "stability_region": lambda: bm.stability_region(
        _saddle(), {"a": (0.1, 1.4), "b": (0.1, 0.4)}, resolution=9
    ),
    "precise_normal_form": _precise_flip,
    "bifurcations": lambda: bm.bifurcations(LOGISTIC, {"r": (0.5, 3.2)}),
    "bifurcation_curves": lambda: bm.bifurcation_curves(
        CUSP, {"p": (-0.1, 0.1), "q": (-0.1, 0.3)}, lines=1
    ),
    "invariant_curves": _circles,
    "invariant_branch": lambda: bm.follow_invariant_curve(
        _circles()[0], {"μ": (0.08, 0.1)}, max_steps=2
    ),
    "manifolds": lambda: bm.manifolds(_saddle(), length=0.3, max_step=0.05, max_angle=0.2),
    "parameter_ranking": lambda: bm.rank_parameters(_saddle()),
    "control_run": lambda: _controller().simulate(60, start=0.745),
    "waiting_times": lambda: bm.waiting_times(_controller(), [0.2, 0.05], count=50),
    "state_feedback": lambda: bm.state_feedback(_saddle(), variable="x"),
    "hybrid_control": lambda: bm.hybrid_control(_controller().cycle),
    "delayed_feedback": lambda: bm.delayed_feedback(_controller().cycle),
    "report": lambda: bm.analyze(LOGISTIC, {"r": (2.5, 3.3)}, max_period=1, resolution=12),
}


def _torn_checkpoint(path):
    """Half of a log of several chunks, as a kill in the middle of a write leaves it."""
    with tempfile.TemporaryDirectory() as folder:
        whole = Path(folder) / CHECKPOINT
        with ThreadPoolExecutor(4) as pool, bm.configure(executor=pool):
            checkpointed_chart(whole)
        data = whole.read_bytes()
    path.write_bytes(data[: len(data) // 2])


def write_missing(folder=FOLDER):
    for name, recipe in RECIPES.items():
        if not (path := folder / f"{name}.bifmap").exists():
            recipe().save(path)
    if not (folder / CHECKPOINT).exists():
        _torn_checkpoint(folder / CHECKPOINT)


if __name__ == "__main__":
    write_missing()
