"""`bifmap models`."""

import argparse

import bifmap as bm
from bifmap._table import Table
from bifmap.cli import console, model

SUMMARY = "list the catalogue, or show one model"
EXAMPLE = "bifmap models holling_tanner"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model", nargs="?", metavar="MODEL", help="print this one as the text of a model file"
    )


def run(options: argparse.Namespace) -> None:
    if options.model:
        console.say(model.named(options.model).to_toml(), end="")
        return
    rows = []
    for name in bm.models.__all__:
        entry = getattr(bm.models, name)
        m = entry()
        rows.append(
            (name, " ".join(m.variables), " ".join(m.params), entry.__doc__.splitlines()[0])
        )
    console.say(Table(("model", "variables", "parameters", ""), rows).text())
