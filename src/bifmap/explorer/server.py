"""Serves the page to whoever has the token, and passes its requests to the workers."""

import asyncio
import contextlib
import functools
import json
import secrets
import socket
from collections.abc import AsyncIterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bokeh.util.paths import static_path
from tornado.httpserver import HTTPServer
from tornado.web import Application, HTTPError, RequestHandler
from tornado.websocket import WebSocketClosedError, WebSocketHandler

import bifmap as bm
from bifmap.explorer.pool import WorkerPool
from bifmap.explorer.reply import Reply, encoded, failure
from bifmap.explorer.request import LARGEST_FILE, LARGEST_MESSAGE, LONGEST_TEXT

MOST_PAGES = 8
_LARGEST_HTTP_REQUEST = 2**16  # bytes; all that the page asks for comes through its socket
_STATIC = Path(__file__).with_name("static")
_MEDIA = {".js": "text/javascript", ".css": "text/css"}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src data:; "
    "connect-src 'self'; base-uri 'self'; form-action 'none'"
)
_POLICY_VIOLATION = 1008  # a code with which a WebSocket closes

# What follows a slider has workers of its own, so that it never waits for a slow layer.
_POOL_SIZES = {"orbits": 1, "diagram": 1, "slow": 3}
_POOL_OF = {
    "orbits": "orbits",
    **dict.fromkeys(["model", "followed", "diagram"], "diagram"),
    **dict.fromkeys(["points", "branches", "basins", "manifolds", "chart", "curves"], "slow"),
    "export": "slow",
}
_LAYER_SECONDS, _EXPORT_SECONDS = 120, 600
_GRACE_SECONDS = 0.05  # for the older request to finish, or a drag would cancel every one


@dataclass
class _Site:
    """What the handlers share."""

    token: str
    port: int
    opening: dict[str, Any]
    files: dict[str, Path]
    pools: dict[str, WorkerPool]
    pages: set["_Socket"] = field(default_factory=set)


class _Guarded(RequestHandler):
    """Answers only the explorer's own page. With no method of its own, it finds nothing."""

    @property
    def site(self) -> _Site:
        return self.settings["site"]

    def set_default_headers(self) -> None:
        self.set_header("Content-Security-Policy", _POLICY)
        self.set_header("X-Content-Type-Options", "nosniff")
        self.set_header("Referrer-Policy", "no-referrer")
        self.set_header("Cache-Control", "no-store")

    def prepare(self) -> None:
        headers = self.request.headers
        # Any other name may be a web site's that has been pointed at this computer.
        host = headers.get("Host")
        is_local = host in (f"127.0.0.1:{self.site.port}", f"localhost:{self.site.port}")
        # Browsers name the origin of every WebSocket, but not of a page that is opened.
        own = f"http://{host}"
        origin = headers.get("Origin", None if isinstance(self, WebSocketHandler) else own)
        token = self.path_kwargs.get("token") or self.get_query_argument("token", "")
        has_token = secrets.compare_digest(token.encode(), self.site.token.encode())
        if not (is_local and origin == own and has_token):
            raise HTTPError(403)

    def get(self, *args: Any, **kwargs: Any) -> Any:
        raise HTTPError(404)

    def write_error(self, status_code: int, **kwargs: Any) -> None:
        self.set_header("Content-Type", "text/plain")
        self.finish(f"Error {status_code}. Open the whole address that bifmap printed.\n")


class _Page(_Guarded):
    def get(self) -> None:
        page = (_STATIC / "page.html").read_text("utf-8")
        self.finish(page.replace("{token}", self.site.token))


class _File(_Guarded):
    def get(self, token: str, name: str) -> None:
        if (path := self.site.files.get(name)) is None:
            raise HTTPError(404)
        self.set_header("Content-Type", f"{_MEDIA[path.suffix]}; charset=utf-8")
        self.finish(path.read_bytes())


