"""`bifmap chart`."""

import argparse

import bifmap as bm
from bifmap.cli import model, output, running

SUMMARY = "chart the period, exponents and regime over two parameters"
EXAMPLE = "bifmap chart holling_tanner --vary c=1:6:500 --vary theta=0.1:4:500 -o chart.png"
_VALUES = 400


def configure(parser: argparse.ArgumentParser) -> None:
    model.add_vary(
        parser, f"a parameter's range, usually twice, with N values (default: {_VALUES})"
    )
    output.add_option(parser)
    running.add_counts(
        parser,
        transient="steps before exponents are first measured (default: 1000)",
        steps="steps over which exponents are averaged (default: 2000)",
        max_steps="steps before an orbit counts as undecided (default: 100000)",
        count="how many exponents to find (default: all)",
    )
    parser.add_argument(
        "--show",
        choices=("kind", "exponent", "rotation_number"),
        default="kind",
        help="what the picture shows (default: kind)",
    )
    model.add_options(parser)
    running.add_options(parser, long_job=True)


def run(options: argparse.Namespace) -> None:
    spans = model.varied(options, 1, 2)
    m = model.build(options, spans)
    axes = {name: span.values(_VALUES) for name, span in spans.items()}
    output.check(options)
    with running.configured(options):
        chart = bm.chart(
            m, axes, **running.given(options, "transient steps max_steps count checkpoint")
        )
    output.deliver(chart, options, chart, show=options.show)
    model.warn_if_all_fail(chart.start, chart.status)
