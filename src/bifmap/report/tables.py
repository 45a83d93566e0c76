"""A report's tables: short ones to read, and full ones to export."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from bifmap import _checks as checks
from bifmap import faces
from bifmap._arrays import Booleans
from bifmap._table import Table, counted, show
from bifmap.errors import InputError
from bifmap.local.bifurcation import Bifurcation, Criticality
from bifmap.local.cycle import Cycle, Stability
from bifmap.local.jury import JuryCondition
from bifmap.report import proofs, sudden_changes, wording
from bifmap.report.invasion import Extent, invasions
from bifmap.simulation.attractors import Attractor

if TYPE_CHECKING:
    from bifmap.continuation.curves.result import Curve
    from bifmap.report.result import RegimeSample, Report

MOST_ROWS = 40
_MOST_COEFFICIENTS = 3
_MOST_STRETCHES = 4
_MOST_ATTRACTORS = 8
_MOST_NEGATIVE = 5
_NEGATIVE = "; negative population"


def jury_conditions(cycle: Cycle) -> tuple[JuryCondition, ...]:
    """None where the map has no derivative, since they would decide nothing."""
    try:
        return () if cycle.stability is Stability.NONSMOOTH else cycle.jury.conditions
    except InputError:
        return ()


def listed_fixed_points(report: Report) -> list[Cycle]:
    """As they are numbered for the reader: those with a negative population come last."""
    return sorted(report.fixed_points or (), key=lambda cycle: cycle.has_negative_population)


def listed_bifurcations(report: Report) -> list[Bifurcation]:
    """Those with a negative population come last, and only a few: a pole can breed hundreds."""
    negative = sorted(filter(wording.is_negative, report.bifurcations), key=lambda b: b.period)
    others = itertools.filterfalse(wording.is_negative, report.bifurcations)
    return [*others, *negative[:_MOST_NEGATIVE]]


def unlisted_bifurcations(report: Report) -> str:
    left_out = len(report.bifurcations) - len(listed_bifurcations(report))
    return f"and {left_out} more with a negative population" * (left_out > 0)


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
        for k, c in enumerate(listed_fixed_points(report)[:MOST_ROWS], 1)
    ]
    table = Table(("", _state_heading(report), "stability", "multipliers"), rows)
    return proofs.marked(report, table, listed_fixed_points(report))


def bifurcations(report: Report) -> Table:
    rows = [
        (
            k, *(show(b.params[name], 10) for name in report.parameters),
            wording.nature(b) + _NEGATIVE * wording.is_negative(b),
            b.period, wording.point_text(b.point), _coefficients(b),
        )
        for k, b in enumerate(listed_bifurcations(report), 1)
    ]  # fmt: skip
    columns = "", *report.parameters, "bifurcation", "period", _state_heading(report)
    return proofs.marked(
        report, Table((*columns, "coefficients"), rows), listed_bifurcations(report)
    )


def marks(report: Report) -> list[proofs.ProofStatus]:
    """Each attempt at a proof, with its finding numbered as in the tables."""
    cycles, points = listed_fixed_points(report)[:MOST_ROWS], listed_bifurcations(report)
    named: list[tuple[str, proofs.Finding]] = []
    named += [(f"Fixed point E{k}", cycle) for k, cycle in enumerate(cycles, 1)]
    named += [(f"Bifurcation {k}", point) for k, point in enumerate(points, 1)]
    for regime in report.regimes:
        named += [(f"At {show(regime.params)}, {a.description}", a) for a in regime.attractors]
    return [
        proofs.ProofStatus(name, proofs.status(report, x), report.proof_of(x)) for name, x in named
    ]


def proof_summary(report: Report) -> str:
    tried = report.proofs or ()
    return (
        f"Of {counted(len(tried), 'finding')} for which a proof was tried, "
        f"{sum(map(bool, tried))} could be proved, with parameters taken as exact decimals. "
        "All else is computed or sampled: the curves, the extent of each regime, the exponents, "
        "the rates, and that no bifurcation is missing."
    )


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


def _negative_rows(curve: Curve) -> Booleans:
    """Without the two ends, which may lie where a population passes through zero."""
    inner = curve.points[1:-1] if len(curve.points) > 2 else curve.points
    return np.asarray(faces.negative(curve.map, inner).any(axis=1))


def _curve_name(curve: Curve) -> str:
    negative = _negative_rows(curve)
    mark = _NEGATIVE + " in part" * (not negative.all()) if negative.any() else ""
    return curve.kind.phrase.removesuffix(" bifurcation") + mark


def curves(report: Report) -> Table:
    rows = [
        (_curve_name(c), c.period, show(c.values[0], 4), show(c.values[-1], 4), _criticality(c))
        for c in sorted(report.curves, key=lambda curve: bool(_negative_rows(curve).all()))
    ]
    plane = f"({', '.join(report.parameters)})"
    return Table(("curve", "period", f"from {plane}", "to", "criticality"), rows)


def _outcomes(regime: RegimeSample) -> str:
    most_escape = bool(regime.attractors) and regime.attractors.escaped > 0.5
    return regime.description + "; most starts escape" * most_escape


def regimes(report: Report) -> Table:
    heading = report.parameters[0] if len(report.parameters) == 1 else "extent"
    columns = [heading, "examined at", "attractors there"]
    rows = [[wording.extent(r), show(r.params), _outcomes(r)] for r in report.regimes]
    if faces.is_population_model(report.map):
        columns.append("survivors")
        for row, regime in zip(rows, report.regimes, strict=True):
            row.append(wording.survivors_text(regime))
    return Table(columns, rows)


def invasion(report: Report) -> Table:
    axes = report.invasion_rates.vary if report.invasion_rates is not None else {}

    def where(extent: Extent) -> str:
        if not extent.cells.any():
            return "nowhere"
        if extent.intervals:
            return wording.intervals_text(extent.intervals)
        return wording.grid_text(axes, extent.cells)

    found = invasions(report)
    over = f" for {report.parameters[0]}" if len(report.parameters) == 1 else ""
    columns = ["species", "residents", f"invades{over}", "cannot invade", "depends on attractor"]
    shown = len(columns) - (not any(row.depends.cells.any() for row in found))
    rows = [
        [
            wording.community(row.species.split(", ")),
            wording.community(row.residents),
            *map(where, row[2:]),
        ][:shown]
        for row in found
    ]
    return Table(columns[:shown], rows)


def fates(regime: RegimeSample) -> list[tuple[str, str, str, str]]:
    """Where starts go: what it is, where it lies, its largest exponent and its share."""
    found = regime.attractors
    listed = sorted(found, key=lambda attractor: bool(attractor.negative))
    rows = [_attractor_cells(attractor) for attractor in listed[:_MOST_ATTRACTORS]]
    rest = listed[_MOST_ATTRACTORS:]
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
        for k, c in enumerate(listed_fixed_points(report), 1)
    ]  # fmt: skip
    parts = [f"multiplier_{k + 1}_{part}" for k in range(m.dim) for part in ("re", "im")]
    table = Table(("point", *report.parameters, *m.variables, "stability", *parts), rows)
    return proofs.marked(report, table, listed_fixed_points(report))


def _jury_data(report: Report) -> Table:
    rows = [
        (f"E{k}", f"{c.name} > 0", c.value, c.margin, c.holds)
        for k, cycle in enumerate(listed_fixed_points(report), 1)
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
    return proofs.marked(report, Table((*columns, *named), rows, 10), points)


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
    table = Table((*report.parameters, *facts, *report.map.variables), rows)
    return proofs.marked(report, table, [a for r in report.regimes for a in r.attractors])


def _invasion_data(report: Report) -> Table:
    if report.invasion_rates is None:
        return Table((*report.parameters, "species", "rate"), [])
    return report.invasion_rates._table()


_DATA: dict[str, Callable[[Report], Table]] = {
    "bifurcations": _bifurcation_data,
    "fixed_points": _fixed_point_data,
    "jury": _jury_data,
    "curves": _curve_data,
    "chaos": sudden_changes.data,
    "attractors": _attractor_data,
    "invasion": _invasion_data,
}


def data_table(report: Report, name: str) -> Table:
    return _DATA[checks.one_of(name, "table", _DATA)](report)
