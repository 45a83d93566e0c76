"""A report's tables: short ones to read, and full ones to export."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from bifmap import _checks as checks
from bifmap._table import Table, show
from bifmap.errors import InputError
from bifmap.local.bifurcation import Bifurcation, Criticality
from bifmap.local.cycle import Cycle, Stability
from bifmap.local.jury import JuryCondition
from bifmap.report import wording
from bifmap.simulation.attractors import Attractor

if TYPE_CHECKING:
    from bifmap.continuation.curves.result import Curve
    from bifmap.report.result import RegimeSample, Report

MOST_ROWS = 40
_MOST_COEFFICIENTS = 3
_MOST_STRETCHES = 4
_MOST_ATTRACTORS = 8


def jury_conditions(cycle: Cycle) -> tuple[JuryCondition, ...]:
    """None where the map has no derivative, since they would decide nothing."""
    try:
        return () if cycle.stability is Stability.NONSMOOTH else cycle.jury.conditions
    except InputError:
        return ()


def _state_heading(report: Report) -> str:
    names = report.map.variables
    shown = [*names[: wording.MOST_VARIABLES], *["…"] * (len(names) > wording.MOST_VARIABLES)]
    return names[0] if len(names) == 1 else f"({', '.join(shown)})"


def fixed_points(report: Report) -> Table:
    rows = [
        (
            f"E{k}",
            wording.point_text(c.point),
            c._verdict(),
            wording.multipliers_text(c.multipliers),
        )
        for k, c in enumerate((report.fixed_points or ())[:MOST_ROWS], 1)
    ]
    return Table(("", _state_heading(report), "stability", "multipliers"), rows)


def bifurcations(report: Report) -> Table:
    rows = [
        (
            k, *(show(b.params[name], 10) for name in report.parameters), wording.nature(b),
            b.period, wording.point_text(b.point), _coefficients(b),
        )
        for k, b in enumerate(report.bifurcations, 1)
    ]  # fmt: skip
    columns = "", *report.parameters, "bifurcation", "period", _state_heading(report)
    return Table((*columns, "coefficients"), rows)


def _coefficients(point: Bifurcation) -> str:
    first = dict(itertools.islice(point.coefficients.items(), _MOST_COEFFICIENTS))
    return show(first, 4) + ", …" * (len(point.coefficients) > len(first))


def _criticality(curve: Curve) -> str:
    """The criticality along a curve, from its first row to its last."""
    told = [word for word in curve.criticality if word not in (None, Criticality.DEGENERATE)]
    words = [str(word) for word, _ in itertools.groupby(told)]
    if len(words) > _MOST_STRETCHES:
        return f"changes {len(words) - 1} times"
    is_flat = not words and set(curve.criticality) == {Criticality.DEGENERATE}
    return "degenerate" if is_flat else ", then ".join(words)


def _curve_name(curve: Curve) -> str:
    return curve.kind.phrase.removesuffix(" bifurcation")


def curves(report: Report) -> Table:
    rows = [
        (_curve_name(c), c.period, show(c.values[0], 4), show(c.values[-1], 4), _criticality(c))
        for c in report.curves
    ]
    plane = f"({', '.join(report.parameters)})"
    return Table(("curve", "period", f"from {plane}", "to", "criticality"), rows)


def regimes(report: Report) -> Table:
    rows = [
        (wording.extent(regime), show(regime.params), regime.description)
        for regime in report.regimes
    ]
    heading = report.parameters[0] if len(report.parameters) == 1 else "extent"
    return Table((heading, "examined at", "attractors there"), rows)


def fates(regime: RegimeSample) -> list[tuple[str, str, str, str]]:
    """Where starts go: what it is, where it lies, its largest exponent and its share."""
    found = regime.attractors
    rows = [_attractor_cells(attractor) for attractor in found[:_MOST_ATTRACTORS]]
    rest = found[_MOST_ATTRACTORS:]
    if rest:
        rows.append((f"{len(rest)} more", "", "", f"{sum(a.share for a in rest):.1%}"))
    others = {"orbits that escape": found.escaped, "undecided": found.undecided}
    return rows + [(name, "", "", f"{share:.1%}") for name, share in others.items() if share]


def _attractor_cells(found: Attractor) -> tuple[str, str, str, str]:
    if found.period == 1:
        where = wording.point_text(found.points[0], 5)
    else:
        ends = zip(found.points.min(0), found.points.max(0), strict=True)
        where = wording.box_text(dict(zip(found.map.variables[:2], ends, strict=False)), 4)
    share = f"{100 * found.share:.1f} ± {100 * found.share_error:.1f}%"
    return found.description, where, show(found.exponents[0], 3), share


def _fixed_point_data(report: Report) -> Table:
    m = report.map
    rows = [
        (
            f"E{k}", *map(c.map.params.get, report.parameters), *c.point, str(c.stability),
            *(part for z in c.multipliers for part in (z.real, z.imag)),
        )
        for k, c in enumerate(report.fixed_points or (), 1)
    ]  # fmt: skip
    parts = [f"multiplier_{k + 1}_{part}" for k in range(m.dim) for part in ("re", "im")]
    return Table(("point", *report.parameters, *m.variables, "stability", *parts), rows)


def _jury_data(report: Report) -> Table:
    rows = [
        (f"E{k}", f"{c.name} > 0", c.value, c.margin, c.holds)
        for k, cycle in enumerate(report.fixed_points or (), 1)
        for c in jury_conditions(cycle)
    ]
    return Table(("point", "condition", "value", "margin", "holds"), rows)


def _bifurcation_data(report: Report) -> Table:
    points = report.bifurcations
    names = list(dict.fromkeys(name for b in points for name in b.coefficients))
    rows = [
        (
            *map(b.params.get, report.parameters), str(b.kind), b.period, *b.point,
            " ".join(filter(None, [b.criticality, b.subtype])), *map(b.coefficients.get, names),
        )
        for b in points
    ]  # fmt: skip
    columns = *report.parameters, "kind", "period", *report.map.variables, "type"
    # A parameter is often called a or b, as coefficients are.
    named = [f"coefficient {name}" if name in columns else name for name in names]
    return Table((*columns, *named), rows, 10)


def _curve_data(report: Report) -> Table:
    rows = [
        (k, str(curve.kind), curve.period, *values, *points[0], str(word or ""))
        for k, curve in enumerate(report.curves)
        for values, points, word in zip(curve.values, curve.points, curve.criticality, strict=True)
    ]
    columns = "curve", "kind", "period", *report.parameters, *report.map.variables, "criticality"
    return Table(columns, rows)


def _attractor_data(report: Report) -> Table:
    rows: list[tuple[Any, ...]] = [
        (
            *regime.params.values(), str(a.kind), a.period, a.share, a.share_error, a.exponents[0],
            *a.points[0],
        )
        for regime in report.regimes
        for a in regime.attractors
    ]  # fmt: skip
    facts = "kind", "period", "share", "share_error", "exponent_1"
    return Table((*report.parameters, *facts, *report.map.variables), rows)


_DATA: dict[str, Callable[[Report], Table]] = {
    "bifurcations": _bifurcation_data,
    "fixed_points": _fixed_point_data,
    "jury": _jury_data,
    "curves": _curve_data,
    "attractors": _attractor_data,
}


def data_table(report: Report, name: str) -> Table:
    return _DATA[checks.one_of(name, "table", _DATA)](report)
