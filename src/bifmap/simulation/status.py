"""What became of an orbit."""

from enum import IntEnum
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from bifmap import faces
from bifmap._arrays import Floats
from bifmap._checks import warn
from bifmap.map import Map

Codes: TypeAlias = NDArray[np.int8]


class Status(IntEnum):
    """What became of an orbit. Arrays of statuses hold these as small integers.

    Attributes
    ----------
    OK
    ESCAPED
        It left the map's domain, or its norm passed 1e100. Its numbers are NaN from there on.
    UNDEFINED
        The equations, or for exponents their derivatives, gave NaN, as the root of a negative
        number does, or 0/0 where it has no limit. Its numbers are NaN from there on.
    TRAPPED
        It sits exactly on an unstable cycle, where rounding or its start has put it, or a species
        that can invade is still too rare to matter when the run ends. Its numbers are kept, but
        they describe a state that any nearby orbit, or a longer one, would leave.
    """

    OK = 0
    ESCAPED = 1
    UNDEFINED = 2
    TRAPPED = 3


_PHRASES = {
    Status.ESCAPED: "escaped (left the domain or grew without bound) and is NaN from there on",
    Status.UNDEFINED: "became undefined (a formula or its derivative) and is NaN from there on",
    Status.TRAPPED: (
        "landed exactly on an unstable cycle, which nearby orbits leave, "
        "or lost a species that would in time recover"
    ),
}


def shaped(codes: Codes, shape: tuple[int, ...]) -> Status | Codes:
    """A lone orbit gets a Status, and a grid an array."""
    return codes.reshape(shape) if shape else Status(int(codes[0]))


def trouble(status: Status | Codes) -> str:
    """Sentences on the orbits that are not OK; empty if all are."""
    codes, sentences = np.asarray(status), []
    for kind, phrase in _PHRASES.items():
        if number := np.count_nonzero(codes == int(kind)):
            who = f"{number:,} of {codes.size:,} orbits" if codes.ndim else "The orbit"
            sentences.append(f"{who} {phrase.replace(' is ', ' are ') if number > 1 else phrase}.")
    return " ".join(sentences)


def with_trouble(headline: str, status: Status | Codes, *more: str) -> str:
    return "\n".join(filter(None, [headline, trouble(status), *more]))


def negative_populations(m: Map, states: Floats) -> str:
    """A sentence on the orbits, `(..., steps, dim)`, in which a population is negative, if any."""
    if not (states < 0).any():
        return ""
    is_negative = faces.negative(m, states).any(axis=-1)
    if not (number := np.count_nonzero(is_negative)):
        return ""
    who = f"{number:,} of {is_negative.size:,} orbits" if is_negative.ndim else "the orbit"
    return (
        f"A population is negative in {who}. To stop there, give the map {faces.domain_advice(m)}."
    )


def warn_of_trouble(status: Status | Codes) -> None:
    if message := trouble(status):
        all_failed = not np.any(np.asarray(status) == Status.OK.value)
        warn(f"{message} {'Try another start.' if all_failed else 'See .status.'}")


def names(status: Status | Codes) -> NDArray[np.str_]:
    return np.asarray(np.array([kind.name for kind in Status])[np.asarray(status)])
