"""Through real PortAudio and a JACK server with a dummy device. With XWELL_TEST_AUDIO set, none may be skipped."""

import getpass
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from filelock import FileLock

from acq.stream.client import command, order
from dsp import BadInput
from qc.picking.picker import pick_shot
from tests.acq import jack_earth
from tests.rig import read, until, write_plan

PLAN = {
    "sources": {"top": 500, "bottom": 509, "elements": 2},
    "receivers": {"top": 500, "bottom": 504, "channels": 2},
    "audio": {"outputs": [1, 2], "inputs": [1, 2], "loopback": 3},
    "shooting": {"reshoots": 20},  # a busy machine drops samples of its own accord
}


@contextmanager
def running(*words, **options):
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(2)
            except subprocess.TimeoutExpired:
                process.kill()


@contextmanager
def sound_server():
    with running(
        "jackd", "--no-realtime", "--sync", "-d", "dummy", "-r", "48000", "-p", "2048", stderr=subprocess.DEVNULL
    ) as server:
        subprocess.run(["jack_wait", "--wait", "--timeout", "30"], capture_output=True, check=True)
        with running(sys.executable, jack_earth.__file__) as earth:
            assert earth.stdout.readline() == "ready\n"

            def ask(word):
                print(word, file=earth.stdin, flush=True)
                return float(earth.stdout.readline())

            yield SimpleNamespace(ask=ask, server=server)


@pytest.fixture
def named_server(monkeypatch):
    if not (shutil.which("jackd") or os.environ.get("XWELL_TEST_AUDIO")):
        pytest.skip("jackd is not installed")
    monkeypatch.setenv("JACK_DEFAULT_SERVER", "xwell-test")
    monkeypatch.setenv("JACK_NO_START_SERVER", "1")
    monkeypatch.setenv("JACK_NO_AUDIO_RESERVATION", "1")
    # JACK has room for eight names, and frees that of a killed server only when it is used again. So tests take turns.
    with FileLock(Path(tempfile.gettempdir(), f"xwell-test-jack-{getpass.getuser()}.lock")):
        yield


@pytest.fixture
def earth(named_server):
    with sound_server() as found:
        yield found


@contextmanager
def daemon(tmp_path, **changes):
    plan = write_plan(tmp_path, **(PLAN | changes))
    words = "acquire", str(plan), "--audio", "earth", "--out", str(tmp_path / "s"), "--address", "0"
    with running(sys.executable, "-m", "xwell", *words) as process:
        told = []

        def wait_for(name):
            for line in process.stdout:
                told.append(json.loads(line))
                if told[-1]["event"] == name:
                    return told[-1]
            pytest.fail(f"no {name} came: {told}")

        yield SimpleNamespace(address=wait_for("listening")["address"], wait_for=wait_for, told=told, process=process)


@pytest.mark.parametrize("signature", [{"kind": "mseq"}, {"kind": "golay"}])
def test_known_delays_come_back_within_a_tenth_of_a_sample_despite_a_dropout(earth, tmp_path, signature):
    with daemon(tmp_path, signature=signature) as run:
        assert "Bring the source to 509.00 m" in run.wait_for("prompt")["text"]
        with pytest.raises(BadInput, match="too far"):
            order(run.address, "depth", "source=507 receiver=504")
        assert earth.ask("level") == 0
        order(run.address, "depth", "source=509.1")
        run.wait_for("saved")
        until(lambda: command(run.address, "status").awaited == {"source": 503})
        earth.ask("drop")
        order(run.address, "depth")
        run.wait_for("ended")
        assert run.process.wait() == 0
    assert any("dropped" in event["text"] for event in run.told if event["event"] == "reshoot")
    shots = read(tmp_path / "s")
    assert [shot.headers["source_z"].max() for shot in shots] == [509.1, 503]
    for shot in shots:
        errors = pick_shot(shot)["time"] - jack_earth.DELAYS_MS.ravel() / 1e3
        assert (np.abs(errors).max() < 0.1 * 1e-4, shot.samples.max() > -shot.samples.min()) == (True, True)


def test_the_first_test_is_silent_unless_asked_and_names_bad_wiring(earth, tmp_path):
    def audio(*words, **wiring):
        plan = write_plan(tmp_path, **PLAN | {"audio": PLAN["audio"] | wiring})
        words = sys.executable, "-m", "xwell", "audio", plan, "--audio", "earth", "--json", *words
        return subprocess.run(words, capture_output=True, text=True)

    assert (json.loads(audio().stdout)["rate_hz"], earth.ask("level")) == (48_000, 0)
    found = json.loads(audio("--fire").stdout)
    assert ((found["latency_ms"] * 48) % 2048, found["loopback_inverted"]) == (
        pytest.approx(jack_earth.LATENCY, abs=0.1),
        True,
    )
    assert 0.2 < earth.ask("level") < 0.35  # −12 dB
    assert "it has 3 inputs" in audio(loopback=4).stderr
    assert "differs from the drive" in audio("--fire", inputs=[1, 3], loopback=2).stderr


def level(earth):
    earth.ask("level")
    time.sleep(1)
    return earth.ask("level")


@pytest.mark.parametrize("how", ["abort", "interrupt", "kill"])
def test_the_source_falls_silent(earth, tmp_path, how):
    with daemon(tmp_path, recording={"stacks": 600}) as run:
        run.wait_for("prompt")
        order(run.address, "depth")
        until(lambda: command(run.address, "status").activity == "firing" and level(earth))
        {"abort": lambda: command(run.address, "abort"), "interrupt": run.process.terminate, "kill": run.process.kill}[
            how
        ]()
        until(lambda: level(earth) == 0, seconds=15)  # the firing would last a minute


def test_a_lost_interface_raises_an_alarm_and_the_run_goes_on_when_it_is_back(named_server, tmp_path):
    with ExitStack() as first, ExitStack() as later:
        first.enter_context(sound_server())
        run = later.enter_context(daemon(tmp_path))
        run.wait_for("prompt")
        first.close()
        assert "audio interface" in run.wait_for("alarm")["text"]
        later.enter_context(sound_server())
        until(lambda: command(run.address, "status").awaited)
        order(run.address, "depth")
        assert run.wait_for("saved")["shot"] == 1
