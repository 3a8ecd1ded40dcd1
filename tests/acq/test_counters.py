import select
import socket
import threading
import time
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import numpy as np
import pytest
import serial
from hypothesis import given
from hypothesis import strategies as st
from serial.rfc2217 import PortManager

from acq.depth.lines import text_depth, wits_depth
from acq.plan.reading import load_job
from acq.run.acquire import acquire
from acq.run.equipment import Equipment
from dsp import BadInput
from sim.simulator import Simulator
from sim.world import Conditions
from tests.rig import EVERY_PAIR, pairs, read, write_plan


@pytest.mark.parametrize(
    ("line", "label", "depth"),
    [
        ("123.45", "", 123.45),
        ("\x02D +0123.45 m", "", 123.45),
        ("DEPTH: 100 FT  SPEED 3", "", 30.48),
        ("12:30:01 speed=2.0 Depth=- 1.5", "depth", -1.5),
        ("$DPT,77.25,3.1*4F", "dpt", 77.25),
        ("Tiefe 12,5", "", 12.5),
        ("12.5,0.3", "", 12.5),
        ("1,234", "", None),
        ("1,234.5", "", None),
        ("12:30:01 55.0", "", None),
        ("3.2 m/min", "", None),
        ("0108123.4", "", None),
        ("speed=2", "depth", None),
    ],
)
def test_a_line_of_text_gives_its_depth_or_none(line, label, depth):
    assert text_depth(line, label, 1) == depth


def test_wits_gives_only_its_item_and_no_null():
    lines = ["&&", "0108 1000.5", "01101200", "0108-9999", "0108", "0108x", "!!"]
    assert [wits_depth(line, "0108", 0.3048) for line in lines] == [None, 1000.5 * 0.3048, *[None] * 5]


@given(st.text("0123456789.,-+: mftD=\x00é", max_size=30), st.floats(-100, 9000))
def test_any_line_is_safe_and_a_printed_depth_comes_back(line, depth):
    assert all(
        found is None or abs(found) <= 50_000 for found in (text_depth(line, "", 1), wits_depth(line, "0108", 1))
    )
    assert text_depth(f"D={depth:+09.2f}", "d", 1) == wits_depth(f"0108{depth:.2f}", "0108", 1) == round(depth, 2)


@contextmanager
def serving(serve):
    """On loopback, one connection after another."""
    stop = threading.Event()

    def accept():
        while not stop.is_set():
            if select.select([listener], [], [], 0.05)[0]:
                with suppress(OSError), listener.accept()[0] as connection:
                    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    serve(connection, stop)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        (thread := threading.Thread(target=accept)).start()
        try:
            yield f"127.0.0.1:{listener.getsockname()[1]}"
        finally:
            stop.set()
            thread.join()


def printing(lines, hangs_up_after=10**9):
    def serve(connection, stop):
        for _ in range(hangs_up_after):
            if stop.wait(0.02):
                return
            connection.sendall(lines().encode())

    return serving(serve)


def test_one_wits_feed_gives_both_depths_and_may_drop_out(tmp_path):
    keys = {"format": "wits", "receiver": "0110", "units": "ft"}
    job = load_job(write_plan(tmp_path, counter=keys, tool={"settle_s": 0.2}))
    with Simulator(job, Conditions(0.01), 5000) as tools:

        def packet():  # 0.25 m deeper than the tools' own counters
            source, array = ((tool.winch.counter() + 0.25) / 0.3048 for tool in (tools.source, tools.receiver))
            return f"&&\r\n0108{source:.3f}\r\n0113 7\r\n0110{array:.3f}\r\n!!\r\n"

        with printing(packet, hangs_up_after=60) as address:
            counters = dict.fromkeys(("source", "receiver"), f"socket://{address}")
            acquire(job, Equipment(tools.ports, counters=counters), tmp_path / "s", "0", bool, wait=False)
    headers = np.concatenate([shot.headers for shot in read(tmp_path / "s")])
    assert pairs(read(tmp_path / "s")) == EVERY_PAIR
    assert np.abs(headers["source_z"] - 500.25 - 3 * headers["source_station"]).max() < 0.151  # as the operator stops
    assert np.abs(headers["receiver_z"] - 500.25 - 4 * headers["receiver_station"]).max() < 0.201


@pytest.mark.parametrize(
    ("text", "words"), [("&&\r\n01081.5\r\n!!\r\n", "speaks WITS"), ("ERR\n", "last line was 'ERR'"), ("", "no line")]
)
def test_a_counter_that_is_not_understood_is_refused_before_anything_is_made(tmp_path, text, words):
    job = load_job(write_plan(tmp_path, counter={"silence_s": 0.5}))
    with printing(lambda: text) as address, pytest.raises(BadInput, match=words):
        acquire(
            job,
            Equipment(("a", "b"), counters={"source": f"socket://{address}"}),
            tmp_path / "s",
            "0",
            bool,
            wait=False,
        )
    assert not (tmp_path / "s").exists()


def device_server(url):
    def serve(connection, stop):
        with serial.serial_for_url(url, timeout=0) as port:
            manager = PortManager(port, SimpleNamespace(write=connection.sendall))
            while not stop.is_set():
                if select.select([connection], [], [], 0)[0]:
                    if not (data := connection.recv(4096)):
                        return
                    port.write(b"".join(manager.filter(data)))
                connection.sendall(b"".join(manager.escape(port.read(4096))))
                time.sleep(0.0005)

    return serving(serve)


@pytest.mark.filterwarnings("ignore::DeprecationWarning:serial", "ignore::ResourceWarning")
def test_a_survey_through_rfc2217_equals_one_on_a_port(small, tmp_path):
    job = load_job(write_plan(tmp_path))
    with (
        Simulator(job, Conditions(0.01), 5000, sockets=True) as tools,
        device_server(tools.ports[0]) as source,
        device_server(tools.ports[1]) as receiver,
    ):
        acquire(job, (f"rfc2217://{source}", f"rfc2217://{receiver}"), tmp_path / "s", "0", bool, wait=False)
    assert [shot.samples.tobytes() for shot in read(tmp_path / "s")] == [shot.samples.tobytes() for shot in small.shots]
