"""A time limit for work that cannot be interrupted, such as SymPy's."""

import math
import os
import pickle
import signal
import time
import warnings
from collections.abc import Callable, Iterable
from multiprocessing.connection import Connection, Pipe
from typing import NoReturn, TypeVar

from bifmap.errors import BifmapError

T = TypeVar("T")


def within(seconds: float, work: Callable[[], Iterable[T]]) -> tuple[list[T], str]:
    """What `work` yields in time, and why it stopped early: "" if it did not.

    It runs in a forked process, which is killed at the deadline. Its values must pickle.
    """
    receiver, sender = Pipe(duplex=False)
    with warnings.catch_warnings():
        # Forking with threads can deadlock the child, which the deadline covers.
        warnings.simplefilter("ignore", DeprecationWarning)
        child = os.fork()
    if child == 0:
        _serve(seconds, work, sender)
    sender.close()
    try:
        return _collect(receiver, seconds)
    finally:
        receiver.close()
        try:
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
        except (ProcessLookupError, ChildProcessError):  # the program reaps its children itself
            pass


def _collect(receiver: Connection, seconds: float) -> tuple[list[T], str]:
    values: list[T] = []
    deadline = time.monotonic() + seconds
    while (left := deadline - time.monotonic()) > 0 and receiver.poll(left):
        try:
            finished, value = pickle.loads(receiver.recv_bytes())
        except EOFError:
            return values, "its process ended, perhaps for lack of memory"
        if finished:
            if isinstance(value, BifmapError):
                raise value
            return values, value
        values.append(value)
    return values, f"the time limit of {seconds:g} s ran out"


def _serve(seconds: float, work: Callable[[], Iterable[object]], sender: Connection) -> NoReturn:
    try:
        # The child must not outlive a parent that is killed.
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(math.ceil(seconds) + 1)
        warnings.simplefilter("ignore")
        ending: object = ""
        try:
            for value in work():
                sender.send_bytes(pickle.dumps((False, value)))
        except BifmapError as error:
            ending = error
        except Exception as error:
            ending = f"it failed with {type(error).__name__}: {str(error).strip()[:200]}"
        sender.send_bytes(pickle.dumps((True, ending)))
    finally:
        os._exit(0)
