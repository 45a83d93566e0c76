"""pynamicalsys, given compiled functions for the map and its Jacobian. It runs on one thread."""

from collections.abc import Callable
from typing import Any

import numpy as np
import peer_numba
from pynamicalsys import DiscreteDynamicalSystem

FORMULAS = peer_numba.FORMULAS


def _system(step: Callable[..., Any], dim: int) -> DiscreteDynamicalSystem:
    f = peer_numba.inline(step)
    image = peer_numba.inline(
        (lambda u, p: f(u[0], u[1], p[0])) if dim == 2 else lambda u, p: f(u[0], u[1], u[2], p[0])
    )

    @peer_numba.serial
    def mapping(u, parameters):
        return np.array(image(u, parameters)[:dim])

    @peer_numba.serial
    def jacobian(u, parameters, *args):
        return np.array(image(u, parameters)[dim:]).reshape(dim, dim)

    return DiscreteDynamicalSystem(
        mapping=mapping, jacobian=jacobian, system_dimension=dim, number_of_parameters=1
    )


def diagram(step: Callable[..., Any], dim: int) -> Callable[..., np.ndarray]:
    """It records one variable only."""
    system = _system(step, dim)

    def run(values, start, transient, keep):
        options = {"parameters": [], "transient_time": transient}
        return system.bifurcation_diagram(start, 0, values, transient + keep, **options)[1][
            ..., None
        ]

    return run


def spectrum(step: Callable[..., Any], dim: int) -> Callable[..., np.ndarray]:
    """In the plane its Eckmann-Ruelle method is the quicker one."""
    system, method = _system(step, dim), "ER" if dim == 2 else "QR"
    return lambda values, start, steps: np.array(
        [system.lyapunov(start, steps, parameters=[value], method=method) for value in values]
    )
