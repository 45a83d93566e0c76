"""JAX in float64: `jit` over `fori_loop`, with all values in one array and the Jacobian by hand."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from by_hand import formulas
from peer_numba import times, without

jax.config.update("jax_enable_x64", True)
FORMULAS = formulas(jnp.exp, jnp.sin, jnp.cos)


def _spread(numbers: Any, values: Any) -> tuple[Any, ...]:
    return tuple(jnp.full_like(values, number) for number in numbers)


def diagram(step: Callable[..., Any], dim: int) -> Callable[..., np.ndarray]:
    @partial(jax.jit, static_argnums=(2, 3))
    def run(values, start, transient, keep):
        def record(x, _):
            x = step(*x, values)[:dim]
            return x, jnp.stack(x, axis=-1)

        x = _spread(start, values)
        x = jax.lax.fori_loop(0, transient, lambda _, x: step(*x, values)[:dim], x)
        return jax.lax.scan(record, x, length=keep)[1]

    return lambda *args: np.asarray(run(*args)).swapaxes(0, 1)


def spectrum(step: Callable[..., Any], dim: int) -> Callable[..., np.ndarray]:
    def unit(v):
        length = jnp.sqrt(sum(part * part for part in v))
        return tuple(part / length for part in v), jnp.log(length)

    def plane(j, frame):
        ((u, v),), (a, b, c, d) = frame, j
        q, growth = unit((a * u + b * v, c * u + d * v))
        return (q,), (growth, jnp.log(jnp.abs(a * d - b * c)) - growth)

    def space(j, frame):
        new, growth = [], []
        for v in frame:
            v = times.py_func(j, v)
            for q in new:
                v = without.py_func(v, q)
            q, own = unit(v)
            new.append(q)
            growth.append(own)
        return tuple(new), growth

    seed = [(0.6, 0.8)] if dim == 2 else [(0.6, 0.64, 0.48), (0.8, -0.48, -0.36), (0, 0.6, -0.8)]

    @partial(jax.jit, static_argnums=2)
    def run(values, start, steps):
        def body(_, carried):
            x, frame, sums = carried
            image = step(*x, values)
            frame, growth = (plane if dim == 2 else space)(image[dim:], frame)
            return image[:dim], frame, tuple(s + g for s, g in zip(sums, growth, strict=True))

        frame = tuple(_spread(q, values) for q in seed)
        carried = _spread(start, values), frame, _spread([0.0] * dim, values)
        return jnp.stack(jax.lax.fori_loop(0, steps, body, carried)[2], axis=-1) / steps

    return lambda *args: np.asarray(run(*args))
