"""What a report cannot vouch for, in sentences."""

from collections.abc import Iterator

import numpy as np

from bifmap._table import counted, show
from bifmap.continuation.branch import BifurcationSet
from bifmap.local.bifurcation import Criticality, Kind
from bifmap.report.result import ATTRACTOR_STARTS, Report
from bifmap.report.wording import box_text, listed, place, point_text
from bifmap.simulation.status import trouble

_MOST_NAMED = 4
_NOTICEABLE = 0.01


def doubts(report: Report) -> list[str]:
    """What failed, is unfinished or is doubtful for this map."""
    notes = [f"The {part} failed: {why}." for part, why in report.failures.items()]
    for source in _of_fixed_points, _of_continuation, _of_simulation:
        notes += source(report)
    return list(dict.fromkeys(notes))


def _of_fixed_points(report: Report) -> Iterator[str]:
    found = report.fixed_points
    if found is None or found.complete:
        return
    regions = [repr(region) for region in found.unsettled[:_MOST_NAMED]]
    if more := len(found.unsettled) - len(regions):
        regions.append(counted(more, "more region"))
    yield f"The list of fixed points is not proved complete. Unsettled: {'; '.join(regions)}."


def _of_continuation(report: Report) -> Iterator[str]:
    found = report.continuation
    if found is None:
        return
    if not (found.finished if isinstance(found, BifurcationSet) else found.complete):
        yield "The search for bifurcations is unfinished, so some may be missing."
    yield from (note for note in found.notes if not _is_routine(note))
    unsure = [
        f"the {point.kind.phrase} at {place(report, point.params, 8)}"
        for point in report.bifurcations
        if point.kind != Kind.BORDER_COLLISION
        if point.criticality is Criticality.DEGENERATE or not point.coefficients
    ]
    if unsure:
        yield f"The normal form does not decide what happens at {listed(unsure, _MOST_NAMED)}."


def _is_routine(note: str) -> bool:
    """Every search for curves ends with a note on the lines that it scanned."""
    return note.startswith("Curves of ") and " were sought " in note


def _of_simulation(report: Report) -> Iterator[str]:
    start = point_text(report.start)
    orbits = report.diagram if report.diagram is not None else report.chart
    if orbits is not None and (text := trouble(orbits.status)):
        text = text.replace(" and are NaN from there on", "").replace(
            " and is NaN from there on", ""
        )
        yield f"From the start {start}, {text}"
    if report.lyapunov is not None and report.diagram is not None:
        lost = np.isnan(report.lyapunov.exponents[:, 0]) & (report.diagram.status == 0)
        if lost.any():
            yield f"{counted(int(lost.sum()), 'more orbit')} failed while exponents were measured."
    if report.chart is not None and (share := report.chart.fractions["undecided"]) >= _NOTICEABLE:
        yield (
            f"At {share:.0%} of the simulated parameter values the orbit's fate was undecided "
            f"after {report.chart.max_steps:,} steps."
        )
    for regime in report.regimes:
        for note in regime.attractors.notes:
            is_general = not note[0].isdigit()
            yield note if is_general else f"At {show(regime.params)}, {note}"


def limits(report: Report) -> list[str]:
    """What the methods leave open for any map."""
    notes = []
    found, period = report.continuation, report.max_period
    if isinstance(found, BifurcationSet):
        notes.append(
            f"Branches up to period {period} were sought in {box_text(found.box)}. Longer cycles "
            "and global bifurcations are not followed, and a branch that is joined to no other "
            "can be missed."
        )
    elif found is not None:
        notes += filter(_is_routine, found.notes)
    if report.regimes:
        rest = 1 - sum(regime.share for regime in report.regimes)
        notes.append(
            f"Regimes rest on simulation at {' × '.join(f'{n:,}' for n in report.resolution)} "
            "parameter values, and narrower ones are missed."
            + f" Those that are not listed cover {rest:.0%} of the values."
            * (rest >= 0.005)
            + f" Attractors were sought from {ATTRACTOR_STARTS} starts at one point of each, so "
            "one with a small basin, or one that exists only elsewhere, can be missed."
        )
    return notes