class _Socket(WebSocketHandler, _Guarded):
    """One open page. For each layer it has at most one request running, and one waiting."""

    def initialize(self) -> None:
        self._running: dict[str, asyncio.Task[None]] = {}
        self._waiting: dict[str, asyncio.Task[None]] = {}

    def open(self, *args: str, **kwargs: str) -> None:
        if len(self.site.pages) >= MOST_PAGES:
            self.close(_POLICY_VIOLATION, f"At most {MOST_PAGES} pages can be open at once.")
            return
        self.site.pages.add(self)
        self.set_nodelay(True)
        for pool in self.site.pools.values():
            pool.warm_up()
        self.write_message(_greeting(self.site.opening))

    def on_message(self, message: str | bytes) -> None:
        if self not in self.site.pages:
            return
        try:
            match json.loads(message):
                case {"id": int(number), "layer": str(layer), "request": dict() | None as request}:
                    pool = self.site.pools[_POOL_OF[layer]]
                case _:
                    raise ValueError
        except (ValueError, KeyError, RecursionError):
            self.close(_POLICY_VIOLATION, "The server could not read a request.")
            return
        if earlier := self._waiting.get(layer):
            earlier.cancel()
        self._waiting[layer] = asyncio.create_task(self._replace(pool, number, layer, request))

    async def _replace(
        self, pool: WorkerPool, number: int, layer: str, request: dict[str, Any] | None
    ) -> None:
        if older := self._running.get(layer):
            if request is not None:
                await asyncio.wait([older], timeout=_GRACE_SECONDS)
            older.cancel()
        if request is not None:
            self._running[layer] = asyncio.create_task(self._answer(pool, number, layer, request))

    async def _answer(
        self, pool: WorkerPool, number: int, layer: str, request: dict[str, Any]
    ) -> None:
        send = functools.partial(self._send, {"id": number, "layer": layer})
        await pool.run(
            layer, request, _EXPORT_SECONDS if layer == "export" else _LAYER_SECONDS, send
        )
        send(None)

    def _send(self, header: dict[str, Any], reply: Reply | None) -> None:
        try:
            message = encoded(header, reply)
        except ValueError:  # JSON has no infinity
            message = encoded(header, failure("The numbers are too large to draw."))
        with contextlib.suppress(WebSocketClosedError):
            # The page may close before the message has left, which is no error.
            sent = self.write_message(message, binary=True)
            sent.add_done_callback(lambda _: sent.cancelled() or sent.exception())

    def on_close(self) -> None:
        self.site.pages.discard(self)
        for task in [*self._waiting.values(), *self._running.values()]:
            task.cancel()


def _greeting(opening: dict[str, Any]) -> dict[str, Any]:
    # Bokeh's models take a second to import, in which the workers can start.
    from bifmap.explorer.figures import figures

    return {
        "figures": figures(),
        "catalogue": {
            name: getattr(bm.models, name).__doc__.partition("\n")[0] for name in bm.models.__all__
        },
        "limits": {"file": LARGEST_FILE, "text": LONGEST_TEXT},
        "opening": opening,
    }


@contextlib.asynccontextmanager
async def serving(
    listener: socket.socket, token: str, opening: dict[str, Any]
) -> AsyncIterator[None]:
    """Serve on a listening socket for the length of a `with` block."""
    files = {path.name: path for path in _STATIC.iterdir() if path.suffix in _MEDIA}
    files["bokeh.js"] = static_path() / "js" / "bokeh.min.js"
    pools = {name: WorkerPool(size) for name, size in _POOL_SIZES.items()}
    site = _Site(token, listener.getsockname()[1], opening, files, pools)
    application = Application(
        # Below the page the token is a folder, so that one script can import another.
        [
            ("/", _Page),
            (r"/(?P<token>\w+)/socket", _Socket),
            (r"/(?P<token>\w+)/(?P<name>.+)", _File),
        ],
        default_handler_class=_Guarded,
        log_function=lambda handler: None,  # a log would hold the token
        websocket_max_message_size=LARGEST_MESSAGE,
        site=site,
    )
    server = HTTPServer(
        application, max_header_size=_LARGEST_HTTP_REQUEST, max_body_size=_LARGEST_HTTP_REQUEST
    )
    listener.setblocking(False)
    server.add_socket(listener)
    try:
        yield
    finally:
        server.stop()
        for page in list(site.pages):
            page.close()
            page.on_close()
        for pool in pools.values():
            pool.close()
        await server.close_all_connections()
