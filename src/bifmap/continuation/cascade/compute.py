"""The public call that follows a period-doubling cascade."""

import numpy as np

from bifmap import _checks as checks
from bifmap import _maps as maps
from bifmap._arrays import Floats
from bifmap._forcing import autonomous
from bifmap._tolerances import CONVERGED, EPS
from bifmap.continuation.cascade.doubling import Doubling, Stop, first_flip, unstable_others
from bifmap.continuation.cascade.result import Cascade, gap_ratios
from bifmap.errors import InputError
from bifmap.local.bifurcation import Bifurcation
from bifmap.local.cycle import Cycle
from bifmap.local.find import LONGEST_PERIOD
from bifmap.local.kinds import Kind
from bifmap.local.normal_forms.analysis import normal_form
from bifmap.map import Map

#: After a gap of this share of the parameter, rounding would leave the next ratio five digits.
_FINEST_GAP = 100 * CONVERGED
#: The ratios have settled if the last two differ by less than this share.
_SETTLED = 0.1
_LONGEST_NEEDED = 64  # times the first period, which gives the limit to about eight digits


@autonomous
def cascade(flip: Bifurcation, *, parameter: str | None = None, max_period: int = 1024) -> Cascade:
    """Follow the period doublings that begin at a flip, and find where they accumulate.

    The cycle that is born at each flip is followed to its own flip, which is solved for to the last
    digits of the parameter. The gaps between flips shrink by a nearly constant ratio, so the rest
    of them are summed as a geometric series. Beyond that limit chaos begins.

    Parameters
    ----------
    flip
        A flip of a fixed point or cycle, from `bifurcations`, `follow_cycle` or `normal_form`.
    parameter
        The parameter to vary. By default it is the one along which the flip was found.
    max_period
        The longest period whose flip is solved for.

    Returns
    -------
    Cascade
        With `.values`, `.ratios` and `.limit`. If the doublings stop, `.limit` is None and `.notes`
        says what happens instead.

    See Also
    --------
    bifurcations : Find the first flip.
    switch_branch : The whole branch that is born at one flip.

    References
    ----------
    :cite:t:`feigenbaum1978`.

    Examples
    --------
    >>> flip = bm.bifurcations(bm.models.logistic(), {"r": (2, 3.2)})[0]
    >>> found = bm.cascade(flip, max_period=256)
    >>> found.values[:3].round(6).tolist()
    [3.0, 3.44949, 3.54409]
    >>> round(found.limit, 8), round(float(found.ratios[-1]), 3)
    (3.56994567, 4.669)
    """
    flip, name = _checked_flip(flip, parameter)
    max_period = checks.whole_number(max_period, "max_period", minimum=1, maximum=LONGEST_PERIOD)
    if flip.transversality == 0:
        raise InputError(
            f"{name} does not move the multiplier through −1 at this flip. Vary another parameter"
        )
    span = 1 / flip.transversality if flip.transversality else flip.params[name] / 10 or 1.0
    return _cascade(flip.cycle, name, abs(span), max_period)


def cascade_between(
    m: Map, name: str, orbit: Floats, beyond: float, accuracy: float
) -> Cascade | None:
    """That of the cycle near `orbit`, if it flips before the parameter is at `beyond`.

    It is followed until the limit has this relative `accuracy`.
    """
    with np.errstate(all="ignore"):
        flip = first_flip(m, name, orbit, beyond)
    span = abs(beyond - m.params[name])
    return _cascade(flip, name, span, _LONGEST_NEEDED * len(orbit), accuracy) if flip else None


def _cascade(
    first: Cycle, name: str, span: float, max_period: int, accuracy: float = 0.0
) -> Cascade:
    with np.errstate(all="ignore"):
        cycles, stop = _flips(first, name, span, max_period, accuracy)
    values = np.array([cycle.map.params[name] for cycle in cycles])
    limit, error = (None, None) if stop and stop.is_natural else _extrapolated(values)
    notes = [stop.note] if stop else []
    if not (stop or accuracy) and 2 * cycles[-1].period <= max_period:
        notes.append("Further flips lie too close together for double precision.")
    if not stop and limit is None:
        notes.append("The ratios have not settled, so no limit is given. Raise max_period.")
    if unstable := sum(unstable_others(cycle) > 0 for cycle in cycles):
        notes.append(
            f"At {unstable} of the flips another multiplier lies outside the unit circle, so most "
            "orbits do not show them."
        )
    return Cascade(name, tuple(cycles), limit, error, not stop or stop.is_natural, tuple(notes))


def _checked_flip(flip: object, parameter: str | None) -> tuple[Bifurcation, str]:
    """The flip with its rate of crossing in the parameter to vary, and that parameter's name."""
    if not isinstance(flip, Bifurcation) or flip.kind != Kind.FLIP:
        what = f"a {flip.kind.phrase}" if isinstance(flip, Bifurcation) else type(flip).__name__
        raise InputError(
            f"a cascade starts from one flip, not from {what}. Take a point whose .kind is 'flip' "
            "from bm.bifurcations(m, {name: range})"
        )
    if parameter is None and not flip.parameters:
        raise InputError("say which parameter to vary, as in bm.cascade(flip, parameter='r')")
    name = flip.parameters[0] if parameter is None else maps.parameter_name(flip.map, parameter)
    if flip.parameters[:1] != (name,):
        flip = normal_form(flip, parameters=name)
    return flip, name


def _flips(
    first: Cycle, name: str, span: float, max_period: int, accuracy: float
) -> tuple[list[Cycle], Stop | None]:
    """The cycles at successive flips, and why they stop if they do so before the limits."""
    cycles, values = [first], [first.map.params[name]]
    while 2 * cycles[-1].period <= max_period and span > _FINEST_GAP * abs(values[-1]):
        found = Doubling(cycles[-1], name, span, unstable_others(cycles[-1])).next_flip()
        if isinstance(found, Stop):
            return cycles, found
        cycles.append(found)
        values.append(found.map.params[name])
        span, (limit, error) = abs(values[-1] - values[-2]), _extrapolated(np.array(values))
        if limit is not None and error is not None and error < accuracy * abs(limit):
            break
    return cycles, None


def _extrapolated(values: Floats) -> tuple[float, float] | tuple[None, None]:
    """Aitken's limit from the last three values, and its distance from that of the three before."""
    ratios = gap_ratios(values)[-2:]
    if len(ratios) < 2 or ratios[1] <= 1 or abs(ratios[0] / ratios[1] - 1) > _SETTLED:
        return None, None
    earlier, limit = (values[-2:] + np.diff(values)[-2:] / (ratios - 1)).tolist()
    return limit, max(abs(limit - earlier), 4 * EPS * abs(limit))
