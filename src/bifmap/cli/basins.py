"""`bifmap basins`."""

import argparse

import bifmap as bm
from bifmap import _maps as maps
from bifmap.cli import model, output, running
from bifmap.cli.console import UsageError
from bifmap.cli.values import Span
from bifmap.map import Map

SUMMARY = "label a grid of starts by the attractor that each goes to"
EXAMPLE = "bifmap basins holling_tanner --set b=0.5,c=5,theta=3.48 -o basins.png"
_VALUES = 400


def configure(parser: argparse.ArgumentParser) -> None:
    text = (
        f"a variable's range, with N values (default: the first two over the box, {_VALUES} each)"
    )
    model.add_vary(parser, text, required=False)
    output.add_option(parser)
    running.add_counts(
        parser, max_steps="steps before an orbit counts as undecided (default: 100000)"
    )
    model.add_options(parser)
    running.add_options(parser, long_job=True)


def _over_the_box(m: Map) -> dict[str, Span]:
    from bifmap.scales import search_box  # loads the engine, which --help does not need

    sides = zip(m.variables[:2], search_box(m).tolist(), strict=False)
    return {name: Span(low, high, None) for name, (low, high) in sides}


def run(options: argparse.Namespace) -> None:
    spans = model.varied(options, 0, 1, 2)
    m = model.build(options, {})
    if parameters := [name for name in spans if name in m.params]:
        raise UsageError(
            f"{parameters[0]} is a parameter, but basins vary the start: "
            f"{', '.join(m.variables[:12])}. Use 'bifmap chart' to vary parameters"
        )
    spans = spans or _over_the_box(m)
    axes = {maps.variable_name(m, name): span.values(_VALUES) for name, span in spans.items()}
    output.check(options)
    with running.configured(options):
        basins = bm.basins(m, axes, **running.given(options, "max_steps checkpoint"))
    output.deliver(basins, options, basins)
