"""Global bifurcations as lines across an orbit diagram."""

from bifmap.continuation.connections.changes import Crisis
from bifmap.continuation.connections.result import GlobalBifurcationSet
from bifmap.plotting import style
from bifmap.plotting.marks.kinds import Line, vertical

_COLOURS = {
    Crisis.BOUNDARY_CRISIS: style.RED,
    Crisis.INTERIOR_CRISIS: style.GREEN,
    Crisis.MERGING: style.PURPLE,
    None: style.SKY,
}


def crisis_lines(found: GlobalBifurcationSet) -> list[Line]:
    """A line for each, dotted if it is only sampled. The first of each kind has its label."""
    places = [(x.value, x.effect, "") for x in found]
    places += [(sum(x.bracket) / 2, x.effect, ", sampled") for x in found.unsolved]
    lines: list[Line] = []
    for value, effect, remark in places:
        name = (effect.phrase if effect else "first homoclinic orbit") + remark
        label = None if any(line.label == name for line in lines) else name
        ls = ":" if remark else "-"
        lines.append(
            vertical(value, color=_COLOURS[effect], ls=ls, lw=1.1, zorder=2.5, label=label)
        )
    return lines
