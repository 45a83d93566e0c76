"""Reads the words of a command line."""

import argparse
import re
from collections.abc import Iterable
from typing import Any, NoReturn

import bifmap
from bifmap._checks import suggestion
from bifmap.cli import (
    analyze,
    basins,
    chart,
    console,
    control,
    crises,
    curves,
    diagram,
    explore,
    fixed_points,
    formulas,
    info,
    models,
    prove_chaos,
    risk,
    sweeps,
)

_COMMANDS: dict[str, Any] = {
    "models": models,
    "explore": explore,
    "analyze": analyze,
    "fixed-points": fixed_points,
    "diagram": diagram,
    "chart": chart,
    "curves": curves,
    "basins": basins,
    "crises": crises,
    "tipping": sweeps.tipping,
    "invasion": sweeps.invasion,
    "indicators": sweeps.indicators,
    "risk": risk,
    "formulas": formulas,
    "prove-chaos": prove_chaos,
    "control": control,
    "info": info,
}
_REPEATABLE = ("--eq", "--where", "--set", "--vary", "--box", "--domain", "--modulo")
_SIGNED = ("--start", "--near", "--poles", "--max-change", "--noise")
_ASSIGNMENT = re.compile(r"[^-/=][^/=]*=")


class _CommandLine(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise console.UsageError(f"{message}. See {self.prog} --help")

    def _print_message(self, message: str, file: Any = None) -> None:
        console.say(message, end="")


def _parser(names: Iterable[str]) -> _CommandLine:
    parser = _CommandLine(
        prog="bifmap",
        description="Stability, bifurcation and chaos analysis of discrete-time maps.",
        epilog="Try: bifmap analyze holling_tanner --vary theta=2.5:4 -o report.html",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"bifmap {bifmap.__version__}")
    _add_traceback(parser)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in names:
        module = _COMMANDS[name]
        command = commands.add_parser(
            name,
            help=module.SUMMARY,
            description=f"{module.SUMMARY[0].upper()}{module.SUMMARY[1:]}.",
            epilog=f"example:\n  {module.EXAMPLE}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        module.configure(command)
        _add_traceback(command)
        command.set_defaults(run=module.run)
    return parser


def _add_traceback(parser: argparse.ArgumentParser) -> None:
    """`main` looks for the word itself, since reading the line may be what fails."""
    text = "on an error, show where it arose, for a bug report"
    parser.add_argument("--traceback", action="store_true", help=text)


def parse(words: list[str]) -> argparse.Namespace:
    if words and not words[0].startswith("-") and words[0] not in _COMMANDS:
        raise console.UsageError(
            f"there is no command {words[0]!r}.{suggestion(words[0], _COMMANDS)} "
            f"The commands are: {', '.join(_COMMANDS)}"
        )
    named = [word for word in words[:1] if word in _COMMANDS]  # setting up all takes a while
    return _parser(named or _COMMANDS).parse_args(_for_argparse(words or ["--help"]))


def _for_argparse(words: list[str]) -> list[str]:
    """Lets `--start -1,2` pass, which argparse would take for an option, and `--set a=1 b=2`."""
    result: list[str] = []
    repeated = ""
    for word in words:
        previous = result[-1] if result else ""
        if previous in _SIGNED and re.match(r"-[^-]", word) and word != "-o":
            result[-1] = f"{previous}={word}"
        elif repeated and _ASSIGNMENT.match(word):
            result += [repeated, word]
        else:
            repeated = previous if previous in _REPEATABLE else ""
            result.append(word)
    return result
