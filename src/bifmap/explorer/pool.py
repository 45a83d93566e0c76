"""Worker processes, as the server sees them.

A process, unlike a thread, can be interrupted as by Ctrl-C or killed, keeps its warnings to
itself, and does not take the page with it when it runs out of memory.
"""

import asyncio
import contextlib
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import Any

from bifmap.explorer.reply import Reply, failure

_SECONDS_TO_STOP = 5.0  # a worker that has not given up a cancelled request by then is killed

Deliver = Callable[[Reply], None]


class WorkerPool:
    """Runs requests in the order of their arrival. A worker starts when it is first needed."""

    def __init__(self, size: int) -> None:
        self._workers = [_Worker() for _ in range(size)]
        self._free: asyncio.LifoQueue[_Worker] = asyncio.LifoQueue()
        for worker in self._workers:
            self._free.put_nowait(worker)

    def warm_up(self) -> None:
        with contextlib.suppress(OSError):  # the first request tries again, and reports it
            self._workers[-1].start()

    async def run(
        self, layer: str, request: dict[str, Any], seconds: float, deliver: Deliver
    ) -> None:
        """Deliver the replies to one request. Cancelling this call interrupts the worker."""
        worker = await self._free.get()
        try:
            await worker.run((layer, request), seconds, deliver)
        except TimeoutError:
            deliver(failure(f"This was stopped after {seconds:g} s. Ask for less."))
        except (OSError, RecursionError) as error:  # the latter if it is too deep to pickle
            deliver(failure(f"The computation failed: {error}."))
        finally:
            self._free.put_nowait(worker)

    def close(self) -> None:
        for worker in self._workers:
            worker.kill()


class _Worker:
    """One process that runs `worker.main`, and is replaced if it dies."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._idle = asyncio.Event()
        self._idle.set()
        self._deliver: Deliver | None = None
        self._deadline: asyncio.TimerHandle | None = None

    def start(self) -> None:
        if self._process is not None:
            return
        # Multiprocessing would fork, which Windows cannot, or run the user's script again.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "bifmap.explorer.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        )
        self._idle.clear()
        arguments = self._process, asyncio.get_running_loop()
        threading.Thread(target=self._listen, args=arguments, daemon=True).start()

    async def run(self, task: tuple[str, dict[str, Any]], seconds: float, deliver: Deliver) -> None:
        await self._idle.wait()
        self.start()
        await self._idle.wait()
        self._send(task)
        self._idle.clear()
        self._deliver = deliver
        try:
            async with asyncio.timeout(seconds):
                await self._idle.wait()
        finally:
            self._deliver = None
            if not self._idle.is_set():
                self._deadline = asyncio.get_running_loop().call_later(_SECONDS_TO_STOP, self.kill)
                with contextlib.suppress(OSError):
                    self._send(None)
        if self._process is None:
            raise ChildProcessError("its process ended, perhaps for lack of memory")

    def kill(self) -> None:
        if self._process is not None:
            self._process.kill()

    def _send(self, message: object) -> None:
        if self._process is None or self._process.stdin is None:
            raise ChildProcessError("its process could not start")
        self._process.stdin.write(pickle.dumps(message))
        self._process.stdin.flush()

    def _listen(self, process: "subprocess.Popen[bytes]", loop: asyncio.AbstractEventLoop) -> None:
        assert process.stdout is not None
        with contextlib.suppress(RuntimeError):  # the loop closes with the server
            with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError), process:
                while True:
                    loop.call_soon_threadsafe(self._received, pickle.load(process.stdout))
            loop.call_soon_threadsafe(self._ended)

    def _received(self, reply: Reply | None) -> None:
        if reply is None:
            self._idle.set()
            if self._deadline is not None:
                self._deadline.cancel()
        elif self._deliver is not None:
            self._deliver(reply)

    def _ended(self) -> None:
        self._process = None
        self._received(None)
