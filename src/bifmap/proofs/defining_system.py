"""The equations of a cycle with critical multipliers, and Krawczyk's test for them in balls.

With P the iterate and χ the characteristic polynomial of its Jacobian, the equations say that
P(x) = x and that χ is divisible by the critical factors: λ - 1, λ + 1, or λ² - 2κλ + 1 for a pair
on the unit circle. The unknowns z are x, the free parameters, and each κ that the kind leaves open.
"""

import math
from collections.abc import Collection, Sequence
from fractions import Fraction

from flint import arb, arb_mat, arb_poly, ctx

from bifmap.expression.derivatives import jacobian
from bifmap.expression.evaluate import Program
from bifmap.proofs.balls import ANALYTIC, NotAnalyticError, exactly
from bifmap.proofs.iterate import SmoothIterate
from bifmap.proofs.polynomials import characteristic, identity
from bifmap.proofs.result import TimeLimit, UnprovedError

NEWTON_STEPS = 16
_INFLATIONS = 8
_REAL_FACTORS = {"+": [-1, 1], "-": [1, 1]}


class NoSimpleRootError(UnprovedError):
    def __init__(self) -> None:
        super().__init__(
            "the defining equations have no simple solution here, as far as Krawczyk's test can "
            "tell. The point is degenerate, or not of this kind"
        )


