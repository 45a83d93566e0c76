"""Lets threads that have run out of chunks join the kernels that others are still running.

Orbits that repeat or escape cost next to nothing, so equal chunks take unequal times. Many small
chunks would even that out too, but each holds the GIL for a while.
"""

import contextlib
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass(eq=False)
class _Offer:
    task: Callable[[], None]
    helpers: int = 0
    error: BaseException | None = None


class Crew:
    def __init__(self) -> None:
        self._changed = threading.Condition(threading.Lock())
        self._offers: list[_Offer] = []
        self._busy = 0

    @contextlib.contextmanager
    def busy(self) -> Iterator[None]:
        """While any thread is in here it may have work to offer, so helpers stay."""
        with self._changed:
            self._busy += 1
        try:
            yield
        finally:
            with self._changed:
                self._busy -= 1
                self._changed.notify_all()

    def work_together(self, task: Callable[[], None]) -> None:
        """Call `task`, which takes work until none is left. Helpers may call it too."""
        offer = _Offer(task)
        with self._changed:
            self._offers.append(offer)
            self._changed.notify_all()
        try:
            task()
        finally:
            with self._changed:
                self._withdraw(offer)
                self._changed.wait_for(lambda: not offer.helpers)
        if offer.error:
            raise offer.error

    def help_out(self) -> None:
        while offer := self._accept():
            try:
                offer.task()
            except BaseException as error:  # its owner must not take the work for done
                offer.error = error
                raise
            finally:
                with self._changed:
                    self._withdraw(offer)
                    offer.helpers -= 1
                    self._changed.notify_all()

    def _accept(self) -> _Offer | None:
        with self._changed:
            self._changed.wait_for(lambda: self._offers or not self._busy)
            if not self._offers:
                return None
            offer = min(self._offers, key=lambda offer: offer.helpers)
            offer.helpers += 1
            return offer

    def _withdraw(self, offer: _Offer) -> None:
        if offer in self._offers:
            self._offers.remove(offer)


#: The crew that this thread works in. The scheduler sets it.
current_crew: ContextVar[Crew | None] = ContextVar("current_crew", default=None)
