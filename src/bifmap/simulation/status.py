"""What became of an orbit."""

from enum import IntEnum
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from bifmap._checks import warn

Codes: TypeAlias = NDArray[np.int8]


class Status(IntEnum):
    """What became of an orbit. Arrays of statuses hold these as small integers.

    Attributes
    ----------
    OK
    ESCAPED
        It left the map's domain, or its norm passed 1e100. Its numbers are NaN from there on.
    UNDEFINED
        The equations, or for exponents their derivatives, gave NaN, as 0/0 does. Its numbers are
        NaN from there on.
    TRAPPED
        It sits exactly on an unstable cycle, where rounding or its start has put it. Its numbers
        are kept, but they describe that cycle, which any nearby orbit would leave.
    """

    OK = 0
    ESCAPED = 1
    UNDEFINED = 2
    TRAPPED = 3


_PHRASES = {
    Status.ESCAPED: "escaped (left the domain or grew without bound) and is NaN from there on",
    Status.UNDEFINED: "became undefined (as 0/0 does after extinction) and is NaN from there on",
    Status.TRAPPED: "landed exactly on an unstable cycle, which nearby orbits leave",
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


def with_trouble(headline: str, status: Status | Codes) -> str:
    return "\n".join(filter(None, [headline, trouble(status)]))


def warn_of_trouble(status: Status | Codes) -> None:
    if message := trouble(status):
        all_failed = not np.any(np.asarray(status) == Status.OK.value)
        warn(f"{message} {'Try another start.' if all_failed else 'See .status.'}")


def names(status: Status | Codes) -> NDArray[np.str_]:
    return np.asarray(np.array([kind.name for kind in Status])[np.asarray(status)])