def negligible(value: arb) -> arb:
    """A change that leaves the first half of the working digits alone."""
    return ((abs(value) + arb(2) ** (-ctx.prec // 4)) * arb(2) ** (-ctx.prec // 2)).mid()


class DefiningSystem:
    """F(z) = 0. `roles` names the critical multipliers, and `cosine` fixes κ.

    A variable in `absent` is held at exactly zero, and its equation is left out. Every evaluation
    checks that this equation holds exactly.
    """

    def __init__(
        self,
        iterate: SmoothIterate,
        budget: TimeLimit,
        roles: str = "",
        cosine: Fraction | None = None,
    ) -> None:
        self.iterate, self.roles, self._cosine, self._budget = iterate, roles, cosine, budget
        self.dim, self.inputs = iterate.map.dim, len(iterate.inputs)
        self.absent: frozenset[int] = frozenset()
        rows = jacobian(iterate.outputs, iterate.inputs)
        budget.check()
        entries = [entry for row in rows for entry in row[: self.dim]]
        rows += jacobian(entries, iterate.inputs) if roles else []
        self._images = Program(iterate.outputs, iterate.inputs)
        self._slopes = Program([entry for row in rows for entry in row], iterate.inputs)

    def find_absent(self, z: Sequence[arb], candidates: Collection[int]) -> None:
        """Hold at zero as many of the candidates as stay there, for all inputs near z."""
        absent = frozenset(candidates)
        while absent:
            near = [arb(0) if k in absent else arb(x, negligible(x)) for k, x in enumerate(z)]
            images = self._images(near[: self.inputs], ANALYTIC)
            if all(images[k].is_zero() for k in absent):
                break
            absent = frozenset(k for k in absent if images[k].is_zero())
        self.absent = absent

    def cosines(self, z: Sequence[arb]) -> list[arb]:
        """κ for each complex pair."""
        return list(z[self.inputs :]) if self._cosine is None else [exactly(self._cosine)]

    def monodromy(self, z: Sequence[arb]) -> arb_mat:
        return arb_mat([row[: self.dim] for row in self._rows(z)[: self.dim]])

    def other_multipliers(self, z: Sequence[arb]) -> arb_poly:
        """The polynomial whose roots they are, at a solution."""
        return self.monodromy(z).charpoly() // _product(self._factors(z))

    def linearised(self, z: Sequence[arb], unknowns: Sequence[int]) -> tuple[arb_mat, arb_mat]:
        """F as a column, and its derivatives in those of z that are `unknowns`."""
        self._budget.check()
        images, rows = self._images(z[: self.inputs], ANALYTIC), self._rows(z)
        if not all(images[k].is_zero() and z[k].is_zero() for k in self.absent):
            raise UnprovedError("the face on which the cycle lies is not shown to be invariant")
        present = [k for k in range(self.dim) if k not in self.absent]
        values = [images[k] - z[k] for k in present]
        slopes = [
            [(rows[k][j] if j < self.inputs else arb(0)) - int(j == k) for j in unknowns]
            for k in present
        ]
        if self.roles:
            degree, remainder, columns = self._remainder(z, rows)
            values += [remainder[k] for k in range(degree)]
            slopes += [[columns[j][k] for j in unknowns] for k in range(degree)]
        flat = [entry for row in slopes for entry in row]
        return arb_mat(len(values), 1, values), arb_mat(len(values), len(unknowns), flat)

    def _rows(self, z: Sequence[arb]) -> list[list[arb]]:
        flat = self._slopes(z[: self.inputs], ANALYTIC)
        return [flat[k : k + self.inputs] for k in range(0, len(flat), self.inputs)]

    def _factors(self, z: Sequence[arb]) -> list[arb_poly]:
        """The complex pairs come first."""
        pairs = [arb_poly([1, -2 * cosine, 1]) for cosine in self.cosines(z)]
        return pairs + [arb_poly(_REAL_FACTORS[role]) for role in self.roles if role != "o"]

    def _remainder(
        self, z: Sequence[arb], rows: list[list[arb]]
    ) -> tuple[int, arb_poly, list[arb_poly]]:
        """The degree of the critical factors, χ modulo them, and its derivative in each of z."""
        chi, gradients = characteristic(arb_mat([row[: self.dim] for row in rows[: self.dim]]))
        factors = self._factors(z)
        divisor = _product(factors)
        quotient, remainder = divmod(chi, divisor)
        changes = (gradients * arb_mat(rows[self.dim :])).transpose().tolist()
        columns = [arb_poly(change) for change in changes]
        for k in range(len(z) - self.inputs):
            columns.append(quotient * arb_poly([0, 2]) * _product(factors[:k] + factors[k + 1 :]))
        return divisor.degree(), remainder, [column % divisor for column in columns]


def _product(factors: Sequence[arb_poly]) -> arb_poly:
    return math.prod(factors, start=arb_poly([1]))


def approximate_inverse(matrix: arb_mat) -> arb_mat:
    try:
        return matrix.mid().solve(identity(matrix.nrows()), algorithm="approx").mid()
    except ZeroDivisionError:
        raise NoSimpleRootError from None


def refined(system: DefiningSystem, guess: Sequence[arb], unknowns: Sequence[int]) -> list[arb]:
    """Newton's method in the `unknowns`. It proves nothing."""
    z = list(guess)
    for _ in range(NEWTON_STEPS):
        values, slopes = system.linearised(z, unknowns)
        steps = (approximate_inverse(slopes) * values).mid().entries()
        for k, step in zip(unknowns, steps, strict=True):
            z[k] = (z[k] - step).mid()
        if all(abs(step) <= negligible(z[k]) for k, step in zip(unknowns, steps, strict=True)):
            return z
    raise NoSimpleRootError


def enclosed(system: DefiningSystem, box: Sequence[arb], unknowns: Sequence[int]) -> list[arb]:
    """Balls that hold a simple root. No other root has its `unknowns` in `box` or in the result.

    This holds for each value, within `box`, of the other coordinates. With c the centre of a box
    c + D and Y any matrix, Krawczyk's test is that -Y·F(c) + (I - Y·F'(c + D))·D is interior to D.
    D grows from the given box until it passes.
    """
    z = [x.mid() if k in unknowns else x for k, x in enumerate(box)]
    values, slopes = system.linearised(z, unknowns)
    inverse = approximate_inverse(slopes)
    image = step = -(inverse * values)
    radii = [box[k].rad() + negligible(z[k]) for k in unknowns]

    def moved(offsets: arb_mat) -> list[arb]:
        changes = dict(zip(unknowns, offsets.entries(), strict=True))
        return [x + changes[k] if k in changes else x for k, x in enumerate(z)]

    for _ in range(_INFLATIONS):
        radii = [r.max(2 * abs(x)).upper() for r, x in zip(radii, image.entries(), strict=True)]
        offsets = arb_mat(len(radii), 1, [arb(0, radius) for radius in radii])
        try:
            slopes = system.linearised(moved(offsets), unknowns)[1]
        except NotAnalyticError:
            break
        image = step + (identity(len(radii)) - inverse * slopes) * offsets
        if all(map(arb.contains_interior, offsets.entries(), image.entries())):
            return moved(image)
    raise NoSimpleRootError
