"""The commands that only pass a grid of values to one function of the library."""

import argparse
from collections.abc import Mapping
from dataclasses import dataclass

import bifmap as bm
from bifmap.cli import model, output, running


@dataclass(frozen=True)
class SweepCommand:
    """`function` takes as many `axes` as are listed, each of `values` values by default."""

    SUMMARY: str
    EXAMPLE: str
    function: str
    axes: tuple[int, ...]
    values: int
    #: The function's options that count, with their help.
    counts: Mapping[str, str]
    long_job: bool = False

    def configure(self, parser: argparse.ArgumentParser) -> None:
        text = f"a range, with N values (default: {self.values})"
        model.add_vary(parser, text, required=0 not in self.axes)
        output.add_option(parser, (*output.USUAL, ".tex"))
        running.add_counts(parser, **self.counts)
        model.add_options(parser)
        running.add_options(parser, long_job=self.long_job)

    def run(self, options: argparse.Namespace) -> None:
        spans = model.varied(options, *self.axes)
        m = model.build(options, spans)
        grid = {name: span.values(self.values) for name, span in spans.items()}
        output.check(options)
        settings = running.given(options, " ".join([*self.counts, "checkpoint" * self.long_job]))
        with running.configured(options):
            result = getattr(bm, self.function)(m, grid or None, **settings)
        output.deliver(result, options, result)


invasion = SweepCommand(
    "measure how fast each species grows when it is rare",
    "bifmap invasion nonmonotonic_response --vary K=0.3:2 -o invasion.png",
    "invasion_rates",
    axes=(0, 1, 2),
    values=40,
    counts={"steps": "steps over which a rate is averaged (default: 10000)"},
)
tipping = SweepCommand(
    "follow attractors and their basins along a parameter, to where they appear or vanish",
    "bifmap tipping holling_tanner --set b=0.5,c=5 --vary theta=3.3:3.6 -o tipping.png",
    "follow_attractors",
    axes=(1,),
    values=25,
    counts={"samples": "starts at each value (default: 1024)"},
)
indicators = SweepCommand(
    "tell chaos from regular motion by SALI, GALI and the 0-1 test",
    "bifmap indicators henon --vary a=1:1.4 -o indicators.png",
    "chaos_indicators",
    axes=(0, 1, 2),
    values=200,
    counts={
        "transient": "steps to drop first (default: 1000)",
        "steps": "steps to measure over (default: 2000)",
    },
    long_job=True,
)
