"""The job that carries one orbit from each parameter value to the next."""

import numpy as np

from bifmap._arrays import Floats
from bifmap.engine.dynamics import orbit_dynamics
from bifmap.engine.job import Arrays, Plan
from bifmap.engine.kernel import Kernel
from bifmap.simulation.grid import Grid
from bifmap.simulation.recording import record, review
from bifmap.simulation.status import Status

# The share of the way back to the start by which a carried state is moved. Without it, an orbit
# that has converged exactly would stay on after stability is lost.
_NUDGE = 1e-4
_SECONDS_A_VALUE = 1e-5  # in Python, between the kernel calls


class Sweep:
    """A lane for each start. `grid` has the starts alone; `passes` are "up" or "down"."""

    def __init__(
        self,
        grid: Grid,
        name: str,
        axis: Floats,
        passes: tuple[str, ...],
        transient: int,
        keep: int,
    ) -> None:
        self.grid, self.axis, self.passes = grid, axis, passes
        self.transient, self.keep = transient, keep
        m, shape = grid.map, (len(passes), len(axis))
        self.column = list(m.params).index(name)
        steps = (transient + keep) * len(axis) * len(passes)
        self.kernel = Kernel(orbit_dynamics(m), grid.size, steps)
        self.plan = Plan(
            "orbit diagram",
            grid.size,
            {"states": ((*shape, keep, m.dim), np.float64), "status": (shape, np.int8)},
            steps,
            steps * self.kernel.seconds_per_step + _SECONDS_A_VALUE * len(axis),
            block=self.kernel.build.places,
            scratch=self.kernel.scratch * len(axis),
        )

    def run(self, lanes: range, out: Arrays) -> None:
        starts, values, start_status = self.grid.lanes(lanes)
        values = values.repeat(len(self.axis), axis=0)
        values[:, self.column] = self.axis
        state, rising = starts.copy(), np.argsort(self.axis, kind="stable")
        for turn, direction in enumerate(self.passes):
            states, statuses = out["states"][:, turn], out["status"][:, turn]
            carried = np.empty((len(starts), len(self.axis), starts.shape[1]))
            for k in rising if direction == "up" else rising[::-1]:
                orbits = self.kernel.lanes(state, values[k : k + 1], start_status.copy())
                carried[:, k] = state
                record(self.kernel, orbits, self.transient + 1, states[:, k])
                statuses[:, k] = orbits.status
                survived = (orbits.status == Status.OK)[:, np.newaxis]
                state = np.where(survived, state + _NUDGE * (starts - state), starts)
            for first, kept, status in zip(carried, states, statuses, strict=True):
                ends = self.kernel.lanes(kept[:, -1].copy(), values, status)
                review(self.grid.map, self.kernel, first, values, self.transient + 1, kept, ends)
