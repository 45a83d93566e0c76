"""`bifmap control`."""

import argparse
from typing import TYPE_CHECKING

import bifmap as bm
from bifmap.cli import console, model, output, running, values
from bifmap.errors import InputError
from bifmap.map import Map

if TYPE_CHECKING:
    from bifmap.control.controller import Controller, ControlRun
    from bifmap.local.cycle import Cycle

SUMMARY = "hold an orbit on an unstable cycle by small changes to one parameter (OGY)"
EXAMPLE = "bifmap control henon --by a --max-change 0.05 -o control.png"
_PATIENCE = 20_000
_LEAST_AFTERMATH = 100


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--by", metavar="NAME", help="the parameter to change (default: the best)")
    parser.add_argument("--max-change", required=True, metavar="SIZE", help="the largest change")
    output.add_option(parser)
    parser.add_argument(
        "--near", metavar="X,Y", help="a guess at the cycle (default: the one nearest the orbit)"
    )
    running.add_counts(
        parser,
        period="the period of the cycle (default: 1)",
        on_at="the first step at which the control may act (default: 0)",
        steps=f"steps in all (default: until well after capture, or {_PATIENCE} past --on-at)",
        seed="the seed of the noise (default: 0)",
    )
    parser.add_argument("--noise", metavar="SIZE", help="the deviation of noise added at each step")
    parser.add_argument(
        "--poles", metavar="A,B", help="real multipliers for the unstable ones (default: 0)"
    )
    parser.set_defaults(period=1, on_at=0)
    model.add_options(parser)
    running.add_options(parser)


def run(options: argparse.Namespace) -> None:
    m = model.build(options, {})
    max_change = values.number(options.max_change, "--max-change")
    poles = _numbers(options.poles, "--poles")
    output.check(options)
    with running.configured(options):
        cycle = _target(m, options)
        by = _best_parameter(cycle) if options.by is None else options.by
        controller = bm.ogy(cycle, by, max_change=max_change, poles=poles)
        outcome = _simulated(controller, options)
        output.deliver(outcome, options, f"{controller}\n\n{outcome}")
    if not outcome.captured:
        console.warn("the orbit was not captured")


def _numbers(text: str | None, option: str) -> float | list[float] | None:
    if text is None:
        return None
    found = values.listed(text, option)
    return found[0] if len(found) == 1 else found


def _target(m: Map, options: argparse.Namespace) -> "Cycle":
    if options.near is None:
        return bm.control_target(m, options.period, parameter=options.by)
    return bm.find_cycle(m, model.point(m, options.near, "--near"), period=options.period)


def _best_parameter(cycle: "Cycle") -> str:
    ranking = bm.rank_parameters(cycle)
    if not ranking.working:
        raise InputError(f"{ranking._headline()}. Try another --period, or --near another cycle")
    return ranking.working[0]


def _simulated(controller: "Controller", options: argparse.Namespace) -> "ControlRun":
    """Without --steps, a run that succeeds is cut short, so that its picture shows the capture."""
    settings = running.given(options, "on_at seed")
    settings["noise"] = _numbers(options.noise, "--noise")
    if options.steps is not None:
        return controller.simulate(options.steps, **settings)
    long = controller.simulate(options.on_at + _PATIENCE, **settings)
    if long.captured_at is None:
        return long
    aftermath = max(_LEAST_AFTERMATH, 4 * controller.cycle.period, int(long.captured_at) // 2)
    return controller.simulate(int(long.captured_at) + aftermath, **settings)
