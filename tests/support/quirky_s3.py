"""A small S3 server in memory, on loopback, with the quirks of servers that we cannot run."""

import hashlib
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit

import pytest

from corridors.runtime.store import open_store


class QuirkyS3(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.endpoint = f"http://127.0.0.1:{self.server_port}"
        self.store = open_store("s3://bucket", self.endpoint)
        self.objects, self.multiparts, self.requests = {}, {}, []
        self.if_match = "either"  # or the "bare" tag only, or "ignored", or "never"
        self.if_none_match = True
        self.error = None  # a status and a code, for every request
        self.stalls = 0  # so many requests get no answer
        self.breaks = 0  # so many bodies end half way


@contextmanager
def quirky_s3():
    with QuirkyS3() as server, pytest.MonkeyPatch.context() as patch:
        for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
            patch.setenv(name, "any")
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


def _tag(data):
    return hashlib.md5(data).hexdigest()


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"  # or each write waits a second for "100 Continue"

    def answer(self):
        s3, url = self.server, urlsplit(self.path)
        key, query = unquote(url.path)[len("/bucket/") :], dict(parse_qsl(url.query, True))
        body = self.rfile.read(int(self.headers.get("content-length", 0)))
        s3.requests.append((self.command, key, self.headers))
        if s3.stalls:
            s3.stalls -= 1
            return self.rfile.read(1)  # until the client hangs up
        if s3.error:
            return self.fail(*s3.error)
        if "uploads" in query:
            upload = (
                "<Upload><Key>{0}</Key><UploadId>{0}</UploadId><Initiated>{1}</Initiated></Upload>"
            )
            found = "".join(upload.format(*item) for item in s3.multiparts.items())
            return self.send(200, f"<R>{found}</R>".encode())
        if not key:
            return self.list(query)
        if self.command == "DELETE":
            (s3.multiparts if "uploadId" in query else s3.objects).pop(key, None)
            return self.send(204)
        if self.command == "PUT":
            return self.put(key, body)
        if (data := s3.objects.get(key)) is None:
            return self.fail(404, "NoSuchKey")
        start = int(self.headers.get("range", "bytes=0-")[6:-1])
        s3.breaks -= (broken := s3.breaks > 0)
        self.send(200, data[start:], _tag(data), broken)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = answer

    def put(self, key, body):
        s3, wanted = self.server, self.headers["if-match"]
        tag = _tag(s3.objects.get(key, b""))
        matches = {"either": (tag, f'"{tag}"'), "bare": (tag,), "ignored": (wanted,), "never": ()}
        exists = self.headers["if-none-match"] and s3.if_none_match and key in s3.objects
        if exists or (wanted and wanted not in matches[s3.if_match]):
            return self.fail(412, "PreconditionFailed")
        s3.objects[key] = body
        self.send(200, b"", _tag(body))

    def list(self, query):
        objects, after = (
            self.server.objects,
            query.get("continuation-token") or query.get("start-after", ""),
        )
        keys = sorted(key for key in objects if key.startswith(query["prefix"]) and key > after)
        text = "".join(
            f"<Contents><Key>{key}</Key><Size>{len(objects[key])}</Size><ETag>{_tag(objects[key])}"
            "</ETag><LastModified>2020-01-01T00:00:00Z</LastModified></Contents>"
            for key in keys[:1000]
        )
        if len(keys) > 1000:
            text += "<IsTruncated>true</IsTruncated>"
            text += f"<NextContinuationToken>{keys[999]}</NextContinuationToken>"
        self.send(200, f"<R>{text}</R>".encode())

    def fail(self, status, code):
        self.send(status, f"<Error><Code>{code}</Code><Message>no</Message></Error>".encode())

    def send(self, status, body=b"", tag="", broken=False):
        self.send_response(status)
        self.send_header("content-length", str(len(body)))
        self.send_header("etag", f'"{tag}"')
        self.send_header("last-modified", self.date_time_string())
        self.send_header("connection", "close")
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body[: len(body) // 2] if broken else body)

    def log_message(self, *words):
        pass
