"""What a report cannot vouch for, in sentences."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from bifmap import faces
from bifmap._regions import given_box, with_box
from bifmap._table import counted, show
from bifmap.continuation.branch import UNFINISHED, BifurcationSet
from bifmap.errors import BifmapError
from bifmap.local.bifurcation import Criticality, Kind
from bifmap.local.unsettled import UnsettledRegion
from bifmap.report.invasion import has_species
from bifmap.report.wording import (
    MOST_VARIABLES,
    attractor_region,
    box_text,
    community,
    listed,
    place,
    point_text,
    spelt,
)
from bifmap.simulation.fate.regime import Regime
from bifmap.simulation.status import Status, trouble

if TYPE_CHECKING:
    from bifmap.continuation.curves.result import CurveSet
    from bifmap.report.result import RegimeSample, Report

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
    for source in _of_fixed_points, _of_continuation, _of_simulation, _of_attractors, _of_invasion:
        # The advice to give a domain is among the limits, once.
        notes += (note for note in source(report) if "domain=" not in note)
    return list(dict.fromkeys(notes))


def _of_fixed_points(report: Report) -> Iterator[str]:
    found = report.fixed_points
    if found is None or found.complete:
        return
    regions = [_region_text(region) for region in found.unsettled[:_MOST_NAMED]]
    if more := len(found.unsettled) - len(regions):
        regions.append(counted(more, "more region"))
    yield f"The list of fixed points is not proved complete. Unsettled: {'; '.join(regions)}."


def _region_text(region: UnsettledRegion) -> str:
    """With its first few variables."""
    shown = dict(itertools.islice(region.box.items(), MOST_VARIABLES))
    text = repr(UnsettledRegion(shown, region.reason))
    return text if len(shown) == len(region.box) else text.replace(": ", ", …: ", 1)


def _of_continuation(report: Report) -> Iterator[str]:
    found = report.continuation
    if found is None:
        return
    if not (found.complete or _lacks_only_negative(found)):
        search = "bifurcations" if isinstance(found, BifurcationSet) else "bifurcation_curves"
        yield (
            "The search for bifurcations is unfinished, so some may be missing. "
            f"bm.{search} has options for a longer one."
        )
    notes = [note for note in found.notes if not _is_routine(note)]
    negative = [note for note in notes if "has a negative population" in note]
    yield from (note for note in notes if note not in negative[1:])
    if len(negative) > 1:
        more = counted(len(negative) - 1, "more note")
        yield f"The search has {more} on states with a negative population, in .continuation.notes."
    unsure = dict.fromkeys(
        f"the {point.kind.phrase} at {place(report, point.params, 8)}"
        for point in report.bifurcations
        if point.kind != Kind.BORDER_COLLISION and not point.has_negative_population
        if point.criticality is Criticality.DEGENERATE or not point.coefficients
    )
    if unsure:
        points = listed(list(unsure), _MOST_NAMED)
        yield f"The normal form does not decide what happens at {points}."


def _lacks_only_negative(found: BifurcationSet | CurveSet) -> bool:
    """Whether every branch that is unfinished has a negative population where it stops."""
    if not isinstance(found, BifurcationSet) or any("max_branches" in n for n in found.notes):
        return False
    ends = ((b.is_feasible[-side], b.endings[side]) for b in found.branches for side in (0, 1))
    return not any(is_feasible and ending in UNFINISHED for is_feasible, ending in ends)


def _is_routine(note: str) -> bool:
    """Every search for curves ends with a note on the lines that it scanned."""
    return note.startswith("Curves of ") and " were sought " in note


def _of_simulation(report: Report) -> Iterator[str]:
    start = point_text(report.start)
    # The exponents go on from the diagram's last states, so their status holds the diagram's too.
    parts = report.lyapunov, report.diagram, report.chart
    orbits = next((part for part in parts if part is not None), None)
    if orbits is not None and (text := trouble(orbits.status)):
        text = re.sub(" and (is|are) NaN from there on", "", text)
        advice = " Try another start." * bool(np.mean(orbits.status == Status.OK) < 0.1)
        yield f"From the start {start}, {text}{advice}"
    if report.chart is not None and (share := report.chart.fractions["undecided"]) >= _NOTICEABLE:
        yield (
            f"At {share:.0%} of the simulated parameter values the orbit's fate was undecided "
            f"after {report.chart.max_steps:,} steps."
        )


def _unconfirmed(regime: RegimeSample) -> str:
    """What the orbits of a regime do that none of its attractors does, if anything."""
    if regime.kind not in _ATTRACTING or not regime.attractors:
        return ""
    alike = [a for a in regime.attractors if (a.kind, a.period) == (regime.kind, regime.period)]
    if not alike:
        return f"has period {regime.period}" if regime.period else f"seems {regime.kind}"
    survivors = regime.simulated_survivors
    if survivors is None or any(attractor.survivors == survivors for attractor in alike):
        return ""
    return f"keeps {community(survivors)} of the populations"


def _of_attractors(report: Report) -> Iterator[str]:
    """A cause that several regimes share is told once."""
    causes: dict[str, list[tuple[str, str]]] = {}
    for regime in report.regimes:
        if seen := _unconfirmed(regime):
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
        number, where = max(cases, key=lambda case: int(case[0].replace(",", "")))
        starts = report.regimes[0].attractors.samples
        others = spelt(len(cases) - 1, "other regime")
        yield (
            f"In the search for attractors at {where}, {number} of {starts} starts "
            + cause.replace(": try a larger max_steps", "")
            + f" The same holds for some in {others}." * (len(cases) > 1)
        )


def _of_invasion(report: Report) -> Iterator[str]:
    yield from report.invasion_rates.notes if report.invasion_rates is not None else ()


def limits(report: Report) -> list[str]:
    """What the methods leave open for any map."""
    sources = (
        _missing_domain, _inferred_region, _continuation_limits, _regime_limits, _chaos_limits,
        _invasion_limits,
    )  # fmt: skip
    return [note for source in sources for note in source(report)]


def _missing_domain(report: Report) -> Iterator[str]:
    m = report.map
    unbounded = faces.unbounded_populations(m)
    if unbounded.any():
        advice = faces.domain_advice(m)
        if m.dim > MOST_VARIABLES and unbounded.all() and not m.domain:
            advice = "domain=dict.fromkeys(equations, (0, None))"
        yield (
            "This looks like a population model, but no domain keeps its populations from going "
            f"negative. Such states are marked and listed last. To leave them out, give the map "
            f"{advice}."
        )


def _inferred_region(report: Report) -> Iterator[str]:
    m = report.map
    is_open = [np.isinf(ends).any() for ends in given_box(with_box(m, report.box))]
    if names := list(itertools.compress(m.variables, is_open)):
        yield (
            f"No box was given for {listed(names, MOST_VARIABLES)}, so the regions that were "
            "searched are inferred. What lies far outside them can be missed: give box= to look "
            "elsewhere."
        )


def _continuation_limits(report: Report) -> Iterator[str]:
    found = report.continuation
    if isinstance(found, BifurcationSet):
        yield (
            f"Branches up to period {report.max_period} were sought in {box_text(found.box)}. "
            "Longer cycles and global bifurcations are not followed, and a branch that is joined "
            "to no other can be missed."
        )
    elif found is not None:
        yield from filter(_is_routine, found.notes)


def _regime_limits(report: Report) -> Iterator[str]:
    if not report.regimes or report.chart is None:
        return
    starts = report.regimes[0].attractors.samples
    size = _grid_size(report.chart.codes.shape)
    rest = 1 - sum(regime.share for regime in report.regimes)
    yield (
        f"Regimes rest on simulation at {size} parameter values, and "
        "narrower ones are missed."
        + f" Those that are not listed cover {rest:.0%} of the values."
        * (round(rest, 2) > 0)
        + f" Attractors were sought at one point of each, from {starts}"
        f" starts within {attractor_region(report)}, so one with a small basin, or one that exists "
        "only elsewhere, can be missed."
    )


def _chaos_limits(report: Report) -> Iterator[str]:
    cells = report.chart
    if report.global_bifurcations is not None:
        yield (
            "Only the crises that show in the diagram were sought. bm.global_bifurcations looks "
            "for those of narrower windows and of other attractors, and solves the sampled ones."
        )
        yield from report.global_bifurcations.notes
    if cells is not None and cells.maybe_transient.any():
        yield (
            f"Some chaotic orbits were followed for only {cells.transient + cells.steps:,} steps, "
            "so their chaos may be a longer transient."
        )


def _invasion_limits(report: Report) -> Iterator[str]:
    rates = report.invasion_rates
    if rates is None:
        if has_species(report.map):
            yield "This report has no invasion rates. bm.invasion_rates measures them."
        return
    ends = " An interval ends at a located bifurcation, or else at its last such value."
    yield (
        "Residents are what persists when the species is left out. Its rate of growth among them "
        f"was measured at {_grid_size(map(len, rates.vary.values()))} parameter values."
        + ends
        * (len(rates.vary) == 1)
    )


def _grid_size(counts: Iterable[int]) -> str:
    return " × ".join(f"{count:,}" for count in counts)
