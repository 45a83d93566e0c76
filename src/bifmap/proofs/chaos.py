"""The proof of a chaotic set."""

from bifmap import _maps as maps
from bifmap._table import counted
from bifmap.map import Map
from bifmap.proofs.exact import setting
from bifmap.proofs.homoclinic import UnstableCycle, unstable_cycles
from bifmap.proofs.horseshoe import Horseshoe, find_horseshoe
from bifmap.proofs.result import OutOfTimeError, Proof, TimeLimit, UnprovedError


def prove_horseshoe(m: Map, max_period: int, budget: TimeLimit) -> Proof:
    """Chaos among all the species is preferred to chaos in a face, where some are extinct."""
    tried, best = 0, None
    try:
        for cycle in unstable_cycles(m, max_period, budget):
            tried += 1
            if not (best and cycle.absent) and (horseshoe := find_horseshoe(m, cycle, budget)):
                sides = zip(m.variables, horseshoe.box.tolist(), strict=True)
                enclosures = {name: (low, high) for name, (low, high) in sides}
                statement = _statement(m, cycle, horseshoe)
                best = Proof(m, True, statement, enclosures=enclosures, entropy=horseshoe.entropy)
                if not cycle.absent:
                    break
    except OutOfTimeError:
        if best is None:
            raise
    if best is not None:
        return best
    periods = f"of period up to {max_period * maps.stride(m)}"
    raise UnprovedError(
        f"no homoclinic orbit was verified for the {counted(tried, 'unstable cycle')} {periods} "
        "that were tried. There may be no chaos here, or it may be too weak: raise max_period="
        if tried
        else f"no clearly unstable cycle {periods} was found, and chaos needs many"
    )


def _statement(m: Map, cycle: UnstableCycle, horseshoe: Horseshoe) -> str:
    steps, lengths = len(cycle.points) * maps.stride(m), horseshoe.lengths
    name = "fixed point" if steps == 1 else f"point of period {steps}"
    is_repeller = (cycle.exponents > 0).all()
    role = "is a snap-back repeller" if is_repeller else "has a transversal homoclinic orbit"
    face = " = ".join([*(m.variables[k] for k in cycle.absent), "0"])
    return (
        f"The map has a chaotic invariant set, a horseshoe, with topological entropy at least "
        f"{horseshoe.entropy} a step. "
        + f"It lies in the face {face}, to which the rest refers. "
        * bool(cycle.absent)
        + f"A {name} in the enclosures {role}, and orbits follow {len(lengths)} distinct loops "
        f"past it, of {min(lengths)} to {max(lengths)} steps, in any order. This proves a chaotic "
        f"set, not an attractor: typical orbits may go elsewhere.{setting(m)}"
    )
