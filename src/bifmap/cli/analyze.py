"""`bifmap analyze`."""

import argparse
import os

import bifmap as bm
from bifmap.cli import console, model, output, running

SUMMARY = "find fixed points, bifurcations and regimes over one or two parameters"
EXAMPLE = "bifmap analyze holling_tanner --vary theta=2.5:4 -o report.html"


def configure(parser: argparse.ArgumentParser) -> None:
    model.add_vary(parser, "a parameter's range, once or twice; N values are simulated")
    output.add_option(parser, (".html", *output.USUAL, ".tex", ".json"))
    running.add_counts(parser, max_period="the longest period to follow (default: 4; 2 in a plane)")
    parser.add_argument(
        "--prove", action="store_true", help="try to prove each finding, and mark it if that works"
    )
    parser.add_argument(
        "--formulas", action="store_true", help="add theorems in the parameters; --prove does too"
    )
    parser.add_argument(
        "--manuscript", metavar="DIR", help="write the results as LaTeX, with figures, to a folder"
    )
    model.add_options(parser)
    running.add_options(parser)


def run(options: argparse.Namespace) -> None:
    spans = model.varied(options, 1, 2)
    m = model.build(options, spans)
    output.check(options)
    if options.manuscript is not None:
        output.require_folder(options.manuscript)
    with running.configured(options):
        report = bm.analyze(
            m,
            {name: (span.low, span.high) for name, span in spans.items()},
            max_period=options.max_period,
            start=m.start if options.start else None,
            resolution=[span.points for span in spans.values()],
            formulas=options.formulas or options.manuscript is not None,
            prove=options.prove,
        )
        text = "" if options.json else f"{report}" + "\n" * bool(options.output)
        output.deliver(report, options, text, json=bm.Report.to_json)
    if options.manuscript is not None:
        report.save_manuscript(options.manuscript)
        if not options.json:
            console.say(f"Wrote {os.path.join(options.manuscript, 'main.tex')}")
