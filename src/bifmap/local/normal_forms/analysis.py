"""The normal form of a fixed point or cycle at a bifurcation."""

import dataclasses
from collections.abc import Iterable

import numpy as np

from bifmap import _checks as checks
from bifmap import _maps as maps
from bifmap._table import show
from bifmap.errors import BifmapError, InputError
from bifmap.local.bifurcation import Bifurcation, Criticality, Kind, unexpanded
from bifmap.local.critical import on_circle
from bifmap.local.cycle import Cycle
from bifmap.local.normal_forms.detect import (
    attempt,
    detect,
    is_degenerate,
    other_multipliers,
    refusal,
    sharpened,
    site_for,
)
from bifmap.local.normal_forms.forms import FORMS
from bifmap.local.normal_forms.precise import MAX_DIGITS, refined
from bifmap.local.normal_forms.question import Question
from bifmap.local.normal_forms.site import Site
from bifmap.local.normal_forms.summary import crowding, summarise
from bifmap.local.normal_forms.trial import Trial
from bifmap.local.verification import UnverifiedError, verified_kind

_MOST_FOCAL = 10
_SIMPLE = (Kind.FLIP, Kind.NEIMARK_SACKER, Kind.FOLD)


def normal_form(
    cycle: Cycle | Bifurcation,
    kind: Kind | str | None = None,
    *,
    parameters: str | Iterable[str] = (),
    digits: int | None = None,
    focal_values: int | None = None,
    tolerance: float = 1e-6,
) -> Bifurcation:
    """The normal form at a bifurcation of a fixed point or cycle, and what it means.

    Parameters
    ----------
    cycle
        A fixed point or cycle at a bifurcation. A `Bifurcation` stands for its cycle, and for its
        kind and parameters unless others are given.
    kind
        A `Kind` or its name, such as "flip". By default the most degenerate kind that fits.
    parameters
        The name of the varied parameter, or two names in codimension 2. They give transversality,
        side and size, and are adjusted so that the result lies on the bifurcation itself.
    digits
        Repeat the computation in mpmath, so that the coefficients and `.precise` have this many
        true digits (at most 200). Parameter values count as the decimals they print as.
    focal_values
        At a Neimark–Sacker or Chenciner point, report L1 up to this one (at most 10).
    tolerance
        The relative error in the parameters that is still accepted as being at the bifurcation.

    Returns
    -------
    Bifurcation
        With `.kind`, `.coefficients`, `.criticality` and a plain `.sentence`.

    Raises
    ------
    InputError
        If the cycle is not at such a bifurcation (the message says how far off it is), or lies on
        a kink.

    Notes
    -----
    The homological equation f(H(w)) = H(G(w)) is solved order by order on truncated Taylor series,
    for the period-th iterate at `cycle.point`. The conventions are Kuznetsov's: the eigenvector q
    has length 1 and its largest component is real and positive, ⟨p, q⟩ = 1, a complex direction
    enters as zq + z̄q̄, and singular equations are solved with ⟨p, h⟩ = 0.
    """
    if isinstance(cycle, Bifurcation):
        kind, parameters, cycle = kind or cycle.kind, parameters or cycle.parameters, cycle.cycle
    if not isinstance(cycle, Cycle):
        raise InputError(
            f"expected a cycle, not {type(cycle).__name__}. Take one from bm.find_cycle(m, guess) "
            "or bm.fixed_points(m)[0]"
        )
    wanted = None if kind is None else Kind(checks.one_of(kind, "kind", Kind))
    if wanted is Kind.BORDER_COLLISION:
        raise InputError(
            "a border collision lies on a kink, where the map has no Taylor series and so no "
            "normal form. Simulate on both sides of it to see what happens"
        )
    question = _question(cycle, parameters, tolerance)
    if digits is not None:
        digits = checks.whole_number(digits, "digits", minimum=1, maximum=MAX_DIGITS)
    focal = 0
    if focal_values is not None:
        focal = checks.whole_number(focal_values, "focal_values", minimum=1, maximum=_MOST_FOCAL)
    with np.errstate(all="ignore"):
        found = _identify(cycle, wanted, question)
        if focal and found.kind not in (Kind.NEIMARK_SACKER, Kind.CHENCINER):
            raise InputError(
                "focal values belong to Neimark–Sacker and Chenciner points, but this is a "
                f"{found.kind.phrase}. Leave out `focal_values`"
            )
        if isinstance(found, Bifurcation):
            return found
        varied = found.question.varied if found.kind == Kind.BRANCH_POINT else question.varied
        trial = found if digits is None else refined(found, digits)
        result = summarise(trial, cycle, _names(cycle, varied), digits, focal)
    return dataclasses.replace(result, notes=result.notes + _assumptions(trial, question))


def located(cycle: Cycle, kind: Kind | str, parameters: Iterable[str] = ()) -> Bifurcation:
    """A bifurcation that a search found, checked against the map, with its normal form.

    A point that fails the check is solved again, and may come back as another kind. If it has no
    normal form, its notes say why.

    Raises
    ------
    UnverifiedError
        If it is at no bifurcation. The message is a note for the search's result.
    """
    claimed, names = Kind(kind), tuple(parameters)
    try:
        actual = verified_kind(cycle, claimed, names)
    except UnverifiedError:
        if again := _solved_again(cycle, claimed, names):
            return again
        raise
    if actual is not claimed and (again := _solved_again(cycle, claimed, names)):
        return again
    try:
        return normal_form(cycle, actual, parameters=names)
    except BifmapError as error:
        return unexpanded(cycle, actual, f"It has no coefficients: {error}.", names)


