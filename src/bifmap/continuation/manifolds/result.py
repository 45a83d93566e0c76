"""The manifolds of a saddle, as results."""

from typing import TYPE_CHECKING

from bifmap._arrays import Floats
from bifmap._result import Result, ResultSequence
from bifmap._table import Table, counted, show
from bifmap.continuation.manifolds.strand import ManifoldEnding
from bifmap.local.cycle import Cycle

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Manifold(Result):
    """One branch of a stable or unstable manifold.

    Attributes
    ----------
    kind : str
        "stable" or "unstable".
    origin : int
        The index in `cycle.points` of the point at which it starts.
    side : int
        +1 if the first variable that changes along it begins by rising, otherwise -1.
    points : ndarray, shape (n, dim)
        From the saddle outwards, closer together where the branch bends. Angles are wrapped.
    length : float
        The length that lies in the box, whose sides count as one.
    ending : ManifoldEnding
        Why it ends where it does.
    """

    kind: str
    origin: int
    side: int
    points: Floats
    length: float
    ending: ManifoldEnding

    def _headline(self) -> str:
        return (
            f"{self.kind.capitalize()} branch of length {self.length:.4g} with "
            f"{counted(len(self.points), 'point')}, ending at {show(self.points[-1])}: "
            f"{self.ending.phrase}"
        )


class Manifolds(ResultSequence[Manifold]):
    """The one-dimensional manifolds of a saddle: a sequence of branches, the unstable first.

    Attributes
    ----------
    cycle : Cycle
    stable, unstable : tuple of Manifold
        Two branches for each point of the cycle, or none if that manifold was not computed.
    crossings : ndarray, shape (n, dim)
        The homoclinic points in the box where these branches cross. Sought only in the plane.
    crossing_angles : ndarray, shape (n,)
        The acute angle at each, in radians, with the box drawn as a square.
    box : ndarray, shape (dim, 2)
    notes : tuple of str
        What is missing or doubtful.
    """

    cycle: Cycle
    crossings: Floats
    crossing_angles: Floats
    box: Floats
    notes: tuple[str, ...] = ()

    @property
    def stable(self) -> tuple[Manifold, ...]:
        return tuple(branch for branch in self if branch.kind == "stable")

    @property
    def unstable(self) -> tuple[Manifold, ...]:
        return tuple(branch for branch in self if branch.kind == "unstable")

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the branches, the saddle and the crossings in the first two variables."""
        from bifmap.plotting.manifolds import plot_manifolds

        return plot_manifolds(self, ax)

    def _headline(self) -> str:
        period = self.cycle.period
        what = "saddle" if period == 1 else f"saddle of period {period}"
        headline = f"Manifolds of the {what} at {show(self.cycle.point)}"
        if self.stable and self.unstable:
            headline += f", with {counted(len(self.crossings), 'homoclinic point')}"
        return "\n".join([headline, *self.notes])

    def _overview(self) -> Table:
        rows = [
            (
                b.kind,
                b.origin,
                f"{b.side:+d}",
                len(b.points),
                b.length,
                b.points[-1],
                b.ending.phrase,
            )
            for b in self
        ]
        return Table(
            ("kind", "origin", "side", "points", "length", "last point", "ending"), rows, 4
        )

    def _table(self) -> Table:
        rows = ((b.kind, b.origin, b.side, *point) for b in self for point in b.points.tolist())
        return Table(("kind", "origin", "side", *self.cycle.map.variables), rows)
