"""The proof of a hyperbolic cycle, and the steps that it shares with that of a bifurcation."""

import contextlib
import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from flint import arb, arb_mat

from bifmap import _maps as maps
from bifmap._arrays import Floats
from bifmap._table import counted, show
from bifmap._tolerances import CONVERGED
from bifmap.expression.derivatives import jacobian
from bifmap.expression.evaluate import Program
from bifmap.expression.graph import Node
from bifmap.local.cycle import Cycle, Stability
from bifmap.map import Map
from bifmap.proofs.balls import ANALYTIC, ends_of, readings
from bifmap.proofs.defining_system import (
    NEWTON_STEPS,
    DefiningSystem,
    approximate_inverse,
    enclosed,
    negligible,
    refined,
)
from bifmap.proofs.exact import inner_domain, setting
from bifmap.proofs.iterate import SmoothIterate
from bifmap.proofs.polynomials import identity, roots_outside
from bifmap.proofs.result import OutOfTimeError, Proof, TimeLimit, UnprovedError

#: The relative distance at which a proved point still counts as the given one: seven typed digits.
_NEAR = 1e-6


class ProvedCycle(NamedTuple):
    """A hyperbolic cycle with the given least period."""

    #: `(period, dim, 2)`: an enclosure of each point.
    boxes: Floats
    #: How many multipliers lie outside the unit circle.
    unstable: int
    #: Whether no other point of this period lies in the first box.
    is_alone: bool

    def enclosures(self, m: Map) -> dict[str, tuple[float, float]]:
        sides = zip(m.variables, self.boxes[0].tolist(), strict=True)
        return {name: (low, high) for name, (low, high) in sides}


def prove_cycle(cycle: Cycle, budget: TimeLimit) -> Proof:
    m, claimed = cycle.map, cycle.stability
    if claimed is Stability.NONHYPERBOLIC:
        raise UnprovedError(
            f"a multiplier is within the cycle's tolerance, {cycle.tolerance:g}, of the unit "
            "circle. At a bifurcation, prove bm.normal_form(cycle, parameters=name) instead"
        )
    found = hyperbolic_cycle(m, cycle.points, budget)
    types = {0: Stability.SINK, m.dim: Stability.SOURCE}
    if (actual := types.get(found.unstable, Stability.SADDLE)) is not claimed:
        raise UnprovedError(f"the {cycle_name(m, cycle.period)} is a {actual}, and not {claimed}")
    where = "Exactly one" if found.is_alone else "An isolated"
    through = "lies in" if cycle.period * maps.stride(m) == 1 else "starts in"
    statement = (
        f"{where} {cycle_name(m, cycle.period)} {through} the enclosures. It is a {actual}: "
        f"{sides_text(m.dim, found.unstable, 'multiplier')}."
        f"{domain_remark(m, found.boxes)}{setting(m)}"
    )
    return Proof(m, True, statement, enclosures=found.enclosures(m))


def hyperbolic_cycle(m: Map, points: Floats, budget: TimeLimit) -> ProvedCycle:
    """The cycle at `points`, or an `UnprovedError`."""
    iterate = SmoothIterate(m, points, (), budget)
    with iterate.working_precision():
        system = DefiningSystem(iterate, budget)
        guess, unknowns = without_absent(system, _first_point(iterate, budget))
        root = enclosed(system, refined(system, guess, unknowns), unknowns)
        boxes = confirmed_points(system, root)
        unstable = roots_outside(system.other_multipliers(root))
        with unless_unproved() as failures:
            wide = [ball_round(ends) for ends in boxes[0]]
            enclosed(system, wide, unknowns)
            iterate.confirm(wide)
        return ProvedCycle(boxes, unstable, not failures)


@contextlib.contextmanager
def unless_unproved() -> Iterator[list[UnprovedError]]:
    """For a step that may fail, which puts its error in the list."""
    failures: list[UnprovedError] = []
    try:
        yield failures
    except OutOfTimeError:
        raise
    except UnprovedError as error:
        failures.append(error)


def ball_round(ends: Sequence[float] | Floats) -> arb:
    """It holds the ends both as doubles and as the decimals that they print as."""
    return functools.reduce(arb.union, [x for end in ends for x in readings(float(end))])


def without_absent(system: DefiningSystem, guess: list[arb]) -> tuple[list[arb], list[int]]:
    """The guess with its extinct species at exactly zero, and the unknowns that remain."""
    sizes = [abs(float(x)) for x in guess[: system.dim]]
    m, first = system.iterate.map, system.iterate.given[:1]
    small = [
        k
        for k, size in enumerate(sizes)
        if size <= CONVERGED * max(sizes)
        and (not size or _act_alike(m, first, m, np.where(np.arange(m.dim) == k, 0.0, first)))
    ]
    for candidates in (small, [k for k in small if not sizes[k]]):
        with unless_unproved():
            system.find_absent(guess, candidates)
            break
    unknowns = [k for k in range(len(guess)) if k not in system.absent]
    return [arb(0) if k in system.absent else x for k, x in enumerate(guess)], unknowns


