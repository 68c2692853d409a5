"""A webhook's receiver on loopback, which checks each signature as Standard Webhooks says."""

import base64
import hashlib
import hmac
import json
import os
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Receiver:
    def __init__(self, folder):
        self.key, self.secret = os.urandom(32), folder / "webhook-secret"
        self.secret.write_bytes(b"whsec_" + base64.b64encode(self.key))
        self.statuses = []  # to answer with, before it accepts
        self.calls, self.accepted = [], []
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers.get("content-length", 0)))
                self.send_response(receiver.answer(self.path, self.headers, body))
                self.send_header("location", "/elsewhere")
                self.end_headers()

            do_GET = do_POST

            def log_message(self, *words):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}/hook"
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()

    def answer(self, path, headers, body):
        self.calls.append((path, headers["webhook-id"]))
        if self.statuses:
            return self.statuses.pop(0)
        signed = f"{headers['webhook-id']}.{headers['webhook-timestamp']}.{body.decode()}"
        digest = hmac.new(self.key, signed.encode(), hashlib.sha256).digest()
        fresh = abs(time.time() - int(headers["webhook-timestamp"])) < 300
        if (
            not fresh
            or "v1," + base64.b64encode(digest).decode() not in headers["webhook-signature"].split()
        ):
            return 401
        self.accepted.append(json.loads(body))
        return 204

    def about(self, history):
        return [event for event in self.accepted if event["data"]["history"] == history]

    def close(self):
        self._server.shutdown()
        self._server.server_close()
