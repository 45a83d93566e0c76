"""What a report cannot vouch for, in sentences."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from bifmap._table import counted, show
from bifmap.continuation.branch import BifurcationSet
from bifmap.errors import BifmapError
from bifmap.local.bifurcation import Criticality, Kind
from bifmap.report.wording import box_text, listed, place, point_text, spelt
from bifmap.simulation.fate.regime import Regime
from bifmap.simulation.status import Status, trouble

if TYPE_CHECKING:
    from bifmap.report.result import Report

_MOST_NAMED = 4
_NOTICEABLE = 0.01
_ATTRACTING = (Regime.FIXED, Regime.PERIODIC, Regime.QUASI_PERIODIC, Regime.CHAOTIC)


def reason(error: Exception) -> str:
    """The cause of a failure, as one line with no full stop."""
    text = " ".join(str(error).split()).rstrip(".")
    if isinstance(error, BifmapError):
        return text
    return f"{type(error).__name__}: {text}" if text else type(error).__name__


def doubts(report: Report) -> list[str]:
    """What failed, is unfinished or is doubtful for this map."""
    notes = [f"The {part} failed: {why}." for part, why in report.failures.items()]
    for source in _of_fixed_points, _of_continuation, _of_simulation, _of_attractors:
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
        search = "bifurcations" if isinstance(found, BifurcationSet) else "bifurcation_curves"
        yield (
            "The search for bifurcations is unfinished, so some may be missing. "
            f"bm.{search} has options for a longer one."
        )
    yield from (note for note in found.notes if not _is_routine(note))
    unsure = dict.fromkeys(
        f"the {point.kind.phrase} at {place(report, point.params, 8)}"
        for point in report.bifurcations
        if point.kind != Kind.BORDER_COLLISION
        if point.criticality is Criticality.DEGENERATE or not point.coefficients
    )
    if unsure:
        points = listed(list(unsure), _MOST_NAMED)
        yield f"The normal form does not decide what happens at {points}."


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
        advice = " Try another start." * bool((orbits.status != Status.OK).all())
        yield f"From the start {start}, {text}{advice}"
    if report.lyapunov is not None and report.diagram is not None:
        lost = np.isnan(report.lyapunov.exponents[:, 0]) & (report.diagram.status == Status.OK)
        if lost.any():
            yield f"{counted(int(lost.sum()), 'more orbit')} failed while exponents were measured."
    if report.chart is not None and (share := report.chart.fractions["undecided"]) >= _NOTICEABLE:
        yield (
            f"At {share:.0%} of the simulated parameter values the orbit's fate was undecided "
            f"after {report.chart.max_steps:,} steps."
        )


def _of_attractors(report: Report) -> Iterator[str]:
    """A cause that several regimes share is told once."""
    causes: dict[str, list[tuple[str, str]]] = {}
    for regime in report.regimes:
        kinds = {(found.kind, found.period) for found in regime.attractors}
        if regime.kind in _ATTRACTING and kinds and (regime.kind, regime.period) not in kinds:
            seen = f"has period {regime.period}" if regime.period else f"seems {regime.kind}"
            yield (
                f"At {show(regime.params)} a simulated orbit {seen}, but the search for attractors "
                "did not confirm it. It may be a long transient, or have a small basin."
            )
        for note in regime.attractors.notes:
            if match := re.fullmatch(r"([\d,]+) of [\d,]+ starts (.*)", note):
                causes.setdefault(match[2], []).append((match[1], show(regime.params)))
            else:
                yield note
    for cause, cases in causes.items():
        number, where = max(cases, key=lambda case: int(case[0]))
        starts = report.regimes[0].attractors.samples
        others = spelt(len(cases) - 1, "other regime")
        yield (
            f"In the search for attractors at {where}, {number} of {starts} starts "
            + cause.replace(": try a larger max_steps", "")
            + f" The same holds for some in {others}." * (len(cases) > 1)
        )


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
        starts = report.regimes[0].attractors.samples
        rest = 1 - sum(regime.share for regime in report.regimes)
        notes.append(
            f"Regimes rest on simulation at {' × '.join(f'{n:,}' for n in report.resolution)} "
            "parameter values, and narrower ones are missed."
            + f" Those that are not listed cover {rest:.0%} of the values."
            * (rest >= 0.005)
            + f" Attractors were sought from {starts} starts at one point of each, so "
            "one with a small basin, or one that exists only elsewhere, can be missed."
        )
    return notes
