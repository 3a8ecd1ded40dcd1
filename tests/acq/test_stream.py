import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from socket import create_connection

import msgspec
import numpy as np
import psutil
import pytest
import zmq
from hypothesis import given, settings
from hypothesis import strategies as st

from acq import Shot
from acq.plan.changes import LIVE_KEYS
from acq.run.replay import replay
from acq.stream import client
from acq.stream.address import endpoint, port_of
from acq.stream.client import command
from acq.stream.feeds import LOST, FileFeed, LiveFeed
from acq.stream.messages import Request, Status
from acq.stream.server import Server
from acq.survey.reader import SurveyFile
from dsp import BadInput
from tests.rig import SHOTS, SOAK, read, until, waiting_daemon


def gather(feed, shots, count):
    until(lambda: shots.extend(news for news in feed.poll(0.05) if isinstance(news, Shot)) or len(shots) >= count)


def assert_same(shots, path):
    assert [shot.number for shot in shots] == list(range(1, SHOTS + 1))
    for sent, stored in zip(shots, read(path), strict=True):
        assert np.array_equal(sent.samples, stored.samples)
        assert np.array_equal(sent.headers, stored.headers)


def test_a_late_subscriber_gets_every_shot_once(tmp_path):
    with waiting_daemon(tmp_path, pause_after=3) as run, closing(LiveFeed(run.address)) as feed:
        command(run.address, "start")
        until(lambda: command(run.address, "status").state == "paused")
        gather(feed, shots := [], 3)
        command(run.address, "resume")
        run.ending.result()  # with the subscriber stalled
        gather(feed, shots, SHOTS)
    assert_same(shots, run.path)


def test_a_subscriber_says_when_the_daemon_is_gone_and_follows_the_next(tmp_path):
    with waiting_daemon(tmp_path, pause_after=2) as first:
        feed = LiveFeed(first.address)
        command(first.address, "start")
        gather(feed, shots := [], 2)
    # A subscriber that was not reading may have missed the daemon's last words.
    until(lambda: any(getattr(news, "state", "") in ("stopped", LOST) for news in feed.poll(0.05)))
    with closing(feed), waiting_daemon(tmp_path, first.address) as second:
        until(lambda: any(getattr(news, "state", "") == "ready" for news in feed.poll(0.05)))
        command(second.address, "start")
        gather(feed, shots, SHOTS)
    assert_same(shots, second.path)


def test_a_replay_sends_the_survey_and_leaves_it_alone(small):
    events, before = [], small.path.read_bytes()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(replay, small.path, "0", events.append, rate=100, linger_s=2, wait=False)
        with closing(LiveFeed(until(lambda: events)[0]["address"])) as feed:
            gather(feed, shots := [], SHOTS)
    assert_same(shots, small.path)
    assert small.path.read_bytes() == before


def test_a_repeated_request_acts_once_and_rubbish_is_refused(tmp_path):
    with waiting_daemon(tmp_path) as run, closing(client.connect(zmq.DEALER, run.address)) as socket:
        note = msgspec.msgpack.encode(Request("id", "note", text="once"))
        wrong = [
            b"",
            b"\xff" * 99,
            *map(msgspec.msgpack.encode, ([1], Request("a", "fly"), Request("b", "stop", version=9))),
        ]
        for request in (note, note, *wrong):
            socket.send(request)
            assert socket.poll(20_000)
            assert bool(msgspec.msgpack.decode(socket.recv())["error"]) == (request != note)
        assert command(run.address, "status").state == "ready"
    with SurveyFile(run.path) as survey:
        assert [entry.text for entry in survey.log() if entry.level == "note"] == ["once"]


@pytest.mark.parametrize("address", ["tcp://*:5000", "tcp://0.0.0.0:5000", "ipc://x", "99999", ""])
def test_only_loopback_addresses_parse(address):
    with pytest.raises(BadInput, match="on this machine"):
        endpoint(address)


def test_a_busy_address_is_refused():
    with closing(Server("0")) as first, pytest.raises(BadInput, match="name another port"):
        Server(first.address)


def test_a_run_that_ended_unheard_is_read_from_its_file(tmp_path):
    with waiting_daemon(tmp_path) as run, closing(LiveFeed(run.address)) as feed:
        until(lambda: feed.poll(0.05))
        feed._unsubscribe()  # as if every message had been dropped
        command(run.address, "start")
        run.ending.result()
        status, *shots = until(lambda: feed.poll(0.05))
    assert status.state == "complete"
    assert_same(shots, run.path)


