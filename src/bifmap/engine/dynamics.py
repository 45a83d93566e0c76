"""A map lowered for iteration: its tape, and the constants that are hoisted out of the loop."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from bifmap import _maps as maps
from bifmap import faces
from bifmap._arrays import Floats
from bifmap._forcing import single_step
from bifmap._regions import domain_bounds
from bifmap.engine._core import DENSE, SMALL, TapeProgram
from bifmap.engine.clock import Clock, clock_of
from bifmap.engine.function import Evaluator
from bifmap.engine.lowering import absorb_sign, cheapen, dependents, fuse, lower, pair_exponentials
from bifmap.engine.tape import assemble
from bifmap.expression.composition import in_turn
from bifmap.expression.graph import ONE, ZERO, Node, apply, constant, symbol, topological
from bifmap.expression.limits import on_face, singular_nodes
from bifmap.map import Map

_HAS_LOW, _HAS_HIGH, _POPULATION = 1, 2, 4
_ESCAPED = 1e150  # beyond the size at which a kernel gives an orbit up


class Dynamics:
    """The step `state` → `outputs`, for given values of `params`.

    A map can be extended with further state, such as a running sum, and keep its own orbit bit
    for bit. `bounds` is `(len(state), 2)`; `kicks` are inputs that the caller gives for every step,
    and the kernel sets those of the `clock`, whose key follows the `params`. With `jacobian`,
    `count` tangent vectors are kept orthogonal, and `unprojected` more are only carried along.

    A `fallback` builds the same step with its limits on the faces, which cost time at every step.
    Kernels use it only for the lanes in which this one gives NaN.
    """

    def __init__(
        self,
        state: Sequence[Node],
        params: Sequence[Node],
        outputs: Sequence[Node],
        bounds: Floats,
        *,
        kicks: Sequence[Node] = (),
        clock: Clock = Clock(),  # noqa: B008
        jacobian: Sequence[Sequence[Node]] = (),
        count: int = 0,
        unprojected: int = 0,
        fallback: "Callable[[], Dynamics] | None" = None,
    ) -> None:
        moving, params = [*state, *kicks, *clock.registers], [*params, *clock.key]
        rows = _listed_entries(jacobian)
        exact = lower(outputs)
        slopes = cheapen(lower([e for row in rows for _, e in row]), exact, moving)
        results = fuse([*exact, *slopes], moving)
        results = [*map(absorb_sign, pair_exponentials(results, results[: len(exact)], moving))]
        if (len(state), count) == (3, 2) and not unprojected:
            results += _sparse_determinant(results[3:])
        hoisted = _hoistable(results, moving)
        if fallback:  # its constants are computed from the parameters, so these come last
            hoisted = [*(node for node in hoisted if node not in params), *params]
        self.fallback, self.params = fallback, len(params)
        self.tape = assemble(results, [*moving, *hoisted], state=len(state))._replace(
            constants=len(clock.registers) + len(hoisted),
            bounded=tuple(_bound_flags(low, high) for low, high in bounds.tolist()),
            kicks=len(kicks),
            tangents=count + unprojected,
            row_start=tuple(np.cumsum([0, *map(len, rows)]).tolist()),
            columns=tuple(j for row in rows for j, _ in row),
            unprojected=unprojected,
            timed=bool(clock.registers),
            period=clock.period or 0,
            draws=len(clock.draws),
            normals=len(clock.normals),
        )
        self.constants = Evaluator([*clock.first_values, *hoisted], params)
        self.bounds = np.ascontiguousarray(bounds, dtype=np.float64)
        self.cycles = self.tape.cycles()
        self.program = TapeProgram(self.tape)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "program"}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self.program = TapeProgram(self.tape)


def _listed_entries(jacobian: Sequence[Sequence[Node]]) -> list[list[tuple[int, Node]]]:
    """Each row's columns and entries. Zeros stay where the kernel is quicker with a full matrix."""
    rows = [[(j, entry) for j, entry in enumerate(row) if entry is not ZERO] for row in jacobian]
    is_full = len(rows) <= SMALL or (len(rows) == DENSE and 2 * sum(map(len, rows)) > DENSE**2)
    return [list(enumerate(row)) for row in jacobian] if is_full else rows


def _bound_flags(low: float, high: float) -> int:
    if (low, high) == (0, math.inf):
        return _HAS_LOW | _POPULATION
    return _HAS_LOW * math.isfinite(low) | _HAS_HIGH * math.isfinite(high)


def _sparse_determinant(entries: Sequence[Node]) -> list[Node]:
    """±det of a 3 × 3 matrix that has a row or column with a single entry, or else nothing.

    Age classes and delays give such matrices, and they need no pivoting. No product is fused.
    """
    rows = [entries[k : k + 3] for k in (0, 3, 6)]
    for matrix in (rows, list(zip(*rows, strict=True))):
        for i, j in itertools.product(range(3), repeat=2):
            if all(matrix[i][k] is ZERO for k in range(3) if k != j):
                a, b, c, d = (matrix[r][k] for r in range(3) for k in range(3) if r != i and k != j)
                return [matrix[i][j] * (b * c if ZERO in (a, d) else a * d - b * c)]
    return []


