"""Phrases that the printout and the page share."""

from collections import Counter
from collections.abc import Mapping, Sequence

from bifmap._arrays import Complexes, Floats
from bifmap._table import counted, show
from bifmap.local.bifurcation import Bifurcation
from bifmap.report.result import RegimeSample, Report

MOST_VARIABLES = 4
_MOST_INTERVALS = 2


def listed(items: Sequence[str], most: int = 8) -> str:
    """As in "a, b and c", or "a, b and 5 more"."""
    items = list(items)
    if len(items) > most:
        items[most:] = [f"{len(items) - most} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def point_text(point: Floats, digits: int = 6) -> str:
    if len(point) == 1:
        return show(point[0], digits)
    text = show(point[:MOST_VARIABLES], digits)
    return text if len(point) <= MOST_VARIABLES else text[:-1] + ", …)"


def multipliers_text(multipliers: Complexes) -> str:
    """The largest few, with each complex pair once."""
    texts = [
        f"{show(z.real)} ± {show(z.imag)}i" if z.imag > 0 else show(z.real)
        for z in multipliers.tolist()
        if not z.imag < 0
    ]
    return ", ".join(texts[:MOST_VARIABLES] + ["…"] * (len(texts) > MOST_VARIABLES))


def box_text(box: Mapping[str, Sequence[float]], digits: int = 6) -> str:
    sides = [f"{show(a, digits)} ≤ {name} ≤ {show(b, digits)}" for name, (a, b) in box.items()]
    return listed(sides, MOST_VARIABLES)


def place(report: Report, params: Mapping[str, float], digits: int = 6) -> str:
    """The values of the varied parameters."""
    return show({name: params[name] for name in report.parameters}, digits)


def nature(point: Bifurcation, *, full: bool = False) -> str:
    """Such as "supercritical flip" or "transcritical". With `full`, a noun for running text."""
    noun = f"{point.subtype} bifurcation" if point.subtype else point.kind.phrase
    noun = noun if full else noun.removesuffix(" bifurcation")
    return f"{point.criticality} {noun}" if point.criticality else noun


def extent(regime: RegimeSample) -> str:
    """Where a regime holds: its widest intervals, or its share of the plane."""
    if not regime.intervals:
        return f"{100 * regime.share:.2g}% of the plane" if regime.share < 0.995 else "everywhere"
    widest = sorted(regime.intervals, key=lambda ends: ends[0] - ends[1])[:_MOST_INTERVALS]
    span = regime.intervals[0][0], regime.intervals[-1][1]
    if len(regime.intervals) > _MOST_INTERVALS:
        return f"{len(regime.intervals)} intervals from {_between(*span)}"
    return " and ".join(_between(*ends) for ends in sorted(widest))


def _between(low: float, high: float) -> str:
    digits = next((n for n in range(4, 16) if show(low, n - 1) != show(high, n - 1)), 0)
    return f"{show(low, digits)} to {show(high, digits)}" if digits else show(low)


def fixed_point_count(report: Report) -> str:
    found = report.fixed_points
    if found is None:
        return "The search for fixed points failed."
    stable = sum(cycle.stable for cycle in found)
    number = counted(len(found), "fixed point") if found else "no fixed point"
    where = f"At {place(report, found.map.params, 12)}"
    if found.complete:
        text = f"{where} the map has {'exactly ' * bool(found)}{number} in {box_text(found.box)}"
    else:
        text = (
            f"{where} the search found {number} in {box_text(found.box)}, and may have missed some"
        )
    if len(found) == 1:
        return f"{text}. It is {'stable' if stable else 'not asymptotically stable'}."
    verdict = f"{stable or 'None'} of them {'are' if stable > 1 else 'is'} stable"
    return f"{text}. {verdict}." if found else f"{text}."


def bifurcation_count(report: Report) -> str:
    if report.continuation is None:
        return "The search for bifurcations failed."
    cycles = "fixed points" + f" and cycles up to period {report.max_period}" * (
        report.max_period > 1
    )
    kinds = Counter(point.kind.phrase for point in report.bifurcations)
    points = listed([counted(number, phrase) for phrase, number in kinds.items()], 12)
    if len(report.parameters) == 1:
        if not report.branches:
            return f"No branch of {cycles} was found to follow."
        branches = counted(len(report.branches), "branch", "branches")
        return f"Continuation along {branches} of {cycles} finds {points or 'no bifurcation'}."
    if not report.curves:
        return f"No bifurcation curve of {cycles} was found."
    curves = counted(len(report.curves), "bifurcation curve")
    special = f"these points of codimension 2: {points}" if points else "no point of codimension 2"
    return f"Continuation finds {curves} of {cycles}, with {special}."
