"""A Dynamics on a chosen backend, and the lanes that it advances."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifmap._arrays import Booleans, Floats, Integers
from bifmap.engine._core import Build, Share, Watch
from bifmap.engine.backend import build_for, choose
from bifmap.engine.dynamics import Dynamics
from bifmap.engine.settings import Settings, available_simd, current, tape_build
from bifmap.engine.work_sharing import current_sharing

#: The watch of the chunk that this thread is running. The scheduler sets it.
current_watch: ContextVar[Watch | None] = ContextVar("current_watch", default=None)

# Lanes are packed within a share, so a small one leaves places empty as its orbits end.
_LEAST_SHARED_BLOCKS, _LEAST_SHARED_SECONDS = 2, 1e-4
_OK, _UNDEFINED = 0, 2  # as in csrc/engine.h
_STEPS_TO_CLEAR = 16  # as much work as clearing a cycle


class Lanes(NamedTuple):
    """Orbits in progress. Kernels change `state`, `status` and `time` in place.

    A lane whose status is not zero is passed over and costs nothing, so a caller may also set a
    status of its own to retire a lane that has settled.
    """

    state: Floats  # (n, dim)
    status: NDArray[np.int8]  # (n,)
    constants: Floats  # (n or 1, constants)
    bounds: Floats  # (dim, 2)
    time: NDArray[np.int64]  # (1,): that of all the states

    @property
    def now(self) -> int:
        return int(self.time[0])


class _BeforeRun(NamedTuple):
    """What it takes to run some lanes again, on a fallback."""

    dynamics: Callable[[], Dynamics]
    state: Floats
    is_live: Booleans
    values: Floats
    time: int


class Kernel:
    """Runs a Dynamics. `lanes` and `steps` size the whole job, which decides the backend.

    It can be pickled, and then finds or builds its compiled code again where it arrives.
    """

    def __init__(
        self, dynamics: Dynamics, lanes: int, steps: int, settings: Settings | None = None
    ) -> None:
        self.dynamics, settings = dynamics, settings or current()
        self.choice = choose(dynamics, lanes, steps, settings)
        self._is_tape_only = settings.backend == "tape"

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        if self.choice.simd == "avx512" and available_simd()[-1] == "avx2":
            self.choice = self.choice._replace(simd="avx2")  # the same bits, on an older worker

    def on_tape(self, dynamics: Dynamics, lanes: int) -> "Kernel":
        """A kernel for a brief side task, with the same arithmetic as this one."""
        return Kernel(dynamics, lanes, 0, Settings(1, "tape", self.choice.simd))

    def beside(self, dynamics: Dynamics, lanes: int, steps: int) -> "Kernel":
        """As `on_tape`, for a task that may be long enough to be worth compiling."""
        backend = "tape" if self._is_tape_only else "auto"
        return Kernel(dynamics, lanes, steps, Settings(1, backend, self.choice.simd))

    @property
    def build(self) -> Build:
        return build_for(self.dynamics, self.choice)

    @property
    def seconds_per_step(self) -> float:
        """A rough time for one step of one lane."""
        return self.choice.seconds_per_step

    @property
    def scratch(self) -> int:
        """Roughly the bytes that a job's arrays take for each lane of a chunk."""
        tape = self.dynamics.tape
        return 8 * (16 * len(tape.bounded) + 4 * tape.constants + 8)

    def lanes(
        self, state: Floats, values: Floats, status: NDArray[np.int8] | None = None, time: int = 0
    ) -> Lanes:
        """Lanes over `state` and `status` themselves. `values` is `(n or 1, params)`."""
        constants = self.dynamics.constants(np.ascontiguousarray(values), self.choice.simd)
        status = np.zeros(len(state), np.int8) if status is None else status
        return Lanes(state, status, constants, self.dynamics.bounds, np.array([time], np.int64))

    def advance(self, lanes: Lanes, steps: int, record: Floats | None = None) -> None:
        """Take `steps` steps. `record`, `(n, steps, dim)`, receives the state after each.

        A shorter record, whose length divides `steps`, receives the states at equal intervals.
        With kicks, a full one is required and must hold them on entry.
        """
        before = self._for_fallback(lanes)
        self._share_out(self.dynamics.program.advance, lanes, steps, steps, record)
        lanes.time[0] += steps
        if before and (again := np.flatnonzero(before.is_live & (lanes.status == _UNDEFINED))).size:
            kernel, some = self._fallback(before, again, steps)
            own_record = None if record is None else record[again]
            kernel.advance(some, steps, own_record)
            lanes.state[again], lanes.status[again] = some.state, some.status
            if record is not None:
                record[again] = own_record

    def exact_periods(self, lanes: Lanes, longest: int) -> NDArray[np.int8]:
        """The first step that would give each lane its state again, bit for bit, or else 0."""
        period, before = np.empty(len(lanes.state), np.int8), self._for_fallback(lanes)
        spare = lanes._replace(state=lanes.state.copy(), status=lanes.status.copy())
        self._share_out(self.dynamics.program.find_periods, spare, 3 * longest, longest, period)
        if before and (again := np.flatnonzero(before.is_live & (spare.status == _UNDEFINED))).size:
            kernel, some = self._fallback(before, again, longest)
            period[again] = kernel.exact_periods(some, longest)
        return period

    def clear_attracting(self, lanes: Lanes, starts: Floats, period: NDArray[np.int8]) -> None:
        """Zero the `period` of cycles that surely attract. For a small map's tangent tape.

        A variable that is zero on the cycle and in `starts`, `(n or 1, dim)`, is not disturbed.
        """
        self._share_out(
            self.dynamics.program.clear_attracting, lanes, _STEPS_TO_CLEAR, starts, period
        )

    def stretch(
        self, lanes: Lanes, frame: Floats, marks: NDArray[np.int64], *, careful: bool = True
    ) -> tuple[Floats, NDArray[np.int8]]:
        """Carry `frame`, `(n, count, dim)`, along the orbits for `marks[-1]` steps.

        Returns the logarithmic size at each mark of each vector and of the volume, if it is
        followed, `(n, marks, count + 1)`; and the lanes that may have lost digits, which must
        be run again with `careful`: rescaled and orthogonalised at every step.
        """
        before = self._for_fallback(lanes)
        first_frame = frame.copy() if before else frame
        growth = np.empty((len(marks), frame.shape[1] + 1, len(frame)))
        inaccurate = np.zeros(len(frame), np.int8)
        arguments = marks, frame, growth, careful, inaccurate
        self._share_out(self.dynamics.program.stretch, lanes, int(marks[-1]), *arguments)
        lanes.time[0] += marks[-1]
        by_lane = growth.transpose(2, 0, 1)
        if before:
            is_undefined = (lanes.status == _OK) & ~(growth[-1] < np.inf).all(axis=0)
            is_undefined |= before.is_live & (lanes.status == _UNDEFINED)
            if (again := np.flatnonzero(is_undefined)).size:
                kernel, some = self._fallback(before, again, int(marks[-1]))
                own = first_frame[again]
                by_lane[again], inaccurate[again] = kernel.stretch(
                    some, own, marks, careful=careful
                )
                frame[again], lanes.state[again], lanes.status[again] = own, some.state, some.status
        return by_lane, inaccurate

    def zero_one(self, series: Floats, phases: Floats) -> Floats:
        """The correlations of the 0-1 test for `series`, `(n, length)`, at each frequency.

        `phases` is `(frequencies, lags, 2)`: the cosine and sine of each lag times the frequency.
        """
        out, build = np.empty((len(series), len(phases))), tape_build(self.choice.simd, False)
        build.zero_one(current_watch.get() or Watch(), series, phases, out)
        return out

    def _for_fallback(self, lanes: Lanes) -> _BeforeRun | None:
        if not self.dynamics.fallback:
            return None
        values = lanes.constants[:, lanes.constants.shape[1] - self.dynamics.params :]
        is_live = lanes.status == _OK
        return _BeforeRun(self.dynamics.fallback, lanes.state.copy(), is_live, values, lanes.now)

    def _fallback(self, start: _BeforeRun, which: Integers, steps: int) -> tuple["Kernel", Lanes]:
        kernel = self.beside(start.dynamics(), len(which), steps)
        values = start.values.take(which, axis=0, mode="clip")  # a single row serves all lanes
        return kernel, kernel.lanes(start.state[which], values, time=start.time)

    def _share_out(self, run: Callable[..., None], lanes: Lanes, steps: int, *args: object) -> None:
        """Call the C engine. If that will take a while, threads that fall idle may join in."""
        build, sharing, watch = self.build, current_sharing.get(), current_watch.get() or Watch()
        seconds = max(1, steps) * self.seconds_per_step
        least = max(_LEAST_SHARED_BLOCKS * build.places, int(_LEAST_SHARED_SECONDS / seconds))
        if sharing is None or len(lanes.state) < 2 * least:
            run(build, lanes, watch, *args)
        else:
            share = Share(len(lanes.state), least)
            sharing.run_shared(lambda: run(build, lanes, watch, *args, share), share, watch)