def _hoistable(results: Sequence[Node], moving: Sequence[Node]) -> list[Node]:
    """The largest subexpressions that stay the same along an orbit."""
    varying = dependents(results, moving)
    used = [arg for node in topological(results) if node in varying for arg in node.args]
    return [node for node in dict.fromkeys([*used, *results]) if node not in varying]


def next_state(m: Map, kicks: Sequence[Node] = (), *, limits: bool = True) -> list[Node]:
    """The graph of one step of `m`, with its angles wrapped."""
    outputs = list(maps.system(m).for_evaluation(0, limits=limits))
    for k, kick in enumerate(kicks):
        outputs[k] += kick
    return wrapped(m, outputs)


def _period_within_domain(m: Map, limits: bool) -> list[Node]:
    """The step of a period map, which escapes if any of its single steps leaves the domain."""
    forced = single_step(m)
    system, step = maps.system(forced), next_state(forced, limits=limits)
    steps = [system.at_time(constant(time), step) for time in range(maps.stride(m))]
    *stages, (first, *others) = in_turn(steps, system.variables, {})
    for state in reversed(stages):  # the earliest exit decides, whatever NaN follows it
        for x, (low, high) in zip(state, domain_bounds(m).tolist(), strict=True):
            if math.isfinite(low):
                first = apply("where", apply("lt", x, low), _ESCAPED, first)
            if math.isfinite(high):
                first = apply("where", apply("lt", high, x), _ESCAPED, first)
    return [first, *others]


def wrapped(m: Map, images: Sequence[Node]) -> list[Node]:
    outputs = list(images)
    for name, period in m.modulo.items():
        k = m.variables.index(name)
        outputs[k] = apply("wrap", outputs[k], period, ONE / period)
    return outputs


def hidden_symbols(role: str, number: int) -> list[Node]:
    """Symbols that no equation can name."""
    return [symbol(f"{role} {k}") for k in range(number)]


def cache_key(m: Map, *kind: object) -> tuple[object, ...]:
    """A key for `System.cached`: what a Dynamics of `m` depends on besides the equations."""
    return (*kind, tuple(m.domain.items()), tuple(m.modulo.items()))


def orbit_dynamics(m: Map, *, kicked: bool = False) -> Dynamics:
    return _dynamics(m, 0, kicked, limits=kicked)  # a run uses up its kicks, and is not repeated


def tangent_dynamics(m: Map, count: int) -> Dynamics:
    return _dynamics(m, tangent_count(m, count), kicked=False, limits=False)


def alignment_dynamics(m: Map, order: int) -> Dynamics:
    """`order` vectors as they are, and as an orthogonal frame. The first serves as both."""
    return _dynamics(m, alignment_count(m, order), False, False, unprojected=order - 1)


def alignment_count(m: Map, order: int) -> int:
    """In the plane the determinant stands in for the second vector of the frame."""
    return 1 if m.dim == 2 else order


def tangent_count(m: Map, exponents: int) -> int:
    """In two and three dimensions the determinant stands in for the last vector."""
    return min(exponents, m.dim - 1) if 1 < m.dim <= SMALL else exponents


def _dynamics(m: Map, count: int, kicked: bool, limits: bool, unprojected: int = 0) -> Dynamics:
    system = maps.system(m)

    def build() -> Dynamics:
        kicks, fallback = hidden_symbols("kick", m.dim * kicked), None
        jacobian: Sequence[Sequence[Node]] = ()
        if count:
            formulas = system.for_evaluation(1, limits=False)
            jacobian = tangent_map(m) if limits else system.in_rows(formulas)
        if system.is_singular and not limits:
            fallback = functools.partial(_dynamics, m, count, kicked, True, unprojected)
        outputs = next_state(m, kicks, limits=limits)
        if system.stride > 1 and m.domain:
            outputs = _period_within_domain(m, limits)
        step = system.variables, system.params, outputs, domain_bounds(m)
        return Dynamics(
            *step,
            kicks=kicks,
            clock=clock_of(m),
            jacobian=jacobian,
            count=count,
            unprojected=unprojected,
            fallback=fallback,
        )

    return system.cached(cache_key(m, "dynamics", count, kicked, limits, unprojected), build)


def tangent_map(m: Map) -> list[list[Node]]:
    """The Jacobian for exponents and multipliers: with its limits, and finite where it can be.

    On an invariant face the Jacobian is block triangular. The effect of the absent variables on the
    others then alters no exponent, so it is dropped where it may be infinite, as that of √y is.
    """
    system = maps.system(m)
    rows = [list(row) for row in system.in_rows(system.for_evaluation(1))]
    for group in faces.groups(m) if system.is_singular else ():
        absent = [system.variables[k] for k in group]
        for i, j in itertools.product(sorted(set(range(m.dim)) - set(group)), group):
            if singular_nodes([rows[i][j]], absent):
                rows[i][j] = on_face(absent, ZERO, rows[i][j])
    return rows
