from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from bifmap._arrays import Floats
from bifmap.engine.tape import Tape

OPCODES: tuple[str, ...]
FIRST_HEAVY: int
SMALL: int
DENSE: int

class _Lanes(Protocol):
    @property
    def state(self) -> Floats: ...
    @property
    def status(self) -> NDArray[np.int8]: ...
    @property
    def constants(self) -> Floats: ...
    @property
    def bounds(self) -> Floats: ...
    @property
    def time(self) -> NDArray[np.int64]: ...

class Stopped(Exception): ...

class Watch:
    def stop(self) -> None: ...
    @property
    def done(self) -> int: ...

class Share:
    def __init__(self, lanes: int, least: int) -> None: ...
    @property
    def left(self) -> int: ...
    def wait(self, watch: Watch) -> None: ...

class Build:
    @staticmethod
    def tape(simd: int, narrow: bool) -> Build | None: ...
    @staticmethod
    def at(address: int, owner: object) -> Build: ...
    @property
    def width(self) -> int: ...
    @property
    def places(self) -> int: ...
    def zero_one(self, watch: Watch, series: Floats, phases: Floats, out: Floats) -> None: ...

class TapeProgram:
    def __init__(self, tape: Tape) -> None: ...
    def evaluate(self, build: Build, first: Floats, second: Floats, out: Floats) -> None: ...
    def advance(
        self,
        build: Build,
        lanes: _Lanes,
        watch: Watch,
        steps: int,
        record: Floats | None,
        share: Share | None = None,
    ) -> None: ...
    def find_periods(
        self,
        build: Build,
        lanes: _Lanes,
        watch: Watch,
        longest: int,
        period: NDArray[np.int8],
        share: Share | None = None,
    ) -> None: ...
    def clear_attracting(
        self,
        build: Build,
        lanes: _Lanes,
        watch: Watch,
        starts: Floats,
        period: NDArray[np.int8],
        share: Share | None = None,
    ) -> None: ...
    def stretch(
        self,
        build: Build,
        lanes: _Lanes,
        watch: Watch,
        marks: NDArray[np.int64],
        frame: Floats,
        growth: Floats,
        careful: bool,
        inaccurate: NDArray[np.int8],
        share: Share | None = None,
    ) -> None: ...

class Registers:
    def __init__(self, program: TapeProgram, build: Build, literals: Floats) -> None: ...
