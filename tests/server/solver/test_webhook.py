import base64

import pytest

from corridors.model import InputError
from corridors.runtime.store import open_store
from corridors.server.solver import webhook as module
from corridors.server.solver.webhook import Webhook
from deploy.stack.processes import eventually
from tests.support.webhooks import Receiver


@pytest.fixture
def receiver(tmp_path):
    yield (receiver := Receiver(tmp_path))
    receiver.close()


@pytest.fixture
def deliver(receiver, tmp_path):
    """Posts on a replica that dies at once, and lets two others empty the outbox."""

    def deliver():
        store = open_store(tmp_path / "store")
        dead, *replicas = (Webhook(store, receiver.url, receiver.secret, 0.2) for _ in range(3))
        dead.post("run", b'{"type": "night.failed"}')
        for replica in replicas:
            replica.start()
        eventually(lambda: not [*store.list("outbox/")], "an empty outbox", 30)
        for replica in replicas:
            replica.drain()

    return deliver


def test_it_is_sent_again_until_it_is_accepted_and_follows_no_redirect(receiver, deliver):
    receiver.statuses = [500, 302]
    deliver()
    assert receiver.accepted == [{"type": "night.failed"}]
    assert set(receiver.calls) == {("/hook", "run")} and len(receiver.calls) >= 3


def test_it_is_signed_with_every_key_while_one_replaces_another(receiver, deliver):
    receiver.secret.write_bytes(base64.b64encode(bytes(32)) + b"\n" + receiver.secret.read_bytes())
    deliver()
    assert receiver.accepted


def test_it_is_given_up_in_the_end_and_the_log_says_so(receiver, deliver, monkeypatch, caplog):
    monkeypatch.setattr(module, "GIVE_UP_SECONDS", 0.3)
    receiver.key = b"another"
    deliver()
    assert not receiver.accepted and "abandoned: HTTP Error 401" in caplog.text


@pytest.mark.parametrize("text", ["not base64!", "c2hvcnQ="])
def test_a_weak_key_is_refused(receiver, tmp_path, text):
    receiver.secret.write_text(text)
    with pytest.raises(InputError, match="openssl rand"):
        Webhook(open_store(tmp_path), receiver.url, receiver.secret)
