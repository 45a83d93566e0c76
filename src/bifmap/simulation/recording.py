"""The job behind orbits and orbit diagrams: pass a transient, then record states."""

from dataclasses import dataclass

import numpy as np

from bifmap._arrays import Floats
from bifmap.engine.dynamics import orbit_dynamics
from bifmap.engine.job import Arrays, Plan
from bifmap.engine.kernel import Kernel, Lanes
from bifmap.simulation.grid import Grid
from bifmap.simulation.trapping import mark_trapped

_KICKS_AT_ONCE = 1024


@dataclass(frozen=True)
class Noise:
    deviation: Floats  # (dim,)
    seed: int


class Recording:
    """Keeps `keep` states a lane. The first is the one after `transient` steps."""

    def __init__(
        self, label: str, grid: Grid, transient: int, keep: int, noise: Noise | None = None
    ) -> None:
        self.grid, self.transient, self.keep, self.noise = grid, transient, keep, noise
        m, steps = grid.map, transient + keep
        self.kernel = Kernel(orbit_dynamics(m, kicked=noise is not None), grid.size, steps)
        self.plan = Plan(
            label,
            grid.size,
            {"states": ((keep, m.dim), np.float64), "status": ((), np.int8)},
            steps,
            seconds=steps * self.kernel.seconds_per_step + 2e-9 * m.dim * keep,
            block=self.kernel.build.places,
            scratch=self.kernel.scratch + (8 * m.dim * _KICKS_AT_ONCE if noise else 0),
        )

    def run(self, lanes: range, out: Arrays) -> None:
        starts, values, status = self.grid.lanes(lanes)
        orbits, states = self.kernel.lanes(starts.copy(), values, status), out["states"]
        if self.noise is None:
            if self.transient:
                self.kernel.advance(orbits, self.transient - 1)
                self.kernel.advance(orbits, self.keep, states)
            else:
                states[:, 0] = starts
                self.kernel.advance(orbits, self.keep - 1, states[:, 1:])
            mark_trapped(self.grid.map, self.kernel, orbits, starts, values)
        else:
            # A stream for each lane, so that its kicks do not depend on the chunk that it is in.
            streams = [np.random.default_rng([self.noise.seed, lane]) for lane in lanes]
            self._kick(orbits, streams, self.noise, self.transient, None)
            states[:, 0] = orbits.state
            self._kick(orbits, streams, self.noise, self.keep - 1, states[:, 1:])
        out["status"][:] = status

    def _kick(
        self,
        orbits: Lanes,
        streams: "list[np.random.Generator]",
        noise: Noise,
        steps: int,
        record: Floats | None,
    ) -> None:
        for first in range(0, steps, _KICKS_AT_ONCE):
            length = min(_KICKS_AT_ONCE, steps - first)
            shape = (len(streams), length, self.grid.map.dim)
            kicks = np.empty(shape) if record is None else record[:, first : first + length]
            for stream, row in zip(streams, kicks, strict=True):
                stream.standard_normal(out=row)
            kicks *= noise.deviation
            self.kernel.advance(orbits, length, kicks)
