"""A proxy that serves a service under a path prefix, and can add a made-up job to it."""

from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from rangefix._outputs.csv_file import tracks_csv
from rangefix._outputs.scene_file import scene_json
from tests.support.gateway import Gateway
from tests.support.scripted_server import in_background

PREFIX = "/site/rangefix"
MADE_UP = "made-up"  # the job's id

_NOT_HANDED_ON = ("connection", "content-encoding", "content-length", "transfer-encoding")


@contextmanager
def prefix_proxy(service_url):
    """Yields its address, and a dict to fill with the replies that it should give itself."""
    own_replies = {}

    class Handler(BaseHTTPRequestHandler):
        def answer(self):
            path = self.path.removeprefix(PREFIX)
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            if path == self.path:
                status, headers, content = 404, {}, b""
            elif path in own_replies:
                status, headers, content = 200, {}, own_replies[path]()
            else:
                reply = upstream.request(self.command, path, content=body, headers=dict(self.headers))
                status, headers, content = reply.status_code, reply.headers, reply.content
            self.send_response_only(status)
            for name in headers.keys() - _NOT_HANDED_ON:
                self.send_header(name, headers[name])
            self.end_headers()
            self.wfile.write(content)

        do_GET = do_POST = answer  # noqa: N815

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    with Gateway(service_url) as upstream, server, in_background(server):
        yield f"http://127.0.0.1:{server.server_port}{PREFIX}/", own_replies


def made_up_job(request, result):
    """The replies that the page needs to open a job with this result."""
    job = f'{{"id": "{MADE_UP}", "status": "succeeded", "result": {result.model_dump_json()}}}'
    return {
        f"/jobs/{MADE_UP}?wait=0": job.encode,
        f"/jobs/{MADE_UP}/scene.json": lambda: scene_json(request, result),
        f"/jobs/{MADE_UP}/tracks.csv": lambda: tracks_csv(result).encode(),
    }
