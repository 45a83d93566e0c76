"""The proof of a local bifurcation. docs/proofs.md states the hypotheses for each kind."""

import cmath
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

from flint import acb, arb, arb_mat

from bifmap._arrays import Floats
from bifmap._table import counted
from bifmap.local.bifurcation import Bifurcation
from bifmap.local.critical import ROLES, requirement, split
from bifmap.local.cycle import make_cycle
from bifmap.local.kinds import Criticality, Kind
from bifmap.local.normal_forms.definitions import DEFINITIONS
from bifmap.local.normal_forms.parameters import digits_of
from bifmap.proofs.balls import ends_of
from bifmap.proofs.coefficients import EnclosedForm, complex_multipliers, value_of
from bifmap.proofs.cycles import (
    ball_round,
    confirmed_points,
    cycle_name,
    domain_remark,
    sides_text,
    unless_unproved,
    without_absent,
)
from bifmap.proofs.defining_system import DefiningSystem, enclosed, refined
from bifmap.proofs.exact import setting
from bifmap.proofs.iterate import SmoothIterate
from bifmap.proofs.polynomials import roots_outside
from bifmap.proofs.result import Proof, TimeLimit, UnprovedError
from bifmap.proofs.vanishing import VANISHING, VanishingCoefficient

_COSINES = {Kind.RESONANCE_1_3: Fraction(-1, 2), Kind.RESONANCE_1_4: Fraction(0)}
#: The coefficient that decides criticality, and its sign when that is supercritical.
_SUPERCRITICAL = {"b": 1, "L1": -1, "c": -1}
_MOST_CHOICES = 6  # of parameters, when too few are named
_LEAST_ORDER = 3  # the weight at which a multiplier's derivative in a parameter appears
_ONLY_ON_FACES = "branch points are proved only where a branch leaves an invariant face x = 0"


def prove_bifurcation(point: Bifurcation, budget: TimeLimit) -> Proof:
    if point.kind not in ROLES:
        raise UnprovedError(f"a {point.kind.phrase} lies on a kink, and proofs need a smooth map")
    first_failure = None
    for free in _choices_of_parameters(point):
        with unless_unproved() as failures:
            iterate = SmoothIterate(point.map, point.cycle.points, free, budget)
            with iterate.working_precision():
                return _BifurcationProof(point, iterate, budget).result()
        first_failure = first_failure or failures[0]
    raise first_failure or UnprovedError(
        f"a {point.kind.phrase} needs {counted(point.kind.codimension, 'parameter')} to vary"
    )


def _choices_of_parameters(point: Bifurcation) -> Iterator[tuple[str, ...]]:
    """Of those that were not named, one that is typed with many digits was probably solved for."""
    names, count = list(point.parameters), point.kind.codimension
    if count == 1 and (point.side or point.transversality):
        names = names[:1]  # both are said of that parameter
    if len(names) < count:
        others = [name for name in point.params if name not in names]
        names += sorted(others, key=lambda name: -digits_of(point.params[name]))
    return itertools.islice(itertools.combinations(names, count), _MOST_CHOICES)


def _sign(name: str, value: acb | arb) -> int:
    """+1 or -1, or 0 for a complex number. It raises unless the value differs from zero."""
    value = acb(value)
    if not abs(value) > 0:
        raise UnprovedError(f"{name} may be zero, so the point may be degenerate")
    return 0 if not value.imag.is_zero() else 1 if value.real > 0 else -1


