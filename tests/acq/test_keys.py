"""All on loopback. 127.0.0.2 stands for an address that other machines could reach."""

import stat
import sys
from contextlib import closing

import pytest
import zmq

from acq import Shot
from acq.stream import client
from acq.stream.address import endpoint
from acq.stream.client import Client, NoDaemon, command
from acq.stream.feeds import LiveFeed
from acq.stream.keys import ClientKey, Keys
from acq.stream.server import Server
from dsp import BadInput
from tests.rig import SHOTS, until, waiting_daemon

ELSEWHERE = "127.0.0.2:0" if sys.platform == "linux" else "0"


@pytest.fixture
def keys(tmp_path):
    return Keys.make(tmp_path / "keys")


def key(keys, name):
    return ClientKey.read(next(keys.folder.glob(f"*/{name}.key_secret")))


def test_only_a_daemon_with_keys_may_listen_beyond_this_machine():
    with pytest.raises(BadInput, match="xwell keys"):
        Server("127.0.0.2:0")
    assert endpoint("*:47950", keyed=True) == "tcp://*:47950"


def test_secrets_are_for_their_owner_alone_and_are_never_replaced(keys):
    before = {path: path.read_bytes() for path in keys.folder.rglob("*.key_secret")}
    assert [stat.S_IMODE(path.stat().st_mode) for path in before] == [0o600] * 3
    Keys.make(keys.folder)
    for name, words in (("Observer", "already"), ("../x", "letters")):
        with pytest.raises(BadInput, match=words):
            keys.add(name, "command")
    assert before == {path: path.read_bytes() for path in keys.folder.rglob("*.key_secret")}
    with pytest.raises(BadInput, match="not the key that is wanted"):
        ClientKey.read(keys.folder / "daemon.key_secret")


def test_a_watcher_gets_every_shot_without_the_file_and_cannot_command(tmp_path, keys, monkeypatch):
    monkeypatch.setattr(LiveFeed, "_without_daemon", lambda _: None)
    observer, shots = key(keys, "observer"), []
    with waiting_daemon(tmp_path, ELSEWHERE, keys=keys) as run, closing(LiveFeed(run.address, observer)) as feed:
        for name in ("start", "stop", "abort", "note", "set", "undo", "skip", "reshoot", "test", "noise", "tie"):
            with pytest.raises(BadInput, match="observer may watch, but not command"):
                command(run.address, name, "1", observer)
        assert command(run.address, "note", "dry", key(keys, "operator")).log[-1].text == "operator: dry"
        command(run.address, "start", key=key(keys, "operator"))
        until(lambda: run.events[-1] == {"event": "state", "state": "complete"})
        until(lambda: shots.extend(news for news in feed.poll(0.05) if isinstance(news, Shot)) or len(shots) == SHOTS)
    assert [shot.number for shot in shots] == list(range(1, SHOTS + 1))


def test_an_unknown_key_a_withdrawn_one_or_none_gets_nothing(tmp_path, keys):
    operator = key(keys, "operator")
    stranger = ClientKey(*zmq.curve_keypair(), operator.daemon)
    with waiting_daemon(tmp_path, keys=keys) as run:
        keys.add("guest", "command")
        with closing(Client(run.address, guest := key(keys, "guest"))) as connected:
            stream = endpoint(str(connected.ask("status").status.publish_port))
            keys.remove("guest")
            with pytest.raises(NoDaemon):
                connected.ask("start", attempts=1)
        heard = []
        for secret in (stranger, guest, None, operator):
            with (
                closing(client.connect(zmq.SUB, stream, secret)) as subscriber,
                closing(Client(run.address, secret)) as asker,
            ):
                subscriber.subscribe(b"")
                if secret is not operator:
                    with pytest.raises(NoDaemon):
                        asker.ask("start", patience_s=0.3)
                heard.append(subscriber.poll(20_000 if secret is operator else 100))
        assert heard == [0, 0, 0, zmq.POLLIN]
        assert command(run.address, "status", key=operator).state == "ready"
