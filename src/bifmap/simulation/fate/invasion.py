"""Whether the variables that are exactly zero along an orbit would grow if they were not."""

import numpy as np

from bifmap import _maps as maps
from bifmap._arrays import Booleans, Floats
from bifmap._regions import domain_bounds
from bifmap.engine.dynamics import Dynamics, cache_key, hidden_symbols, next_state
from bifmap.engine.kernel import Kernel
from bifmap.expression.graph import ZERO, apply
from bifmap.map import Map
from bifmap.simulation.frames import generic_frame
from bifmap.simulation.grid import rows_of

_MARKS = np.array([64, 1088, 2112], np.int64)


def _transverse(m: Map) -> Dynamics:
    """The map, with only those rows of its Jacobian that further parameters switch on."""
    system, switches = maps.system(m), hidden_symbols("absent", m.dim)
    jacobian = [
        [entry if entry is ZERO else apply("where", switch, entry, ZERO) for entry in row]
        for switch, row in zip(switches, system.jacobian, strict=True)
    ]
    step = system.variables, [*system.params, *switches], next_state(m), domain_bounds(m)
    return Dynamics(*step, jacobian=jacobian, count=1)


def invadable(m: Map, main: Kernel, state: Floats, values: Floats) -> Booleans:
    absent = state == 0
    result = np.zeros(len(state), bool)
    if (which := np.flatnonzero(absent.any(axis=1))).size:
        values = np.broadcast_to(rows_of(values, which), (len(which), values.shape[1]))
        dynamics = maps.system(m).cached(cache_key(m, "transverse"), lambda: _transverse(m))
        kernel = main.on_tape(dynamics, len(which))
        lanes = kernel.lanes(state[which], np.hstack([values, absent[which]]))
        frame = np.abs(generic_frame(m.dim, 1)) * absent[which, np.newaxis]
        growth = kernel.stretch(lanes, frame, _MARKS)[0][..., 0]
        stayed = ((lanes.state == 0) >= absent[which]).all(axis=1)
        result[which] = stayed & (growth[:, 1:] > growth[:, :-1] + 1).all(axis=1)
    return result