class _BifurcationProof:
    """One attempt, with the iterate's parameters free."""

    def __init__(self, point: Bifurcation, iterate: SmoothIterate, budget: TimeLimit) -> None:
        self._point, self._kind, self._free = point, point.kind, iterate.free
        roles = ROLES[point.kind]
        self._system = system = DefiningSystem(iterate, budget, roles, _COSINES.get(self._kind))
        guess, self._unknowns = without_absent(system, self._guess(iterate.given))
        self._curve = None
        if self._kind is Kind.BRANCH_POINT and not system.absent:
            raise UnprovedError(_ONLY_ON_FACES)
        if self._kind in VANISHING:
            self._curve = VanishingCoefficient(system, self._kind, guess, self._unknowns)
            self._root = self._curve.root()
        else:
            self._root = enclosed(system, refined(system, guess, self._unknowns), self._unknowns)
        self._boxes = confirmed_points(system, self._root)
        others = system.other_multipliers(self._root)
        self._others, self._unstable = others.degree(), roots_outside(others)
        self._require_no_resonance()
        self._require_face_to_fit()
        budget.check()
        if self._curve:
            self._form = self._curve.regular_form(self._root)
        else:
            order = max(DEFINITIONS[self._kind].order, _LEAST_ORDER)
            self._form = EnclosedForm(system, self._root, self._kind, order, free=len(self._free))
        self._values, self._signs = self._quantities()

    def _guess(self, points: Floats) -> list[arb]:
        m = self._point.map
        found = split(make_cycle(m, points).multipliers, ROLES[self._kind])
        if found is None:
            raise UnprovedError(f"a {self._kind.phrase} needs {requirement(self._kind)}")
        pairs = [
            x for x, role in zip(found.critical, ROLES[self._kind], strict=True) if role == "o"
        ]
        if "angle1" in self._point.coefficients:  # number two pairs as the given point does
            pairs.sort(key=lambda x: abs(cmath.phase(x) - self._point.coefficients["angle1"]))
        cosines = [] if self._kind in _COSINES else [x.real / abs(x) for x in pairs]
        return [arb(x) for x in (*points[0].tolist(), *map(m.params.get, self._free), *cosines)]

    def _require_no_resonance(self) -> None:
        """No product of the critical multipliers, or their inverses, of low order may be 1."""
        highest = DEFINITIONS[self._kind].resonances
        multipliers = complex_multipliers(self._system, self._root)
        signs = (1, -1) if "-" in ROLES[self._kind] else (1,)
        for powers in itertools.product(range(-highest, highest + 1), repeat=len(multipliers)):
            product = math.prod(map(pow, multipliers, powers), start=acb(1))
            for flips, sign in enumerate(signs):
                order = sum(map(abs, powers)) + flips
                if any(powers) and order <= highest and not abs(product - sign) > 0:
                    raise UnprovedError(f"the multipliers may be in a resonance of order {order}")

    def _quantities(self) -> tuple[dict[str, acb], dict[str, int]]:
        """The coefficients and the transversality, and the signs of all that must not vanish."""
        jets = self._form.coefficients()
        if self._kind is Kind.BRANCH_POINT:
            nonzero = jets = {"c": jets["c"]} if value_of(jets["a"]).is_zero() else {"a": jets["a"]}
        else:
            nonzero = DEFINITIONS[self._kind].nondegeneracy(jets)
        values = {name: value_of(jet) for name, jet in jets.items()}
        signs = {name: _sign(name, value_of(jet)) for name, jet in nonzero.items()}
        if self._kind.codimension == 1:
            rate = self._form.slopes()[1 if self._kind is Kind.BRANCH_POINT else 0][0]
            # The condition is on |λ|, but at a flip the rate is that of λ.
            values["transversality"] = acb(-rate if self._kind is Kind.FLIP else rate)
            signs["transversality"] = _sign("the transversality", values["transversality"])
        return values, signs

    def _require_face_to_fit(self) -> None:
        """A multiplier +1 that leads out of an invariant face makes a branch point, and only that
        does. The Jacobian has one diagonal block for the face, and one for the absent species."""
        system, is_branch_point = self._system, self._kind is Kind.BRANCH_POINT
        rows = [k for k in range(system.dim) if (k in system.absent) != is_branch_point]
        matrix = system.monodromy(self._root)
        block = [matrix[i, j] - int(i == j) for i in rows for j in rows]
        if not abs(arb_mat(len(rows), len(rows), block).det()) > 0:
            raise UnprovedError(
                _ONLY_ON_FACES
                if is_branch_point
                else "a multiplier +1 may lead out of an invariant face, as at a branch point"
            )

    def result(self) -> Proof:
        m, findings = self._point.map, self._findings()
        self._require_agreement(findings)
        ends = [ends_of(x) for x in self._root[: self._system.inputs]]
        enclosures = dict(zip(self._free, ends[m.dim :], strict=True))
        enclosures |= dict(zip(m.variables, ends, strict=False))
        for name, value in self._values.items():
            parts = {f"Re {name}": value.real, f"Im {name}": value.imag}
            for label, part in ({name: value.real} if value.imag.is_zero() else parts).items():
                enclosures[f"coefficient {label}" if label in enclosures else label] = ends_of(part)
        statement = self._statement(findings, self._is_alone(ends))
        return Proof(m, True, statement, enclosures=enclosures)

    def _findings(self) -> dict[str, object]:
        """What was proved, under the names of the fields of `Bifurcation`."""
        findings: dict[str, object] = {"unstable": self._unstable}
        if self._kind.codimension > 1:
            return findings
        (name, sign), (_, rate) = self._signs.items()
        if self._kind is Kind.BRANCH_POINT:
            findings["subtype"] = "transcritical" if name == "a" else "pitchfork"
        if name in _SUPERCRITICAL:
            is_super = sign == _SUPERCRITICAL[name]
            findings["criticality"] = Criticality("supercritical" if is_super else "subcritical")
        if findings.get("subtype") != "transcritical":
            findings["side"] = -sign * rate
        return findings

    def _require_agreement(self, findings: Mapping[str, object]) -> None:
        """A proof of something else must not pass for a proof of what the point says."""
        point = self._point
        if point.criticality is Criticality.DEGENERATE:
            raise UnprovedError(
                "the point is marked as degenerate: what happens depends on the last digits of "
                "the parameters"
            )
        claims = {name: getattr(point, name) for name in ("criticality", "subtype", "side")}
        if point.unstable or point.coefficients or point.criticality:  # else 0 is only the default
            claims["unstable"] = point.unstable
        for name, said in claims.items():
            if said is not None and said != (found := findings.get(name)):
                raise UnprovedError(f"its `{name}` is {found}, and not {said}")
        given = {**point.coefficients, "transversality": point.transversality}
        for name, sign in self._signs.items():
            if sign * (given.get(name) or 0).real < 0:
                raise UnprovedError(f"{name} has the opposite sign to the one given")

    def _is_alone(self, ends: Sequence[tuple[float, float]]) -> bool:
        """Whether the solution is still the only one once its enclosures are rounded to doubles."""
        system = self._system
        angles = [ends_of(cosine.acos()) for cosine in self._root[system.inputs :]]
        wide = [*map(ball_round, ends), *(ball_round(angle).cos() for angle in angles)]
        with unless_unproved() as failures:
            system.iterate.confirm(wide[: system.inputs])
            if self._curve:
                self._curve.regular_form(self._curve.arc(wide))
            else:
                enclosed(system, wide, self._unknowns)
        return not failures

    def _statement(self, findings: Mapping[str, object], is_alone: bool) -> str:
        m, kind = self._point.map, self._kind
        phrase = f"{findings['subtype']} bifurcation" if "subtype" in findings else kind.phrase
        name = f"{findings.get('criticality', 'nondegenerate')} {phrase}"
        condition = f" and {VANISHING[kind].name} = 0" if kind in VANISHING else ""
        words = {1: "positive", -1: "negative", 0: "not zero"}
        facts = [
            f"the {'coefficient ' * (x != 'transversality')}{x} is {words[sign]}"
            for x, sign in self._signs.items()
        ]
        if kind.codimension > 1:
            facts.append("the two parameters unfold it regularly")
        if highest := DEFINITIONS[kind].resonances:
            facts.append(f"there is no resonance of order {highest} or less")
        if self._others:
            facts.append(sides_text(self._others, self._unstable, "other multiplier"))
        born = ""
        if "side" in findings:
            side = "above" if findings["side"] == 1 else "below"
            born = f" What is born exists for {self._free[0]} just {side} this value."
        return (
            f"A {cycle_name(m, self._point.period)} has a {name} as {' and '.join(self._free)} "
            f"{'varies' if kind.codimension == 1 else 'vary'}. The enclosures hold "
            f"{'exactly one' if is_alone else 'an isolated'} such point with "
            f"{requirement(kind)}{condition}. There {'; '.join(facts)}.{born}"
            f"{domain_remark(m, self._boxes)}{setting(m, self._free)}"
        )
