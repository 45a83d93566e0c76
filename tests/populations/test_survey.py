"""A short run of the survey, and planted faults that it must catch. `make populations` is long."""

import dataclasses
import functools

import pytest

import bifmap as bm
from populations import population, survey
from populations.trial import Trial

# Both forms, with and without a box, and a response that is 0/0 at the origin. Every check has
# something to find in one of them.
SEEDS = 1, 4, 11


@functools.cache
def trial(seed):
    return Trial(population(seed))


@pytest.mark.parametrize("name", survey.CHECKS)
def test_no_answer_is_wrong_in_silence(name):
    outcomes = {seed: survey.judge(survey.CHECKS[name], trial(seed)) for seed in SEEDS}
    assert not {seed: out for seed, out in outcomes.items() if out.verdict in survey.FAILURES}
    assert "right" in {outcome.verdict for outcome in outcomes.values()}


def without_the_last(found):
    return dataclasses.replace(found, items=found.items[:-1])


def shifted(field, factor):
    return lambda found: dataclasses.replace(found, **{field: getattr(found, field) * factor})


@pytest.mark.parametrize(
    ("name", "spoil"),
    [
        ("fixed_points", without_the_last),
        ("attractors", without_the_last),
        ("invasion_rates", without_the_last),
        ("find_cycle", shifted("points", 1.0001)),
        ("find_cycle", shifted("multipliers", 1.01)),
        ("orbit", shifted("states", 1.001)),
        ("lyapunov", shifted("exponents", 2)),
        ("chart", shifted("period", 2)),
    ],
)
def test_a_planted_fault_is_caught(name, spoil, monkeypatch):
    true = getattr(bm, name)
    monkeypatch.setattr(bm, name, lambda *args, **options: spoil(true(*args, **options)))
    assert survey.judge(survey.CHECKS[name], trial(1)).verdict == "wrong"


def test_a_run_prints_rates_and_how_to_repeat_a_failure(monkeypatch, capsys):
    monkeypatch.setattr(bm, "fixed_points", lambda m: 1 / 0)
    assert survey.main(["3:5", "fixed_points", "find_cycle"]) == 1
    text = " ".join(capsys.readouterr().out.split())
    assert "crashed: make populations SEEDS=4 CHECKS=fixed_points" in text
    assert "fixed_points 0 0 0 2 0 0" in text and "find_cycle 2 0 0 0 0 0" in text
