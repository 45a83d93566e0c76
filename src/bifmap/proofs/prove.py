"""The public functions. Each checks its arguments, and turns a failed step into a `Proof`."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from bifmap import _checks as checks
from bifmap import _maps as maps
from bifmap._arrays import Floats
from bifmap._forcing import autonomous
from bifmap._regions import domain_bounds, with_box
from bifmap._table import show
from bifmap.errors import InputError
from bifmap.expression.intervals import meet
from bifmap.local.bifurcation import Bifurcation
from bifmap.local.cycle import Cycle
from bifmap.map import Bounds, Map, require_map
from bifmap.proofs.attraction import attraction_claim, prove_convergence
from bifmap.proofs.bifurcations import prove_bifurcation
from bifmap.proofs.chaos import prove_horseshoe
from bifmap.proofs.cycles import cycle_name, prove_cycle
from bifmap.proofs.doubles import require_default_mode
from bifmap.proofs.exact import is_periodic_in
from bifmap.proofs.result import Proof, TimeLimit, UnprovedError

_LONGEST_PERIOD = 1024  # half the length of the trial orbits in which cycles are sought
_MOST_VARIABLES = 32  # for chaos and attraction


@autonomous
def prove(finding: Bifurcation | Cycle, *, timeout: float = 30) -> Proof:
    """Prove that a computed bifurcation or cycle exists, and is what it is said to be.

    Krawczyk's test encloses the one solution of the defining equations, in ball arithmetic. The
    solver of normal forms then runs on that enclosure. Parameters are taken as the decimals that
    they print as, so 0.1 is exactly 1/10.

    Parameters
    ----------
    finding
        A `Bifurcation`: the proof covers its place, transversality, non-resonance, the side of the
        other multipliers and the sign of its coefficient. Its `parameters` vary; if it names too
        few, those typed with the most digits do. Or a `Cycle`: the proof covers its place, its
        least period, and whether it is a sink, a saddle or a source.
    timeout
        Seconds after which to give up.

    Returns
    -------
    Proof
        With `.proved`, `.statement` and `.enclosures`, or else the `.reason` why not. A degenerate
        point, or one on a kink, is not proved.

    See Also
    --------
    prove_chaos, prove_attraction, normal_form

    References
    ----------
    :cite:t:`rump2010`, section 13; :cite:t:`johansson2017`; :cite:t:`kuznetsov2004`, chapters 4
    and 9.

    Examples
    --------
    >>> m = bm.models.holling_tanner(b=1, c=2, theta=3)
    >>> flip = bm.normal_form(bm.find_cycle(m, (0.4, 0.4)), parameters="theta")
    >>> proof = bm.prove(flip)
    >>> proof.proved
    True
    >>> proof.enclosures["theta"]
    (2.9999999999999996, 3.0000000000000004)
    """
    if not isinstance(finding, Bifurcation | Cycle):
        raise InputError(
            f"expected a bifurcation or a cycle, not {type(finding).__name__}. Take one from "
            "bm.bifurcations(m, {name: (low, high)})[0] or bm.fixed_points(m)[0]"
        )
    budget, m = TimeLimit(timeout), finding.map
    subject = f"A {cycle_name(m, finding.period)} near {show(_checked_points(finding)[0])}"
    if isinstance(finding, Cycle):
        claim = f"{subject} exists, and is a sink, a saddle or a source as computed."
        return _attempt(finding, claim, lambda: prove_cycle(finding, budget))
    for name in finding.parameters:
        maps.parameter_name(m, name)
    claim = f"{subject} has a nondegenerate {finding.kind.phrase}."
    return _attempt(finding, claim, lambda: prove_bifurcation(finding, budget))


@autonomous
def prove_chaos(m: Map, *, max_period: int = 32, timeout: float = 30) -> Proof:
    """Prove that the map has a chaotic invariant set. That set need not be an attractor.

    It seeks orbits that leave an unstable cycle and return to it, and verifies in interval
    arithmetic that they form a horseshoe. The cycle is then a snap-back repeller in Marotto's
    corrected sense, or a saddle with a transversal homoclinic orbit. The set lies in the domain,
    and has no negative population. Parameters are taken as the decimals that they print as.

    Parameters
    ----------
    m
        The map, with at most 32 variables. It need not be invertible.
    max_period
        The longest cycle to try. Chaos in 2^k bands needs 2^k.
    timeout
        Seconds after which to give up.

    Returns
    -------
    Proof
        With `.entropy`, a lower bound of the topological entropy that is usually well below the
        true value. If `.proved` is false, there may still be chaos.

    See Also
    --------
    prove, lyapunov

    References
    ----------
    :cite:t:`huang2019`, on snap-back repellers.

    Examples
    --------
    >>> proof = bm.prove_chaos(bm.Map({"x": "r*x*(1 - x)"}, {"r": 3.9}))
    >>> proof.proved, proof.entropy > 0.1
    (True, True)
    """
    m, budget = require_map(m), TimeLimit(timeout)
    max_period = checks.whole_number(max_period, "max_period", minimum=1, maximum=_LONGEST_PERIOD)
    claim = "The map has a chaotic invariant set."
    return _attempt(m, claim, lambda: prove_horseshoe(m, max_period, budget), _MOST_VARIABLES)


@autonomous
def prove_attraction(cycle: Cycle, box: Bounds | None = None, *, timeout: float = 60) -> Proof:
    """Prove that every orbit from a box converges to a cycle, or find a start that does not.

    It proves that the map contracts a small neighbourhood of the cycle. It then covers all that
    orbits from the box can reach with cells, and refines them until interval arithmetic shows that
    each leads to that neighbourhood. Parameters and the box count as the decimals they print as.

    Parameters
    ----------
    cycle
        A stable fixed point or cycle. It need not lie in the box.
    box
        `{variable: (low, high)}`, ends included, cut to the domain. Missing sides are those of the
        map's box. An extinct species stays so: begin its side above zero. An angle's side may
        reach across zero if the equations are periodic in it.
    timeout
        Seconds after which to give up. The work grows steeply with the dimension.

    Returns
    -------
    Proof
        If it is not `.proved`, `.counterexample` may hold a start whose orbit does something else.
        `.reason` says what, and whether that is proved or only computed.

    See Also
    --------
    prove, basins

    References
    ----------
    :cite:t:`kalies2005`; :cite:t:`kuhn1998`.

    Examples
    --------
    >>> m = bm.Map({"x": "x*exp(r*(1 - x))"}, {"r": 1.9})
    >>> bm.prove_attraction(bm.find_cycle(m, 1), {"x": (0.001, 10)}).proved
    True
    """
    if not isinstance(cycle, Cycle):
        raise InputError(
            f"expected a cycle, not {type(cycle).__name__}. Take one from bm.find_cycle(m, guess) "
            "or bm.fixed_points(m)[0]"
        )
    _checked_points(cycle)
    budget, ends = TimeLimit(timeout), _checked_box(cycle.map, box)
    claim = attraction_claim(cycle, ends)
    return _attempt(cycle, claim, lambda: prove_convergence(cycle, ends, budget), _MOST_VARIABLES)


def _attempt(
    subject: Map | Bifurcation | Cycle,
    claim: str,
    method: Callable[[], Proof],
    most_variables: float = math.inf,
) -> Proof:
    m, finding = (subject, None) if isinstance(subject, Map) else (subject.map, subject)
    try:
        if m.dim > most_variables:
            raise UnprovedError(f"this kind of proof takes at most {most_variables} variables")
        require_default_mode()
        with np.errstate(all="ignore"):
            return dataclasses.replace(method(), finding=finding)
    except UnprovedError as error:
        return Proof(m, False, claim, str(error), finding=finding)


def _checked_points(finding: Bifurcation | Cycle) -> Floats:
    cycle = finding if isinstance(finding, Cycle) else finding.cycle
    return maps.as_points(cycle.map, cycle.points, "the cycle's points")


def _checked_box(m: Map, box: Bounds | None) -> Floats:
    sides = {name: (0.0, length) for name, length in m.modulo.items()} | dict(with_box(m, box).box)
    if missing := [name for name in m.variables if name not in sides]:
        raise InputError(
            f"the box has no side for {', '.join(missing)}. Give {{name: (low, high)}} for each"
        )
    for name, length in m.modulo.items():
        low, high = sides[name]
        if high - low >= length:
            sides[name] = 0.0, length
        elif (low < 0 or high > length) and not is_periodic_in(m, name):
            raise InputError(
                f"the equations are not plainly periodic in {name}, so its side must lie between 0 "
                f"and {length:g}. Prove the parts on each side of the wrap one at a time"
            )
    ends = meet(np.array([sides[name] for name in m.variables], dtype=float), domain_bounds(m))
    if (ends[:, 0] >= ends[:, 1]).any():
        raise InputError("the box lies outside the map's domain")
    return ends
