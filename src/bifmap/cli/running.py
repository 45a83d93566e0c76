"""The options that say where and how the work runs."""

import argparse
import contextlib
import logging
from collections.abc import Iterator
from typing import Any

import bifmap as bm
from bifmap.cli import console, values
from bifmap.errors import BifmapError

_CONNECTION_SECONDS = 10.0


def add_options(parser: argparse.ArgumentParser, *, long_job: bool = False) -> None:
    group = parser.add_argument_group("running")
    group.add_argument("--threads", type=values.whole, metavar="N", help="default: every core")
    group.add_argument("--backend", choices=("auto", "tape", "compiled"), help="default: auto")
    group.add_argument(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="show a bar on long work (default: at a terminal)",
    )
    if long_job:
        group.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
        group.add_argument(
            "--checkpoint", metavar="FILE", help="log finished work; the same command resumes"
        )


def add_counts(parser: argparse.ArgumentParser, **texts: str) -> None:
    """Options that count. One that is left out takes the default of the library's function."""
    for name, text in texts.items():
        parser.add_argument(
            f"--{name.replace('_', '-')}", type=values.whole, metavar="N", help=text
        )


def given(options: argparse.Namespace, names: str) -> dict[str, Any]:
    chosen = {name: getattr(options, name) for name in names.split()}
    return {name: value for name, value in chosen.items() if value is not None}


@contextlib.contextmanager
def configured(options: argparse.Namespace) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        settings = given(options, "threads backend progress")
        if getattr(options, "scheduler", None) is not None:
            settings["executor"] = stack.enter_context(_client(options.scheduler))
        stack.enter_context(bm.configure(**settings))
        yield


@contextlib.contextmanager
def _client(address: str) -> Iterator[Any]:
    if not address.strip():  # Dask would start a cluster of its own
        raise console.UsageError("--scheduler needs an address, such as tcp://HOST:8786")
    try:
        from distributed import Client
    except ImportError:
        raise BifmapError("--scheduler needs Dask: pip install 'bifmap[dask]'") from None
    disabled = logging.root.manager.disable
    logging.disable()  # Dask logs tracebacks for errors that it also raises
    try:
        try:
            client = Client(address, timeout=_CONNECTION_SECONDS, set_as_default=False)
        except Exception as error:
            raise BifmapError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        with contextlib.closing(client):
            if not client.nthreads():
                console.warn(f"the scheduler at {address} has no workers yet. Waiting for some")
            yield client
    finally:
        logging.disable(disabled)
