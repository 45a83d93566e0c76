"""Bifurcation curves in the plane of two parameters, and their special points."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bifmap import faces
from bifmap._arrays import Floats
from bifmap.continuation.curves.result import Curve
from bifmap.local.bifurcation import Bifurcation, Criticality, Kind
from bifmap.plotting import style
from bifmap.plotting.marks.kinds import Label, Line, Mark, ToShares

_COLOURS = {
    Kind.FOLD: style.GREEN,
    Kind.BRANCH_POINT: style.PURPLE,
    Kind.FLIP: style.BLUE,
    Kind.NEIMARK_SACKER: style.RED,
    Kind.BORDER_COLLISION: style.ORANGE,
}
_OF_CYCLES = {
    Kind.FOLD: "#6b8e00",
    Kind.BRANCH_POINT: "#7b3f9e",
    Kind.FLIP: "#22227a",
    Kind.NEIMARK_SACKER: "#7a3b00",
    Kind.BORDER_COLLISION: "#9c6b00",
}
_DASHES: dict[Criticality | None, Any] = {
    None: "-",
    Criticality.SUPERCRITICAL: "-",
    Criticality.SUBCRITICAL: (0, (3.5, 1.8)),
    Criticality.DEGENERATE: (0, (1, 1.4)),
}
_WIDTHS = {True: 2.0, False: 0.9}
_CORNERS = ((1, 1), (-1, 1), (1, -1), (-1, -1))
_LABEL_ROOM = np.array([0.075, 0.04])  # shares of the axes that one label takes


def curve_marks(
    curves: Sequence[Curve],
    points: Sequence[Bifurcation],
    names: Sequence[str],
    to_shares: ToShares,
    has_halo: bool,
) -> tuple[list[Mark], list[Line]]:
    """The marks in the plane of `names`, and the entries of their key."""
    marks: list[Mark] = []
    entries: dict[str, dict[str, Any]] = {}
    for curve in sorted(curves, key=lambda curve: -curve.period):
        colour = (_COLOURS if curve.period == 1 else _OF_CYCLES)[curve.kind]
        for word, is_bold, is_negative, rows in _stretches(curve):
            x, y = (curve.params[name][rows] for name in names)
            if is_negative:
                entries[style.NEGATIVE] = {"color": style.GREY, "ls": ":", "lw": _WIDTHS[False]}
                marks.append(Line(x, y, **entries[style.NEGATIVE]))
                continue
            look: dict[str, Any] = {"color": colour, "ls": _DASHES[word], "lw": _WIDTHS[is_bold]}
            marks.append(Line(x, y, zorder=3 + is_bold / 2, has_halo=has_halo and is_bold, **look))
            entries[_entry(curve, word)] = look | {"lw": _WIDTHS[True]}
            if not is_bold:
                entries["thin: unstable on both sides"] = {"color": style.GREY, "lw": look["lw"]}
    shown = [
        point
        for point in sorted(points, key=lambda point: point.period)
        if not point.cycle.has_negative_population
        and (np.abs(to_shares(_spot(point, names)) - 0.5) < 0.5 + style.PIXEL).all()
    ]
    for point in shown:
        x, y = _spot(point, names)
        marks.append(
            Line(x, y, zorder=5 - point.period / 1e4, clip_on=False, **_marker(point.period))
        )
    kinds = sorted({point.kind for point in shown}, key=list(Kind).index)
    key = [Line(label=label, **entries[label]) for label in sorted(entries, key=_rank)]
    key += [Line(label=_key(kind), **_marker(1)) for kind in kinds]
    return marks + _labels(curves, shown, names, to_shares), key


def _stretches(curve: Curve) -> Iterator[tuple[Criticality | None, bool, bool, slice]]:
    """Runs of rows alike in criticality, a change of stability and a negative population."""
    words, stable = curve.criticality, curve.others_stable.tolist()
    has_word = curve.kind in (Kind.FLIP, Kind.NEIMARK_SACKER)
    # Judged between the rows, one of which may lie where a population passes through zero.
    middles = (curve.points[:-1] + curve.points[1:]) / 2
    negative = np.asarray(faces.negative(curve.map, middles).any(axis=1))
    looks = []
    for k in range(len(words) - 1):
        # A row at a special point is degenerate, so the other end of the segment decides.
        told = [word for word in words[k : k + 2] if word not in (None, Criticality.DEGENERATE)]
        word = next(iter(told), Criticality.DEGENERATE) if has_word else None
        looks.append((word, stable[k] and stable[k + 1], bool(negative[k])))
    # Beside a special point rounding hides the coefficient, over a stretch too short to see.
    lengths = np.abs(np.diff(curve.values, axis=0) / np.ptp(list(curve.bounds.values()), axis=1))
    first = 0
    for look, run in itertools.groupby(looks):
        last = first + len(list(run))
        if lengths[first:last].sum() > style.PIXEL or last - first == len(looks):
            yield *look, slice(first, last + 1)
        first = last


def _entry(curve: Curve, word: Criticality | None) -> str:
    name = curve.kind.phrase.removesuffix(" bifurcation")
    return name + " of cycles" * (curve.period > 1) + (f", {word}" if word else "")


def _rank(label: str) -> tuple[bool, bool, str, bool]:
    name, _, word = label.lower().partition(",")
    return name.startswith(("thin", style.NEGATIVE)), "cycles" in name, name, "super" not in word


def _key(kind: Kind) -> str:
    return f"{kind.label}  {kind.phrase.removesuffix(' bifurcation')}"


def _marker(period: int) -> dict[str, Any]:
    face = "white" if period == 1 else style.GREY
    return {"ls": "", "marker": "o", "ms": 5.5 if period == 1 else 4, "mec": style.INK, "mfc": face}


def _spot(point: Bifurcation, names: Sequence[str]) -> Floats:
    return np.array([point.params[name] for name in names])


def _labels(
    curves: Sequence[Curve],
    points: Sequence[Bifurcation],
    names: Sequence[str],
    to_shares: ToShares,
) -> list[Mark]:
    """Label each special point where there is room, and each curve of cycles with its period."""
    labels: list[Mark] = []
    taken: list[Floats] = []
    markers = to_shares(np.array([_spot(point, names) for point in points]).reshape(-1, 2))

    def write(text: str, spot: Floats, colour: str) -> bool:
        corner = _free_corner(to_shares(spot), taken, markers)
        if corner:
            labels.append(
                Label(text, (spot[0], spot[1]), (3.5 * corner[0], 3.5 * corner[1]), colour)
            )
        return corner is not None

    for point in points:
        raised = style.superscript(point.period) * (point.period > 1)
        write(point.kind.label + raised, _spot(point, names), style.INK)
    for curve in curves:
        spots = np.column_stack([curve.params[name] for name in names])[curve.is_feasible]
        spots = spots[(np.abs(to_shares(spots) - 0.5) < 0.48).all(axis=1)]
        if curve.period == 1 or len(spots) < 2:
            continue
        way = np.append(0, np.linalg.norm(np.diff(to_shares(spots), axis=0), axis=1).cumsum())
        text, colour = curve.kind.label + style.superscript(curve.period), _OF_CYCLES[curve.kind]
        for share in (0.6, 0.35, 0.85):
            if write(text, spots[np.searchsorted(way, share * way[-1])], colour):
                break
    return labels


def _free_corner(spot: Floats, taken: list[Floats], markers: Floats) -> tuple[int, int] | None:
    """Take the place beside `spot` that has no label and the fewest markers, if one fits."""
    places = {corner: spot + _LABEL_ROOM * corner / 1.9 for corner in _CORNERS}

    def covered(corner: tuple[int, int]) -> int:
        return int((np.abs(markers - places[corner]) < 0.6 * _LABEL_ROOM).all(axis=1).sum())

    for corner in sorted(_CORNERS, key=covered):
        place = places[corner]
        is_clear = all((np.abs(place - other) > _LABEL_ROOM).any() for other in taken)
        if is_clear and (np.abs(place - 0.5) < 0.5 - _LABEL_ROOM / 3).all():
            taken.append(place)
            return corner
    return None
