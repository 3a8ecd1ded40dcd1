import json
import signal
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest
from PIL import Image

from acq.stream.server import Server
from sim.world import Conditions
from tests.rig import SHOTS, TRACES, record, write_plan
from xwell import main
from xwell.commands import running


@pytest.fixture
def xwell(capsys, monkeypatch, tmp_path):
    """Runs a command line in a scratch folder. Returns its last line of JSON, or its message if it is to fail."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.setattr(sys, "unraisablehook", sys.unraisablehook)

    def run(*words, code=0):
        monkeypatch.setattr(sys, "argv", ["xwell", *map(str, words), "--json"])
        with pytest.raises(SystemExit) as ended:
            main.main()
        out, err = capsys.readouterr()
        assert ended.value.code == code, err
        return [json.loads(line) for line in out.splitlines()][-1] if code == 0 else out + err

    return run


def test_help_imports_nothing_heavy():
    code = "import sys, xwell.main; print({'numpy', 'textual', 'zmq', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_a_new_plan_checks_and_is_not_overwritten(xwell):
    xwell("plan", "new", "p.toml")
    checked = xwell("plan", "check", "p.toml")
    assert checked["traces"] >= 2000
    assert checked["source_stations"] >= 30
    assert "exists already" in xwell("plan", "new", "p.toml", code=2)


def test_codes_and_decode_agree_and_name_bad_channels(xwell, tmp_path):
    plan = write_plan(tmp_path)
    codes = xwell("codes", plan, "--out", "drive.npy", "--plot", "codes.png")
    drive = np.load("drive.npy")
    assert codes["periodic"]
    assert drive.shape == (3, codes["record_samples"])
    with Image.open("codes.png") as picture:
        assert np.std(picture) > 10
    heard = sum(np.roll(row, lag) for row, lag in zip(drive, (30, 77, 150), strict=True))
    noisy = heard + 0.01 * np.random.default_rng(0).standard_normal(heard.size)
    np.save("record.npy", [heard, np.where(heard > 1, np.inf, heard), np.clip(noisy, -1, 1), 0 * heard])
    decoded, traces = xwell("decode", plan, "record.npy", "--out", "traces.npy"), np.load("traces.npy")
    assert traces.shape == (3, 4, codes["listen_samples"])
    assert traces[:, 0].argmax(axis=1).tolist() == [30, 77, 150]
    assert np.isnan(traces).all(axis=(0, 2)).tolist() == [False, True, False, False]
    assert [decoded[f"{fault}_channels"] for fault in ("not_finite", "clipped", "dead")] == [[2], [3], [4]]
    np.save("short.npy", drive[:, 1:])
    assert "short.npy has the shape" in xwell("decode", plan, "short.npy", "--out", "t.npy", code=2)


def test_a_survey_and_its_exports_give_the_same_picks_and_model(xwell, small, tmp_path):
    assert xwell("info", small.path).items() >= {"shots": SHOTS, "traces": TRACES, "planned_traces": TRACES}.items()
    xwell("export", small.path, "--segy", "a.sgy", "--picks", "a.csv", "--log", "log.csv", "--raw", "raw.sgy")
    assert xwell("pick", "a.sgy", "--out", "b.csv")["picks"] == TRACES
    a, b = ([line.partition(",")[2] for line in (tmp_path / n).read_text().splitlines()] for n in ("a.csv", "b.csv"))
    assert a == b
    assert "the run is complete" in (tmp_path / "log.csv").read_text()
    assert xwell("decode", small.path, "--out", "again.xwell", "--drift", "off")["traces"] == TRACES
    fits = [xwell("invert", path, "--cell", 2, "--out", "m.csv")["rms_ms"] for path in ("again.xwell", "b.csv")]
    assert fits[0] == pytest.approx(fits[1], rel=0.01)
    assert (tmp_path / "m.csv").read_text().startswith("x_m,z_m,velocity_m_s,rays,well\n1.0,501.0,")
    assert xwell("dash", small.path) == {"event": "end", "state": "on file", "shots": SHOTS, "picks": TRACES}


def test_the_real_panel_gives_800_picks_that_fit_to_120_us(xwell, data):
    xwell("import", data / "crosshole-panel/accepted.sgy", "--out", "panel.xwell")
    xwell("pick", "panel.xwell", "--out", "picks.csv")
    fit = xwell("invert", "picks.csv", "--solve-time-zero", "--out", "model.csv")
    assert fit["picks_used"] >= 800
    assert fit["rms_ms"] <= 0.12


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("info plan.toml", "plan.toml is not an xwell survey"),
        ("info none", "none: no such file"),
        ("dash plan.toml", "not an xwell survey"),
        ("replay plan.toml", "not an xwell survey"),
        ("plan check s.xwell", "is not text"),
        ("sim .", "is a folder"),
        ("acquire plan.toml --source none --receiver other --out new", "--source none: no such port"),
        ("acquire plan.toml --source a --receiver b --out plan.toml", "not an xwell survey"),
        ("import s.xwell --out new", "this is a survey"),
        ("demo --out s.xwell", "never overwrites"),
        ("export s.xwell", "give one or more"),
        ("export s.xwell --segy s.xwell", "also the input"),
        ("codes plan.toml --out s.xwell", "never overwritten"),
        ("pick s.xwell --out plan.toml", "not an earlier output"),
        ("export s.xwell --log s.xwell-wal", "its journal"),
        ("pick s.xwell --out no/p.csv", "does not exist"),
        ("pick plan.toml --out p.csv", "nor SEG-Y"),
        ("invert plan.toml --out m.csv", "not a table of picks"),
        ("decode plan.toml --out t.npy", "a plan and a record"),
        ("decode plan.toml plan.toml --out t.npy", "not a NumPy"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(xwell, small, tmp_path, line, words):
    write_plan(tmp_path)
    (tmp_path / "s.xwell").write_bytes(small.path.read_bytes())
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    message = xwell(*line.split(), code=2)
    assert words in message
    assert message.count("\n") == 1
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_exported_picks_carry_the_warnings_of_pick(xwell, tmp_path):
    clipped = record(tmp_path, Conditions(), recording={"gain_db": 20}).path
    warnings = xwell("export", clipped, "--picks", "a.csv")["warnings"]
    assert "clipped" in warnings[0]
    assert warnings == xwell("pick", clipped, "--out", "b.csv")["warnings"]


def test_a_replay_says_when_the_usual_port_is_taken(small, monkeypatch, capsys):
    with closing(Server("0")) as other:
        monkeypatch.setattr("acq.stream.messages.DEFAULT_ADDRESS", other.address)
        running.replay(small.path, rate=1000, linger=0)
    assert "the usual port is taken" in capsys.readouterr().err
