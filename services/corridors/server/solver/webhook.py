"""The operator's webhook, signed as Standard Webhooks 1.0 says, and called at least once.

outbox/ID   a call that has yet to succeed; any replica makes it
"""

import base64
import hmac
import http.client
import logging
import threading
import time
import urllib.request
from pathlib import Path
from urllib.parse import urlsplit

from corridors.model import InputError
from corridors.runtime import logs, metrics
from corridors.runtime.addresses import is_loopback
from corridors.runtime.rpc.credentials import Secret
from corridors.runtime.store import Store
from corridors.runtime.store.formats import dump, parse
from corridors.runtime.stored.stored_pb2 import Delivery

log = logging.getLogger(__name__)
CALL_SECONDS = 10
LONGEST_PAUSE = 3600
GIVE_UP_SECONDS = 3 * 24 * 3600
SHORTEST_KEY = 24  # bytes


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *arguments: object) -> None:
        return None


class Webhook:
    def __init__(self, root: Store, url: str, secret: Path, pause: float = 15) -> None:
        """`pause` is the seconds before the second call, and doubles after each."""
        self._root, self._url, self._secret, self._pause = root, url, Secret(secret), pause
        self._keys()
        proxies: dict[str, str] | None = {} if is_loopback(urlsplit(url).hostname or "") else None
        self._opener = urllib.request.build_opener(
            _NoRedirects, urllib.request.ProxyHandler(proxies)
        )
        self._woken, self._draining = threading.Event(), threading.Event()

    def post(self, id: str, body: bytes) -> None:
        delivery = Delivery(body=body)
        delivery.create_time.GetCurrentTime()
        self._root.put(f"outbox/{id}", dump(delivery))
        self._woken.set()

    def start(self) -> None:
        threading.Thread(target=self._deliver_until_drained, daemon=True).start()

    def drain(self) -> None:
        self._draining.set()
        self._woken.set()

    def _deliver_until_drained(self) -> None:
        while not self._draining.is_set():
            self._woken.clear()
            try:
                for entry in reversed([*self._root.under("outbox").list()]):
                    with logs.about(entry.key):
                        self._deliver(entry.key)
            except Exception as error:
                log.warning("cannot work through the webhook's outbox: %s", error)
            self._woken.wait(self._pause / 3)

    def _deliver(self, id: str) -> None:
        stored = self._root.read(key := f"outbox/{id}")
        if stored is None:
            return
        delivery, now = parse(Delivery, stored.data, key), time.time_ns()
        if delivery.retry_time.ToNanoseconds() > now:
            return
        pause = min(self._pause * 2**delivery.attempts, LONGEST_PAUSE)
        delivery.attempts += 1
        delivery.retry_time.FromNanoseconds(now + int(pause * 1e9))
        if not self._root.replace(key, dump(delivery), stored.version):
            return  # another replica is making this call
        try:
            self._call(id, delivery.body)
            outcome = "delivered"
        except (OSError, http.client.HTTPException) as error:
            late = now - delivery.create_time.ToNanoseconds() > GIVE_UP_SECONDS * 1e9
            outcome = "abandoned" if late else "failed"
            log.log(logging.ERROR if late else logging.WARNING, "webhook %s: %s", outcome, error)
        metrics.WEBHOOKS.labels(outcome).inc()
        if outcome != "failed":
            self._root.delete(key)

    def _call(self, id: str, body: bytes) -> None:
        moment = str(int(time.time()))
        signed = f"{id}.{moment}.".encode() + body
        digests = (base64.b64encode(hmac.digest(key, signed, "sha256")) for key in self._keys())
        headers = {
            "content-type": "application/json",
            "webhook-id": id,
            "webhook-timestamp": moment,
            "webhook-signature": " ".join(f"v1,{digest.decode()}" for digest in digests),
        }
        request = urllib.request.Request(self._url, body, headers)
        self._opener.open(request, timeout=CALL_SECONDS).close()

    def _keys(self) -> list[bytes]:
        """Several while one replaces another."""
        try:
            words = self._secret.read().split()
            keys = [base64.b64decode(word.removeprefix(b"whsec_"), validate=True) for word in words]
        except ValueError:
            keys = [b""]
        if min(map(len, keys)) < SHORTEST_KEY:
            raise InputError(
                f"{self._secret.path} holds no key of {SHORTEST_KEY} bytes or more in base64",
                "write one with: openssl rand -base64 32",
            )
        return keys
