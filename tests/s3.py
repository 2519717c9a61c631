"""An S3 server on loopback, behind a proxy that can be slow or busy."""

import http.client
import os
import shutil
import sys
import threading
import time
from collections import Counter
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit

from helpers import wait_for

from cluster import Processes, free_port, is_listening

SECRET = "a-secret-made-for-this-test"


class Proxy(ThreadingHTTPServer):
    """It also refuses a conditional write of an object that exists, as AWS does and the server behind it does not."""

    request_queue_size = 256

    def __init__(self, port, folder):
        super().__init__(("127.0.0.1", 0), Forwarder)
        self.upstream, self.folder, self.calls, self.refused = port, folder, Counter(), 0
        self.delay, self.busy_until = 0.0, 0.0
        self.next_faults = []  # the status and code with which each of the next calls fails, or None to let it pass
        self.access = {
            "AWS_ACCESS_KEY_ID": "tester",
            "AWS_SECRET_ACCESS_KEY": SECRET,
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{self.server_port}",
            "AWS_EC2_METADATA_DISABLED": "true",
            "NO_PROXY": "127.0.0.1",
        }

    def be_busy(self, seconds):
        self.busy_until = time.monotonic() + seconds

    def handle_error(self, *_):
        """Workers that are killed leave their connections broken."""


class Forwarder(BaseHTTPRequestHandler):
    protocol_version, disable_nagle_algorithm, upstream = "HTTP/1.1", True, None

    def forward(self):
        proxy, body = self.server, self.rfile.read(int(self.headers.get("Content-Length", 0)))
        proxy.calls[self.command] += 1
        time.sleep(proxy.delay)
        if proxy.next_faults and (fault := proxy.next_faults.pop(0)):
            return self.fail(*fault)
        if time.monotonic() < proxy.busy_until:
            proxy.refused += 1
            return self.fail(503, "SlowDown")
        is_there = (proxy.folder / unquote(urlsplit(self.path).path).lstrip("/")).is_file()
        if self.headers.get("If-None-Match") == "*" and is_there:
            return self.fail(412, "PreconditionFailed")
        self.upstream = self.upstream or http.client.HTTPConnection("127.0.0.1", proxy.upstream)
        self.upstream.request(self.command, self.path, body, dict(self.headers))
        reply = self.upstream.getresponse()
        return self.answer(reply.status, reply.read(), reply.getheaders())

    def fail(self, status, code):
        self.answer(status, f"<Error><Code>{code}</Code><Message>{code}</Message></Error>".encode())

    def answer(self, status, content, headers=()):
        self.send_response_only(status)
        own = {name.lower(): value for name, value in headers if name.lower() != "transfer-encoding"}
        for name, value in ({"content-length": len(content)} | own).items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(content)

    do_GET = do_PUT = do_POST = do_HEAD = do_DELETE = forward


@contextmanager
def serving(folder):
    """Give a proxy for a server whose one bucket, `bucket`, is a folder within `proxy.folder`."""
    port, rclone = free_port(), shutil.which("rclone", path=os.path.dirname(sys.executable))
    (folder / "s3" / "bucket").mkdir(parents=True, exist_ok=True)
    with Processes(folder) as processes, Proxy(port, folder / "s3") as proxy:
        options = "--addr", f"127.0.0.1:{port}", "--auth-key", f"tester,{SECRET}"
        processes.spawn(rclone, "serve", "s3", folder / "s3", *options)
        wait_for(lambda: is_listening(port))
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        try:
            yield proxy
        finally:
            proxy.shutdown()