def _solved_again(cycle: Cycle, kind: Kind, names: tuple[str, ...]) -> Bifurcation | None:
    try:
        found = normal_form(cycle, kind, parameters=names)
        return found if verified_kind(found.cycle, kind, names) is kind else None
    except BifmapError:
        return None


def located_or_noted(cycle: Cycle, kind: Kind | str, parameters: Iterable[str] = ()) -> Bifurcation:
    """As `located`, for callers that cannot drop a point."""
    names = tuple(parameters)
    try:
        return located(cycle, kind, names)
    except UnverifiedError as error:
        return unexpanded(cycle, kind, f"It could not be confirmed: {error.reason}.", names)


def _question(cycle: Cycle, parameters: str | Iterable[str], tolerance: float) -> Question:
    m = cycle.map
    if not isinstance(parameters, Iterable):
        raise InputError(f"parameters must be one or two names, not {checks.brief(parameters)}")
    names = [
        maps.parameter_name(m, n)
        for n in ([parameters] if isinstance(parameters, str) else parameters)
    ]
    if len(names) > 2 or len(set(names)) < len(names):
        raise InputError(f"parameters must be one name or two different ones, not {show(names)}")
    if not 1e-14 <= (tolerance := checks.positive_number(tolerance, "tolerance")) <= 0.01:
        raise InputError(f"tolerance must lie between 1e-14 and 0.01, not {tolerance:g}")
    return Question(maps.parameter_values(m), tuple(map(list(m.params).index, names)), tolerance)


def _names(cycle: Cycle, positions: tuple[int, ...]) -> tuple[str, ...]:
    return tuple(list(cycle.map.params)[k] for k in positions)


def _identify(cycle: Cycle, kind: Kind | None, question: Question) -> Trial | Bifurcation:
    """The trial that fits, or the finished answer if there can be no coefficients."""
    names = _names(cycle, question.varied)
    if kind is None:
        if trial := detect(cycle, question):
            return trial
    elif crowded := _crowded(cycle, kind, names):
        return crowded
    elif (trial := attempt(cycle, kind, question)) and not _is_double(trial, cycle):
        return sharpened(trial)
    return _without_trial(cycle, kind, question, names)


def _is_double(trial: Trial, cycle: Cycle) -> bool:
    """Whether the multiplier that was taken for simple is half of a Jordan block."""
    if trial.kind.codimension == 2 or not is_degenerate(trial):
        return False
    doubles = (attempt(cycle, k, trial.question) for k in (Kind.RESONANCE_1_1, Kind.RESONANCE_1_2))
    return any(double is not None and double.fits(strict=True) for double in doubles)


def _assumptions(trial: Trial, question: Question) -> tuple[str, ...]:
    """What had to be chosen because the user did not say."""
    names = list(trial.site.map.params)
    chosen = " and ".join(names[k] for k in trial.question.varied if k not in question.varied)
    if trial.kind == Kind.FOLD and not names:
        return ("With no parameter to vary, a fold cannot be told from a branch point.",)
    if not chosen:
        return ()
    if trial.kind == Kind.BRANCH_POINT:
        return (f"No parameter was named; the branches cross as {chosen} varies.",)
    return (f"To make the digits true, {chosen} moved onto the bifurcation.",)


def _crowded(cycle: Cycle, kind: Kind, names: tuple[str, ...]) -> Bifurcation | None:
    """Further critical multipliers make the equations for the centre manifold singular."""
    site = site_for(cycle, kind, 1e-6)
    crowd = on_circle(other_multipliers(cycle, kind))
    return _undecided(cycle, kind, crowding(crowd), names) if site and len(crowd) else None


def _undecided(cycle: Cycle, kind: Kind, reason: str, names: tuple[str, ...]) -> Bifurcation:
    result = unexpanded(cycle, kind, reason, names)
    return dataclasses.replace(result, criticality=Criticality.DEGENERATE)


def _without_trial(
    cycle: Cycle, kind: Kind | None, question: Question, names: tuple[str, ...]
) -> Bifurcation:
    """The answer where the multipliers are critical but nothing fits, or else an error."""
    Site(cycle.map, cycle.points, question.values, ()).linearised()  # raises on a kink
    if kind is None:
        crowded = (_crowded(cycle, simple, names) for simple in _SIMPLE)
        if found := next(filter(None, crowded), None):
            return found
        raise refusal(cycle, None, question, None)
    actual = detect(cycle, question)
    if actual is not None and kind.codimension == 1 and _lies_on(actual.kind, kind):
        reason = f"The point is also a {actual.kind.phrase}, where this normal form breaks down."
        return _undecided(cycle, kind, reason, names)
    raise refusal(cycle, kind, question, actual.kind if actual else None)


def _lies_on(special: Kind, kind: Kind) -> bool:
    """Whether a curve of `kind` can pass through, or end at, a point of codimension 2."""
    roles = FORMS[special].roles + "o" * (special in (Kind.RESONANCE_1_1, Kind.RESONANCE_1_2))
    return special.codimension == 2 and FORMS[kind].roles in roles
