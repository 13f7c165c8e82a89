"""An HTTP server that answers from a script, for the replies that a healthy service never gives."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from typing import NamedTuple

from tests.support.made_up_results import yard

HANG_UP = None


class Call(NamedTuple):
    path: str
    headers: object
    body: bytes


def job(status="succeeded", **fields):
    result = yard()[1].model_dump() if status == "succeeded" else None
    record = {"id": "j1", "status": status, "created_at": "2030-01-01T00:00:00Z", "result": result, **fields}
    return 200, {"Content-Type": "application/json"}, json.dumps(record)


def problem(status, headers=None, **fields):
    body = {"status": status, "detail": "Because.", **fields}
    return status, {"Content-Type": "application/problem+json", **(headers or {})}, json.dumps(body)


@contextmanager
def scripted(*replies, tls=None):
    """Yields the address and the calls so far. The last reply repeats. One may be a function of the call."""
    calls = []

    class Handler(BaseHTTPRequestHandler):
        def answer(self):
            calls.append(Call(self.path, self.headers, self.rfile.read(int(self.headers.get("Content-Length", 0)))))
            reply = replies[min(len(calls), len(replies)) - 1]
            if (reply := reply(calls[-1]) if callable(reply) else reply) is HANG_UP:
                return
            status, headers, text = reply
            self.send_response_only(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(text.encode())

        do_GET = do_POST = do_DELETE = answer  # noqa: N815

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        with in_background(server):
            yield f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}", calls


@contextmanager
def in_background(server):
    thread = threading.Thread(target=server.serve_forever, args=(0.01,))
    thread.start()
    try:
        yield
    finally:
        server.shutdown()
        thread.join()
