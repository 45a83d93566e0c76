"""Chooses between the tape and compiled code, and between wide and narrow blocks."""

import weakref
from dataclasses import dataclass, field
from typing import NamedTuple

from bifmap.engine._core import Build
from bifmap.engine.dynamics import Dynamics
from bifmap.engine.settings import Settings, tape_build
from bifmap.errors import BifmapError

_CYCLES_PER_SECOND = 2.5e9
_COMPILE_SECONDS = 0.8
_COMPILE_SECONDS_PER_INSTRUCTION = 0.006
_LOOKUP_SECONDS = 0.002  # a job shorter than this is done before a cached kernel is found
_LONGEST_TAPE_TO_COMPILE = 3000  # beyond this, compilers take far more than linear time
_LARGEST_BLOCK_BYTES = 2**27
# The share of the tape's time that compiled code needs, in wide blocks and in narrow ones.
_COMPILED_SHARE = {False: 0.5, True: 0.25}


class Choice(NamedTuple):
    simd: str
    narrow: bool
    backend: str  # "tape", "compiled", or "auto" for compiled where that can be had
    seconds_per_step: float


@dataclass
class _History:
    """What this process has learnt about one Dynamics, by (simd, narrow)."""

    builds: dict[tuple[str, bool], Build | None] = field(default_factory=dict)
    #: Those that the disk cache lacked when it was asked, which takes milliseconds.
    uncached: set[tuple[str, bool]] = field(default_factory=set)
    time_lost: float = 0.0  # seconds that compiled code would have saved so far


_histories: "weakref.WeakKeyDictionary[Dynamics, _History]" = weakref.WeakKeyDictionary()


def choose(dynamics: Dynamics, lanes: int, steps: int, settings: Settings) -> Choice:
    narrow = _suits_narrow(dynamics, lanes)
    tape = tape_build(settings.simd, narrow)
    per_step = dynamics.cycles * (2 if narrow else 1) / tape.width / _CYCLES_PER_SECOND
    choice = Choice(settings.simd, narrow, settings.backend, per_step)
    if choice.backend == "auto":
        blocks = -(-lanes // tape.places)
        seconds = per_step * steps * tape.places * -(-blocks // settings.threads)
        if not _compiling_pays(dynamics, choice, seconds):
            return choice._replace(backend="tape")
    if build_for(dynamics, choice) is tape:
        return choice._replace(backend="tape")
    return choice._replace(seconds_per_step=per_step * _COMPILED_SHARE[narrow])


def _suits_narrow(dynamics: Dynamics, lanes: int) -> bool:
    tape = dynamics.tape
    block_bytes = 64 * 8 * (tape.registers + tape.tangents * len(tape.bounded))
    # The frame's cost, unlike the interpreter's, grows with the width of a block.
    few = 8 if tape.frame_cycles() > 10 * len(tape.code) else 2
    return lanes <= few or block_bytes > _LARGEST_BLOCK_BYTES


def _compiling_pays(dynamics: Dynamics, choice: Choice, tape_seconds: float) -> bool:
    """True once the time lost on the tape, this job's included, would have paid for compiling."""
    history = _histories.setdefault(dynamics, _History())
    if (choice.simd, choice.narrow) in history.builds:
        return True
    tape = dynamics.tape
    if len(tape.code) > _LONGEST_TAPE_TO_COMPILE:
        return False
    own_share = 1 - 2 * tape.frame_cycles() / dynamics.cycles  # the frame is compiled either way
    history.time_lost += tape_seconds * own_share * (1 - _COMPILED_SHARE[choice.narrow])
    if history.time_lost > _COMPILE_SECONDS + _COMPILE_SECONDS_PER_INSTRUCTION * len(tape.code):
        return True
    if tape_seconds < _LOOKUP_SECONDS or (choice.simd, choice.narrow) in history.uncached:
        return False
    from bifmap.engine.compiler import is_cached

    if is_cached(tape, choice.simd, choice.narrow):
        return True
    history.uncached.add((choice.simd, choice.narrow))
    return False


def build_for(dynamics: Dynamics, choice: Choice) -> Build:
    tape = tape_build(choice.simd, choice.narrow)
    if choice.backend == "tape":
        return tape
    builds = _histories.setdefault(dynamics, _History()).builds
    key = choice.simd, choice.narrow
    if key not in builds or (builds[key] is None and choice.backend == "compiled"):
        from bifmap.engine.compiler import compiled_build

        try:
            builds[key] = compiled_build(dynamics.tape, *key)
        except BifmapError:
            if choice.backend == "compiled":
                raise
            builds[key] = None
    return builds[key] or tape
