"""Where branches and curves are followed, and the units in which their steps are measured."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bifmap import _checks as checks
from bifmap import _maps as maps
from bifmap import faces, scales
from bifmap._arrays import Booleans, Floats
from bifmap._regions import domain_bounds, parameter_ranges
from bifmap._sampling import evenly_spread
from bifmap._table import counted, show
from bifmap._tolerances import COINCIDENT, CONVERGED, DOUBLE_ROOT, EPS, MULTIPLE_ROOT
from bifmap.engine.function import derivatives
from bifmap.errors import InputError
from bifmap.local.cycle import Cycle
from bifmap.map import Bounds, Map
from bifmap.scales.estimate import Ranges as Ranges

Range = Mapping[str, Sequence[float]]

_LARGEST_SYSTEM = {1: 1100, 2: 256}  # period × dim, by the number of parameters
_PROBES = np.append(0, 10.0 ** np.arange(-30, 31))  # changes of a parameter
_WIDE = 128  # over a range whose ends differ by this factor, the variables' scales change too
_RUNG = 8  # they are inferred anew each time that the parameter changes by this factor


@dataclass(frozen=True, eq=False)
class Scope:
    """A map, the ranges of one or two of its parameters, and any `box` where curves end."""

    map: Map
    ranges: Ranges
    box: Ranges
    max_steps: int
    #: For a line across a plane of parameters, that plane, whose scales it shares.
    within: "Scope | None" = None

    @cached_property
    def home(self) -> tuple[Map, Ranges, Ranges]:
        """The arguments for the functions of `scales`."""
        return self.within.home if self.within else (self.map, self.box, self.ranges)

    @cached_property
    def search_box(self) -> Floats:
        return self.within.search_box if self.within else scales.search_box(*self.home)

    @cached_property
    def widths(self) -> Floats:
        """For each variable, the extent of the region in which things happen."""
        return self.within.widths if self.within else self._widths(*self.home)

    def _widths(self, m: Map, box: Ranges, ranges: Ranges) -> Floats:
        sides = [{**m.box, **box}.get(name, (-math.inf, math.inf)) for name in m.variables]
        typical = scales.variable_scales(m, box, ranges).tolist()
        return np.array(
            [
                m.modulo.get(name) or min(2 * size, high - low)
                for name, size, (low, high) in zip(m.variables, typical, sides, strict=True)
            ]
        )

    @cached_property
    def origins(self) -> Floats:
        """For each variable zero, or the middle of a box that is narrow and far from zero."""
        box, origins = {**self.map.box, **self.box}, np.zeros(self.map.dim)
        for name, (low, high) in box.items():
            if abs(low + high) > 2 * (high - low):
                origins[self.map.variables.index(name)] = (low + high) / 2
        return origins * ~self.fragile

    @cached_property
    def wide_ranges(self) -> list[str]:
        """The parameters whose ranges span decades, as that of a carrying capacity may."""
        ratios = {name: a / b if a * b > 0 else 1 for name, (a, b) in self.home[2].items()}
        return [name for name, ratio in ratios.items() if not 1 / _WIDE < ratio < _WIDE]

    def widths_at(self, values: Floats) -> Floats:
        """The widths where the parameters have these values."""
        if not self.wide_ranges:
            return self.widths
        m, box, ranges = self.home
        known = {**self.map.params, **dict(zip(self.ranges, values.tolist(), strict=True))}
        near = dict(ranges)
        for name in self.wide_ranges:
            end = min(ranges[name], key=abs)
            rung = end * _RUNG ** math.floor(math.log(max(known[name] / end, 1), _RUNG))
            near[name] = min(rung, rung * _RUNG), max(rung, rung * _RUNG)
        return self._widths(m, box, near)

    @cached_property
    def parameter_units(self) -> list[tuple[float, float, float]]:
        """For each range: its width, the size at which its decades end, and its finest unit."""
        units = []
        for name, (low, high) in self.ranges.items():
            width = high - low
            least = width / 100 if low <= 0 <= high else min(abs(low), abs(high)) / 4
            # In a finer unit than this, the parameter's effect drowns in rounding.
            finest = min(DOUBLE_ROOT * self._influence(name), width / MULTIPLE_ROOT)
            units.append((width, least, finest))
        return units

    @np.errstate(all="ignore")
    def _influence(self, name: str) -> float:
        """How far a parameter must move to change the map by a width, at its steepest; or 0."""
        m, widths = self.map, self.widths
        values = np.empty((len(_PROBES), len(m.params)))
        values[:] = maps.parameter_values(m)
        values[:, list(m.params).index(name)] = self.ranges[name][0] + _PROBES
        images = derivatives(m, order=0)(self._probe[np.newaxis].repeat(len(values), 0), values)
        changes = np.abs((images[0] - images[0][0]) / widths).max(axis=1)
        clear = changes > COINCIDENT
        return float((_PROBES[clear] / changes[clear]).min()) if (changes > 0.1).any() else 0.0

    @cached_property
    def _probe(self) -> Floats:
        """A state in general position."""
        low, high = domain_bounds(self.map).T
        point = self.widths * (1 + evenly_spread(1, self.map.dim)[0]) / 4
        return np.minimum(np.maximum(point, low), high)

    @cached_property
    @np.errstate(all="ignore")
    def fragile(self) -> Booleans:
        """The species under a fractional power, below whose zero the map is undefined.

        A branch on which one dies out meets its extinction state at a tangent, and ends there.
        """
        m, result = self.map, np.zeros(self.map.dim, bool)
        if self.within:
            return self.within.fragile
        if maps.system(m).is_singular:
            values = np.array(list({**m.params, **_middle(self.ranges)}.values()))
            for k in {k for group in faces.species(m) for k in group}:
                sides, faint = np.array([self._probe] * 2), MULTIPLE_ROOT * self.widths[k]
                sides[:, k] = faint, -faint
                above, below = np.isnan(derivatives(m, order=0)(sides, values)[0])
                result[k] = below.any() and not above.any()
        return result

    @cached_property
    def walls(self) -> list[tuple[str, int, float, int]]:
        """For each finite bound: its name, the variable, the bound, and ±1 towards the inside."""
        m, domain, walls = self.map, domain_bounds(self.map).tolist(), []
        for k, name in enumerate(m.variables):
            for region, ends in {"domain": domain[k], "box": self.box.get(name, ())}.items():
                for sign, end in zip((1, -1), ends, strict=False):
                    if math.isfinite(end) and name not in m.modulo:
                        walls.append((f"{region} {k} {sign}", k, end, sign))
        return walls

    def line(self, fixed: str, value: float) -> "Scope":
        """The line across a plane on which one parameter has this value."""
        ranges = {name: ends for name, ends in self.ranges.items() if name != fixed}
        return Scope(self.map.with_params({fixed: value}), ranges, self.box, self.max_steps, self)

    def place(self, values: Floats, digits: int = 8) -> str:
        return show(dict(zip(self.ranges, values.tolist(), strict=True)), digits)

    def require_size(self, period: int) -> None:
        require_size(period, self.map.dim, len(self.ranges))

    def require_inside(self, cycle: Cycle, what: str) -> None:
        """Refuse a start, called `what`, that is too large or lies outside the scope."""
        m = cycle.map
        for name, (low, high) in self.ranges.items():
            value = m.params[name]
            slack = CONVERGED * (high - low) + 4 * EPS * abs(value)
            if not low - slack <= value <= high + slack:
                raise InputError(
                    f"the {what} is at {name} = {show(value, 12)}, outside the range "
                    f"{show((low, high), 12)}. Widen the range, or start from a {what} inside it"
                )
        if not cycle.in_domain:
            raise InputError(
                f"the {what} lies outside the map's domain. To follow it all the same, find it "
                "again for m.replace(domain=None)"
            )
        for name, (low, high) in self.box.items():
            column = cycle.points[:, m.variables.index(name)]
            if name not in m.modulo and (column.min() < low or column.max() > high):
                raise InputError(f"the {what} lies outside the box of {name}, {show((low, high))}")
        self.require_size(cycle.period)


def _middle(ranges: Ranges) -> dict[str, float]:
    return {name: low + (high - low) / math.e for name, (low, high) in ranges.items()}


def checked_scope(m: Map, vary: Range, count: int, box: Bounds | None, max_steps: int) -> Scope:
    """From a user's arguments, with `count` parameters."""
    ranges = parameter_ranges(m, vary, count)
    if len(ranges) < count:
        raise InputError(f"give two different parameters, not {checks.brief(list(vary))}")
    max_steps = checks.whole_number(max_steps, "max_steps", minimum=1)
    return Scope(m, ranges, checked_box(m, box), max_steps)


def checked_box(m: Map, box: Bounds | None) -> Ranges:
    return maps.sides(m, box)


def require_size(period: int, dim: int, parameters: int = 1) -> None:
    if period * dim > (most := _LARGEST_SYSTEM[parameters]):
        raise InputError(
            f"a cycle of period {period:,} in {counted(dim, 'variable')} is too large to follow"
            f"{' in two parameters' * (parameters == 2)}: period × variables may be at most "
            f"{most:,}"
        )
