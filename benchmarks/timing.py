"""Timing, checks that two sides agree, and Markdown tables."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

import bifmap as bm

Run = Callable[[], Any]
_SECONDS_A_SIDE = 1.0
SETTLING_SECONDS = 0.02  # lets a peer's idle threads stop spinning


def race(sides: Mapping[str, Run], rounds: int = 5) -> tuple[dict[str, float], dict[str, Any]]:
    """The best wall time of each side after a warm-up, and its answer.

    The sides take turns, so that a slow spell of the machine hits all of them.
    """
    answers = {name: run() for name, run in sides.items()}
    best = dict.fromkeys(sides, np.inf)
    for _ in range(rounds):
        for name, run in sides.items():
            if _SECONDS_A_SIDE < best[name] < np.inf:
                continue  # one long run is as steady as the best of several short ones
            time.sleep(SETTLING_SECONDS)
            deadline = time.perf_counter() + _SECONDS_A_SIDE / rounds
            while (began := time.perf_counter()) < deadline:
                run()
                best[name] = min(best[name], time.perf_counter() - began)
    return best, answers


def configured(run: Run, **settings: Any) -> Run:
    def configured_run() -> Any:
        with bm.configure(**settings):
            return run()

    return configured_run


def require_agreement(what: str, agrees: np.ndarray | float, least: float = 0.9) -> None:
    """Chaotic orbits part by rounding and may reach other attractors, so a few may differ."""
    if not np.mean(agrees) >= least:
        raise SystemExit(f"{what}: only {np.mean(agrees):.1%} of the answers agree")


def same_exponents(ours: bm.Lyapunov, theirs: np.ndarray, stride: int = 1) -> np.ndarray:
    theirs = -np.sort(-theirs, axis=-1)
    exponents, error = (np.atleast_2d(a)[::stride] for a in (ours.exponents, ours.error))
    both_escaped = np.isnan(exponents) & ~np.isfinite(theirs)
    return (both_escaped | (np.abs(exponents - theirs) <= 6 * error + 1e-3)).all(axis=-1)


def same_extent(ours: bm.OrbitDiagram, theirs: np.ndarray, stride: int = 1) -> np.ndarray:
    """Whether the first variable's 10th and 90th percentiles match, to a tenth of its range."""
    a, b = (np.quantile(x[..., 0], [0.1, 0.9], axis=1) for x in (ours.states[::stride], theirs))
    return (np.abs(a - b) <= 0.1 * np.ptp(ours.states[::stride, :, 0], axis=1) + 1e-3).all(axis=0)


def ratio(value: float, target: float | None = None) -> str:
    """A speed-up. One that misses its target is set in italics."""
    text = f"{value:,.0f}×" if value >= 100 else f"{value:.1f}×"
    return f"*{text}*" if target is not None and value < target else text


def seconds(value: float) -> str:
    return f"{value * 1e3:.3g} ms" if value < 0.9995 else f"{value:.3g} s"


def table(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    rule = ["---", *["---:"] * (len(columns) - 1)]
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in [columns, rule, *rows])
