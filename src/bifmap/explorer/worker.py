"""A worker process. It answers one request at a time, and gives it up when told to.

Pickles come on standard input: `(layer, request)`, or None to cancel it. Replies go out on
standard output, and then None to say that the worker is free.
"""

import _thread
import contextlib
import gc
import os
import pickle
import queue
import signal
import sys
import threading
import traceback
from collections.abc import Iterator
from types import FrameType

import bifmap as bm
from bifmap.explorer.answers import answers
from bifmap.explorer.reply import Reply

_REPEAT_SECONDS = 0.01  # between interruptions, until one comes at a moment when it can be taken


class _RequestTask:
    def __init__(self, replies: Iterator[Reply]) -> None:
        self._replies = replies
        self._is_computing = self._is_cancelled = False
        self._finished = threading.Event()

    def run(self) -> Iterator[Reply]:
        signal.signal(signal.SIGINT, self._interrupt)
        with contextlib.suppress(KeyboardInterrupt):
            while not self._is_cancelled:
                self._is_computing = True
                reply = next(self._replies, None)
                self._is_computing = False
                if reply is None:
                    break
                yield reply
        self._finished.set()

    def cancel(self) -> None:
        self._is_cancelled = True
        while not self._finished.is_set():
            _thread.interrupt_main()
            self._finished.wait(_REPEAT_SECONDS)

    def _interrupt(self, number: int, frame: FrameType | None) -> None:
        """Stop the library as Ctrl-C does: once, and never in an import, which could not resume."""
        files = (caller.f_code.co_filename for caller, _ in traceback.walk_stack(frame))
        is_importing = any(file.startswith("<frozen importlib") for file in files)
        if self._is_cancelled and self._is_computing and not is_importing:
            self._is_computing = False
            raise KeyboardInterrupt


def _listen(tasks: "queue.SimpleQueue[_RequestTask]") -> None:
    task = None
    try:
        while True:
            if (message := pickle.load(sys.stdin.buffer)) is not None:
                tasks.put(task := _RequestTask(answers(*message)))
            elif task is not None:
                task.cancel()
    finally:
        os._exit(0)  # the server has gone


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the terminal's Ctrl-C is for the server
    output, sys.stdout = sys.stdout.buffer, sys.stderr
    os.environ["MPLBACKEND"] = "Agg"
    # One core is left to the browser.
    os.environ.setdefault("BIFMAP_THREADS", str(max(1, (os.cpu_count() or 1) - 1)))
    # Compiling would stall a slider for a second, and write to the disk.
    bm.configure(backend="tape", progress=False)
    gc.freeze()  # a search of the imported libraries for garbage would stall a slider too

    def send(reply: Reply | None) -> None:
        try:
            output.write(pickle.dumps(reply))
            output.flush()
        except OSError:
            os._exit(0)

    tasks: queue.SimpleQueue[_RequestTask] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=[tasks], daemon=True).start()
    while True:
        send(None)
        for reply in tasks.get().run():
            send(reply)


if __name__ == "__main__":
    main()
