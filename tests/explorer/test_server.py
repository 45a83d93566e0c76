"""The server's guards, its workers, and the command."""

import asyncio
import http.client
import json
import socket
import subprocess
import sys
from urllib.parse import urlsplit

import pytest
from tornado.httpclient import HTTPClientError, HTTPRequest
from tornado.websocket import websocket_connect

import bifmap as bm
from bifmap.cli import main
from bifmap.explorer import pool, server
from bifmap.explorer.model import definition
from bifmap.explorer.request import LARGEST_MESSAGE

RICKER = definition(bm.models.ricker(r=1))
QUICK = {"model": RICKER, "axes": ["x"]}
ENDLESS = {  # hours of work
    "model": RICKER,
    "vary": {"r": (3, 4), "K": (1, 2)},
    "transient": 1_000_000,
    "cells": 400,
}


class Address:
    def __init__(self, url):
        parts = urlsplit(url)
        self.host, self.port, self.token = parts.netloc, parts.port, parts.query.split("=")[1]

    def get(self, path, method="GET", **headers):
        connection = http.client.HTTPConnection(self.host)
        try:
            connection.request(method, path, headers=headers)
            response = connection.getresponse()
            return response.status, response.read().decode()
        finally:
            connection.close()

    async def connect(self, token=None, **headers):
        headers = {k: v for k, v in ({"Origin": f"http://{self.host}"} | headers).items() if v}
        url = f"ws://{self.host}/{token or self.token}/socket"
        return await websocket_connect(HTTPRequest(url, headers=headers, request_timeout=0))


@pytest.fixture(scope="module")
def address():
    explorer = bm.explore()
    yield Address(explorer.url)
    explorer.close()


async def message_from(page):
    data = await page.read_message()
    return json.loads(data[4 : 4 + int.from_bytes(data[:4], "little")])


def test_everything_needs_the_token(address):
    assert address.host.startswith("127.0.0.1:")
    assert address.get(f"/?token={address.token}")[0] == 200
    assert address.get(f"/{address.token}/main.js")[0] == 200
    wrong = address.token[::-1]
    for path in ("/", "/?token=", "/?token=%C3%A9", f"/?token={wrong}", f"/{wrong}/main.js", "/a"):
        status, text = address.get(path)
        assert status == 403
        assert address.token not in text


def test_only_the_pages_own_files_are_served(address):
    for name in ("../server.py", "%2e%2e%2fserver.py", "page.html", "missing.js"):
        assert address.get(f"/{address.token}/{name}")[0] == 404
    assert address.get(f"/?token={address.token}", "PUT")[0] == 405


def test_another_host_or_origin_is_refused(address):
    path, port = f"/?token={address.token}", address.port
    assert address.get(path, Host=f"localhost:{port}")[0] == 200
    forged = [{"Host": f"example.test:{port}"}, {"Host": "127.0.0.1"}]
    forged += [{"Origin": origin} for origin in ("null", "http://127.0.0.1", "http://example.test")]
    forged.append({"Host": f"example.test:{port}", "Origin": f"http://example.test:{port}"})
    for headers in forged:
        assert address.get(path, **headers)[0] == 403
    for options in [*forged, {"Origin": None}, {"token": address.token[::-1]}]:
        with pytest.raises(HTTPClientError, match="403"):
            asyncio.run(address.connect(**options))


def test_a_bad_message_or_too_many_pages_close_only_that_socket(address, monkeypatch):
    monkeypatch.setattr(pool.WorkerPool, "warm_up", lambda self: None)

    async def closing_code(message):
        page = await address.connect()
        if await page.read_message() is not None:
            page.write_message(message)
            assert await page.read_message() is None
        return page.close_code

    unknown = json.dumps({"id": 1, "layer": "eval", "request": {}})
    for message in ("{", "[]", "[" * 100_000, unknown):
        assert asyncio.run(closing_code(message)) == 1008
    assert asyncio.run(closing_code(" " * (LARGEST_MESSAGE + 1))) in (1009, None)
    monkeypatch.setattr(server, "MOST_PAGES", 0)
    assert asyncio.run(closing_code("")) == 1008
    assert address.get(f"/?token={address.token}")[0] == 200


def test_a_newer_request_takes_the_place_of_the_older(address, monkeypatch):
    monkeypatch.setattr(pool.WorkerPool, "warm_up", lambda self: None)

    async def exchange():
        page = await address.connect()
        await page.read_message()
        small = ENDLESS | {"transient": 10, "cells": 2}
        for number, request in enumerate([ENDLESS, small]):
            page.write_message(json.dumps({"id": number, "layer": "chart", "request": request}))
        first, second = await message_from(page), await message_from(page)
        page.close()
        return first["id"], first["reply"]["error"], second

    assert asyncio.run(exchange()) == (1, "", {"id": 1, "layer": "chart", "reply": None})


def test_a_worker_is_interrupted_in_its_work_and_replaced_if_it_dies(monkeypatch):
    monkeypatch.setattr(pool, "_SECONDS_TO_STOP", 600)  # so that only an interruption frees it

    async def exercise():
        workers, replies = pool.WorkerPool(1), []
        try:
            await workers.run("chart", ENDLESS, 0.5, replies.append)
            await workers.run("points", QUICK, 600, replies.append)
            asyncio.get_running_loop().call_soon(workers.close)
            await workers.run("chart", ENDLESS, 600, replies.append)
            await workers.run("points", QUICK, 600, replies.append)
        finally:
            workers.close()
        return replies

    late, after_it, dead, after_that = asyncio.run(exercise())
    assert "stopped after 0.5 s" in late.error
    assert "process ended" in dead.error
    for reply in (after_it, after_that):
        assert reply.plots["portrait"]["marks"]["x"] == [0, 1]


def test_the_command_prints_its_address_alone_on_a_line():
    command = [sys.executable, "-m", "bifmap", "explore", "henon", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            printed = Address(process.stdout.readline().removesuffix("\n"))
            assert "bifmap explorer" in printed.get(f"/?token={printed.token}")[1]
        finally:
            process.terminate()


def test_a_closed_explorer_frees_its_port(capsys):
    explorer = bm.explore()
    assert capsys.readouterr().out == explorer.url + "\n"
    port = Address(explorer.url).port
    assert main(["explore", "--port", str(port), "--no-browser"]) == 1
    assert f"cannot listen on port {port}" in capsys.readouterr().err
    explorer.close()
    socket.create_server(("127.0.0.1", port)).close()


@pytest.mark.parametrize(
    ("m", "vary", "cause"),
    [
        (bm.models.henon, None, "Call it first"),
        (bm.models.henon(), {"aa": (0, 1)}, "Did you mean 'a'"),
        (bm.models.henon(), {"a": (1, 0)}, "low < high"),
        (bm.models.henon(), "a", "one entry or two"),
        (None, {"a": (0, 1)}, "needs a model"),
    ],
)
def test_bad_arguments_are_refused_before_anything_starts(m, vary, cause):
    with pytest.raises(bm.InputError, match=cause):
        bm.explore(m, vary)