def test_a_feed_that_is_catching_up_survives_a_change_of_daemon(tmp_path, monkeypatch):
    monkeypatch.setattr("acq.stream.feeds._BATCH", 1)
    monkeypatch.setattr("acq.stream.messages.KEEP_ALIVE_S", 1000)
    with waiting_daemon(tmp_path, pause_after=4) as first:
        command(first.address, "start")
        until(lambda: command(first.address, "status").state == "paused")
        gather(feed := LiveFeed(first.address), [], 1)
        monkeypatch.setattr(feed, "_listen", lambda *_: None)
    first.path.unlink()
    with closing(feed), waiting_daemon(tmp_path, first.address, pause_after=1) as second:
        until(lambda: any(getattr(news, "state", "") == "ready" for news in feed.poll(0.05)))
        monkeypatch.undo()
        command(second.address, "start")
        gather(feed, shots := [], 1)
    assert shots[0].number == 1


def test_a_file_that_is_replaced_is_read_from_its_start(small, tmp_path):
    feed = FileFeed(Path(shutil.copy(small.path, tmp_path / "s")))
    gather(feed, [], SHOTS)
    shutil.copy(Path(__file__).parent.parent / "fixtures/format-1.xwell", tmp_path / "s")
    assert [shot.number for shot in feed.poll(0)[1:]] == [1, 2]


def test_a_subscriber_that_stalls_or_dies_holds_up_nothing_and_the_stalled_one_catches_up(tmp_path):
    many = {"sources": {"spacing": 0.5}, "receivers": {"spacing": 2}, "recording": {"listen_ms": 100, "stacks": 1}}
    with waiting_daemon(tmp_path, pause_after=67, tool={"baud": 921_600}, **many) as run:
        assert run.job.schedule.shots == 68
        with closing(LiveFeed(run.address)) as stalled, closing(LiveFeed(run.address)) as dying:
            until(lambda: stalled.poll(0.05) and dying.poll(0.05))
            command(run.address, "start")
            gather(dying, [], 2)
            dying.close()
            until(lambda: command(run.address, "status").state == "paused")
            gather(stalled, shots := [], 67)
    assert [shot.number for shot in shots] == list(range(1, 68))
    assert all(np.array_equal(a.samples, b.samples) for a, b in zip(shots, read(run.path), strict=True))


def test_what_is_queued_for_a_stalled_subscriber_is_bounded(small):
    shot = replace(small.shots[0], samples=np.zeros((12, 20_000), np.float32))  # 1 MB
    with closing(Server("0")) as server, SurveyFile(small.path) as survey:
        server.start(small.path, lambda: Status(state="running", outline=survey.outline, path=""), None)
        with closing(LiveFeed(server.address)) as stalled:
            until(lambda: stalled.poll(0.05))
            before = psutil.Process().memory_info().rss
            for _ in range(400):
                server.publish(shot)
                time.sleep(0.002)
            assert psutil.Process().memory_info().rss - before < 150e6


@pytest.fixture(scope="module")
def listening(tmp_path_factory):
    with waiting_daemon(tmp_path_factory.mktemp("listening")) as run:
        yield run


values = st.recursive(
    st.none() | st.integers(-(2**63), 2**64 - 1) | st.floats() | st.text() | st.binary(),
    lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner),
    max_leaves=5,
)
words = st.text(max_size=30) | st.builds(
    "{}={}".format,
    st.sampled_from(LIVE_KEYS),
    st.sampled_from(["", "-1", "[]", "{a=1}", "nan", "1979-05-27", "1e99", "'"]),
)
requests = st.fixed_dictionaries(
    {
        "id": st.uuids().map(str),
        "command": st.sampled_from(["shot", "note", "set", "undo", "reshoot", "tie", "x"]) | values,
    },
    optional={"shot": values, "text": words | values},
)


@settings(max_examples=5000 if SOAK else 300)
@given(st.binary(max_size=300) | (values | requests).map(msgspec.msgpack.encode))
def test_any_bytes_get_an_answer_and_the_daemon_goes_on(listening, data):
    with closing(client.connect(zmq.REQ, listening.address)) as socket:
        socket.send(data)
        assert socket.poll(20_000)
        reply = msgspec.msgpack.decode(socket.recv())
        while reply["pending"]:
            socket.send(data)
            assert socket.poll(20_000)
            reply = msgspec.msgpack.decode(socket.recv())
    assert reply["error"] or reply["status"]["state"] == "ready"


@given(st.binary(max_size=300))
def test_bytes_that_are_not_even_zeromq_do_no_harm(listening, data):
    for port in (port_of(listening.address), command(listening.address, "status").publish_port):
        with create_connection(("127.0.0.1", port)) as raw:
            raw.sendall(b"\xff" + bytes(8) + b"\x7f\x03" + data)
    assert command(listening.address, "status").state == "ready"


def test_an_oversized_request_is_refused_against_the_limit(listening):
    with closing(client.connect(zmq.DEALER, listening.address)) as socket:
        socket.send(msgspec.msgpack.encode(Request("big", "start", text="x" * 16_384)))
        assert "over the limit of 16,384" in msgspec.msgpack.decode(socket.recv())["error"]
        socket.send(msgspec.msgpack.encode(Request("huge", "start", text="x" * 10**7)))
        assert not socket.poll(300)
    assert command(listening.address, "status").state == "ready"
