"""Which of a report's findings are proved, and which only computed."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from bifmap._table import Table
from bifmap.local.bifurcation import Bifurcation
from bifmap.local.cycle import Cycle, make_cycle
from bifmap.proofs.result import Proof
from bifmap.report import wording
from bifmap.simulation.attractors import Attractor

if TYPE_CHECKING:
    from bifmap.report.result import RegimeSample, Report

_EACH, _IN_ALL = 15, 120  # seconds
_LEAST_TIME = 0.01  # seconds; once time is up, each further proof gives up and says why


Finding: TypeAlias = Bifurcation | Cycle | Attractor


class ProofStatus(NamedTuple):
    """One finding in words, whether it is proved, and the attempt if there was one."""

    name: str
    status: str
    proof: Proof | None

    @property
    def line(self) -> str:
        text = f"{self.name}: {self.status}"
        if self.proof is not None and self.proof.reason:
            return f"{text}. Not proved: {self.proof.reason}."
        if self.proof is not None and self.proof.entropy:
            return f"{text}, with entropy at least {self.proof.entropy}."
        return f"{text}."


def prove_findings(report: Report) -> tuple[Proof, ...]:
    """The fixed points, the bifurcations, and each regime's attracting cycles and chaos."""
    from bifmap.proofs.prove import prove, prove_chaos

    findings: list[Bifurcation | Cycle] = [*(report.fixed_points or ())]
    findings += sorted(report.bifurcations, key=wording.is_negative)
    for regime in report.regimes:
        findings += [make_cycle(regime.map, a.points) for a in regime.attractors if a.period]
    attempts: list[Callable[..., Proof]] = [partial(prove, finding) for finding in findings]
    attempts += [partial(prove_chaos, r.map) for r in report.regimes if _is_chaotic(r)]
    end = time.monotonic() + _IN_ALL
    return tuple(
        attempt(timeout=max(min(_EACH, end - time.monotonic()), _LEAST_TIME))
        for attempt in attempts
    )


def _is_chaotic(regime: RegimeSample) -> bool:
    return any(a.kind == "chaotic" and not a.negative for a in regime.attractors)


def proof_of(report: Report, finding: Finding) -> Proof | None:
    def is_about(proof: Proof) -> bool:
        subject = proof.finding
        if not isinstance(finding, Attractor):
            return subject is finding
        if proof.map.params != finding.map.params:
            return False
        if subject is None:
            return finding.kind == "chaotic" and not finding.negative
        return isinstance(subject, Cycle) and np.array_equal(subject.points, finding.points)

    return next(filter(is_about, report.proofs or ()), None)


def status(report: Report, finding: Finding) -> str:
    proof = proof_of(report, finding)
    if not proof:
        return "computed"
    if proof.finding is None:
        return "computed, and a chaotic set is proved"
    is_stable = isinstance(proof.finding, Cycle) and proof.finding.stable
    return "proved" if is_stable or not isinstance(finding, Attractor) else "computed"


def marked(report: Report, table: Table, findings: Sequence[Finding]) -> Table:
    """With a last column for each row's status, if proofs were tried."""
    if report.proofs is None:
        return table
    rows = [(*row, status(report, x)) for row, x in zip(table.rows, findings, strict=False)]
    return Table((*table.columns, "status"), rows, table.digits)
