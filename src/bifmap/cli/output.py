"""The files that a command writes."""

import argparse
import os
import tempfile
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any

from bifmap._files import make_folder, path_text, suffix_of, write_text
from bifmap._result import FIGURE_SUFFIXES, Result
from bifmap.cli import console
from bifmap.errors import InputError

USUAL = (*FIGURE_SUFFIXES, ".csv", ".bifmap")
_LONGEST_NAME = 255  # on Windows, which cannot be asked


def add_option(parser: argparse.ArgumentParser, suffixes: Sequence[str] = USUAL) -> None:
    text = f"write {', '.join(suffixes)}; may be repeated"
    parser.add_argument("-o", "--output", action="append", default=[], metavar="FILE", help=text)
    if ".json" in suffixes:
        parser.add_argument("--json", action="store_true", help="print JSON in place of text")
    parser.set_defaults(suffixes=suffixes)


def check(options: argparse.Namespace) -> None:
    """Refuse a path that cannot be written now, and not after the work."""
    inputs = [options.model, getattr(options, "checkpoint", None)]
    taken = {os.path.realpath(path_text(path)) for path in inputs if path}
    for path in options.output:
        if suffix_of(path) not in options.suffixes:
            raise console.UsageError(
                f"cannot write {path!r}: the name must end in one of {', '.join(options.suffixes)}"
            )
        target = os.path.realpath(path_text(path))
        if target in taken:
            raise console.UsageError(f"cannot write {path}: it is the model or the checkpoint")
        _require_writable(path, target)


def require_folder(path: str) -> None:
    """Make a folder for output now, and refuse one that cannot be written."""
    _require_writable(path, os.path.join(make_folder(path), "main.tex"))


def _require_writable(path: str, target: str) -> None:
    if os.path.exists(target) and not os.path.isfile(target):
        raise InputError(f"cannot write {path}: it is not an ordinary file")
    folder, name = os.path.split(target)
    try:
        tempfile.TemporaryFile(dir=folder).close()
        longest = os.pathconf(folder, "PC_NAME_MAX") if hasattr(os, "pathconf") else _LONGEST_NAME
        if len(os.fsencode(name)) > longest > 0:
            raise InputError(f"cannot write {path}: the name is too long")
    except FileNotFoundError:
        raise InputError(f"cannot write {path}: there is no folder {folder}") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


def deliver(
    result: Result,
    options: argparse.Namespace,
    text: object,
    json: Callable[[Any], str] | None = None,
    **look: Any,
) -> None:
    """Write the files, then print `text`: neither is lost if the other fails.

    `json` makes that form of the result, and `look` holds the options of its plot.
    """
    is_json = getattr(options, "json", False)
    text = json(result).rstrip() if json and is_json else text
    try:
        for path in options.output:
            if json and suffix_of(path) == ".json":
                write_text(path, json(result))
            else:
                _save(result, path, look)
    except Exception:
        console.say(text)
        raise
    written = [] if is_json else options.output
    console.say("\n".join([str(text), *(f"Wrote {path}" for path in written)]))


def _save(result: Any, path: str, look: dict[str, Any]) -> None:
    if suffix_of(path) in FIGURE_SUFFIXES:
        from bifmap.plotting.style import save_plot

        save_plot(SimpleNamespace(plot=lambda: result.plot(**look)), path)
    else:
        result.save(path)