def confirmed_points(system: DefiningSystem, root: Sequence[arb]) -> Floats:
    """Enclosures `(period, dim, 2)` of the cycle through a root, if that is the given cycle."""
    iterate, given, inputs = system.iterate, system.iterate.given, root[: system.inputs]
    boxes = np.array([[ends_of(x) for x in point] for point in iterate.points(inputs)])
    m, floor = iterate.map, CONVERGED * max(1.0, abs(given).max())
    sizes = np.maximum(abs(given).max(axis=0), maps.moduli(m))
    errors = maps.difference(m, boxes[..., 0], given)
    values = dict(zip(iterate.free, map(float, inputs[m.dim :]), strict=True))
    # Beside zero an error is large for its size. It may be rounding, or the units may be tiny.
    shifts = np.where(abs(errors) <= _NEAR * sizes, 0.0, errors)
    changed = {k: x for k, x in values.items() if not abs(x - m.params[k]) <= _NEAR * abs(x)}
    is_near = (abs(shifts) <= floor).all()
    is_near &= all(abs(x - m.params[name]) <= CONVERGED for name, x in changed.items())
    if is_near and (changed or shifts.any()):
        is_near &= _act_alike(m, given, m.with_params(changed), given + shifts)
    if not is_near:
        values |= dict(zip(m.variables, boxes[0, :, 0], strict=True))
        raise UnprovedError(
            f"the given point is no solution. Newton's method leads from it to {show(values, 10)}"
        )
    iterate.confirm(inputs)
    return boxes


def _act_alike(m: Map, points: Floats, other: Map, others: Floats) -> bool:
    """Whether the products J_ij·J_ji of the Jacobians agree. These do not depend on units."""
    a, b = (x * x.swapaxes(1, 2) for x in (m.jacobian(points), other.jacobian(others)))
    return np.allclose(a, b, rtol=_NEAR, atol=_NEAR)


def _first_point(iterate: SmoothIterate, budget: TimeLimit) -> list[arb]:
    """Refined by multiple shooting, which converges however unstable the cycle is."""
    dim = iterate.map.dim

    @functools.cache
    def program(step: tuple[Node, ...]) -> Program:
        slopes = [entry for row in jacobian(step, iterate.inputs) for entry in row]
        return Program([*step, *slopes], iterate.inputs)

    orbit = [arb_mat(dim, 1, point) for point in iterate.given.tolist()]
    for _ in range(NEWTON_STEPS if len(orbit) > 1 else 0):
        budget.check()
        product, total, linearised = identity(dim), arb_mat(dim, 1), []
        for step, point, following in zip(iterate.steps, orbit, orbit[1:] + orbit[:1], strict=True):
            values = program(step)(point.entries(), ANALYTIC)
            slope = arb_mat(dim, dim, values[dim:])
            residual = arb_mat(dim, 1, values[:dim]) - following
            product, total = slope * product, slope * total + residual
            linearised.append((slope, residual))
        change, is_converged = approximate_inverse(identity(dim) - product) * total, True
        for k, (slope, residual) in enumerate(linearised):
            orbit[k] = (orbit[k] + change).mid()
            pairs = zip(change.mid().entries(), orbit[k].entries(), strict=True)
            is_converged &= all(abs(step) <= negligible(x) for step, x in pairs)
            change = slope * change + residual
        if is_converged:
            break
    return list(orbit[0].entries())


def cycle_name(m: Map, period: int) -> str:
    """Under forcing, the states alone may repeat sooner: an extinct species does at every step."""
    if (stride := maps.stride(m)) > 1:
        return f"cycle of period {period * stride}"
    return "fixed point" if period == 1 else f"cycle of least period {period}"


def sides_text(count: int, outside: int, noun: str) -> str:
    """Where `count` multipliers lie, none of which is on the unit circle."""
    sides: Mapping[str, int] = {"inside": count - outside, "outside": outside}
    (side, number), *rest = [(side, number) for side, number in sides.items() if number]
    text = f"{counted(number, noun)} {'lies' if number == 1 else 'lie'} {side} the unit circle"
    return text + "".join(f" and {number} {side}" for side, number in rest)


def domain_remark(m: Map, boxes: Floats) -> str:
    low, high = inner_domain(m).T
    if not m.domain or ((low <= boxes[..., 0]) & (boxes[..., 1] <= high)).all():
        return ""
    return " This is about the equations alone: the point is not shown to lie in the domain."
