"""The `bifmap` command. Each subcommand is a module with `configure(parser)` and `run(options)`."""

import sys
from collections.abc import Sequence

from bifmap.cli import console


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, by default that of the process, and return its exit status."""
    words = sys.argv[1:] if arguments is None else list(arguments)

    def work() -> None:
        from bifmap.cli.parser import parse

        options = parse(words)
        options.run(options)

    return console.guarded(work)
