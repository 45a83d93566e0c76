"""A bifurcation in plain words."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from bifmap._table import counted, show
from bifmap.local.kinds import Criticality, Kind
from bifmap.local.meanings import MEANINGS, Words

if TYPE_CHECKING:
    from bifmap.local.bifurcation import Bifurcation

_VARIABLES_SHOWN = 6


def describe(point: "Bifurcation") -> str:
    words = Words(point)
    text = _opening(point, words)
    if point.coefficients and point.criticality is not Criticality.DEGENERATE:
        meaning = (_SIMPLE | MEANINGS)[point.kind](words)
        text += f": {meaning}.{_instability(point)}"
    else:
        text += "."
    if point.regular is False:
        text += _irregularity(point)
    if point.has_negative_population:
        text += " A population is negative here, so this has no biological meaning."
    return " ".join([text, *point.notes])


def _opening(point: "Bifurcation", words: Words) -> str:
    phrase = f"{point.subtype} bifurcation" if point.subtype else point.kind.phrase
    if point.criticality:
        phrase = f"{point.criticality} {phrase}"
    state = f" {show(point.point)}" if point.map.dim <= _VARIABLES_SHOWN else ""
    through = " through" * bool(point.period > 1 and state)
    place = show({name: point.params[name] for name in point.parameters}, 10)
    start = f"At {place} the" if place else "The"
    shown = {name: complex(value) for name, value in point.coefficients.items()}
    numbers = f" ({show(shown, 4)})" if 0 < len(shown) <= 3 else ""
    return f"{start} {words.subject}{through}{state} has a {phrase}{numbers}"


def _instability(point: "Bifurcation") -> str:
    if not point.unstable:
        return ""
    return (
        f" Stability here is that within the centre manifold: with "
        f"{counted(point.unstable, 'other multiplier')} outside the unit circle, all of these are "
        "unstable in the whole space."
    )


def _irregularity(point: "Bifurcation") -> str:
    if point.kind.codimension == 1:
        return f" A change of {point.parameters[0]} does not cross it, to first order."
    return (
        f" The parameters {' and '.join(point.parameters)} do not unfold it, so their plane shows "
        "only part of this picture."
    )


def _where(point: "Bifurcation", side: int | None, otherwise: str) -> str:
    if not side:
        return otherwise
    return f"for {point.parameters[0]} {'>' if side > 0 else '<'} {show(point.value)}"


def _birth(words: Words, newborn: str) -> str:
    point = words.point
    where = _where(point, point.side, "on one side")
    if point.criticality is Criticality.SUPERCRITICAL:
        parent = f"the {words.subject} is {words.bad}"
        return f"{words.one(newborn, True)} is born {where}, where {parent}"
    return (
        f"{words.one(newborn, False)} exists {where}, where the {words.subject} is {words.good}; "
        f"beyond, nothing {words.good} is left nearby and orbits jump away"
    )


def _fold(words: Words) -> str:
    where = _where(words.point, words.point.side, "on one side")
    return (
        f"two {words.subject}s, one {words.good} and one {words.bad}, exist {where}, "
        "and here they meet and vanish"
    )


def _branch_point(words: Words) -> str:
    point = words.point
    if point.subtype == "pitchfork":
        return _birth(words, f"pair of {words.subject}s")
    text = f"two branches of {words.subject}s cross and exchange stability"
    extinct = [
        name
        for k, name in enumerate(point.map.variables)
        if point.eigenvectors is not None and point.drift is not None
        if point.point[k] == 0 and point.drift[0, k] == 0 and point.eigenvectors[0, k] != 0
    ]
    if not extinct or not point.transversality:
        return text
    where = _where(point, 1 if point.transversality > 0 else -1, "")
    return f"{text}, and {' and '.join(extinct[:_VARIABLES_SHOWN])} can grow from zero {where}"


_SIMPLE: dict[Kind, Callable[[Words], str]] = {
    Kind.FOLD: _fold,
    Kind.BRANCH_POINT: _branch_point,
    Kind.FLIP: lambda words: _birth(words, words.cycle(2)),
    Kind.NEIMARK_SACKER: lambda words: _birth(words, words.curve),
}
