import re
import shutil
import struct
from pathlib import Path

import numpy as np

from acq.plan.model import Plan
from acq.probe import common, receiver, source
from acq.run.states import COMMANDS
from acq.stream.messages import ORDERS
from acq.wire import messages as wire
from acq.wire.frames import Deframer, Frame, encode
from acq.wire.packing import unpack
from sim.earth import read_earth
from sim.faults import KINDS
from xwell.main import app

ROOT = Path(__file__).parent.parent
PAGES = {path.name: path.read_text("utf-8") for path in (ROOT / "docs").glob("*.md")}


def test_the_protocols_examples_are_the_frames_that_they_claim_to_be():
    *examples, block = map(bytes.fromhex, re.findall(r"`(0[03] [0-9a-f ]+)`", PAGES["protocol.md"]))
    hello = struct.pack("<BBIIIHBHI2s", 2, 9, 3_048_000, 16_000, 50_000, 1024, 28, 125, 34_474, b"A9")
    claimed = [
        Frame(1, 0x01), Frame(1, 0x81, hello),
        Frame(2, 0x03, struct.pack("<iB", 10_940_000, 0)), Frame(2, 0x83),
        Frame(3, 0x14, bytes([9, 0, 7, 0, 1])), Frame(3, 0x94, b"not armed", 4),
        Frame(4, 0x02), Frame(4, 0x82, struct.pack("<BBiQHhII", 1, 0, 10_940_000, 1000, 0, 425, 10_732, 0)),
        Frame(5, 0x04, struct.pack("<BBIH", 0, 8, 100, 3)), Frame(5, 0x84, struct.pack("<3h", 1, -2, 300)),
    ]  # fmt: skip
    assert (Deframer().feed(b"".join(examples)), examples) == (claimed, [encode(frame) for frame in claimed])
    assert (unpack(block, samples := np.zeros(3, "<i2"), 0), samples.tolist()) == (3, [1, 3, 2])


def test_the_guide_lists_every_rule_of_the_probe():
    rules = (*common.RULES, common.promptness, *source.RULES, *receiver.RULES)
    assert [rule.name for rule in rules if f"`{rule.name}`" not in PAGES["electronics.md"]] == []


def test_the_protocols_tables_match_the_code():
    rows = re.findall(r"\| (0x\w\w) \| (\w+) \|(.*)", PAGES["protocol.md"])
    assert {name: int(code, 16) for code, name, _ in rows} == {command.name: command for command in wire.Command}
    letters = {"u8": "B", "i8": "b", "u16": "H", "i16": "h", "u32": "I", "i32": "i", "u64": "Q"}
    stated = {name: "".join(letters.get(t, "") for t in re.findall(r"\b[ui]\d+\b", text)) for _, name, text in rows}
    for name in stated.keys() - {"ABORT"}:
        payload = getattr(wire, {"HELLO": "Identity", "READ_PACKED": "Read"}.get(name, name.title().replace("_", "")))
        assert stated[name].startswith(payload.LAYOUT[1:].replace("?", "B")), name


def test_every_key_and_command_is_documented():
    keys = [key for section in Plan.model_fields.values() for key in section.annotation.model_fields]
    pages = "".join(PAGES[f"{name}.md"] for name in ("plan", "codes", "audio", "electronics"))
    assert [key for key in keys if not re.search(rf"[`.\n]{key}[` ]", pages)] == []
    assert [
        command.name for command in app.registered_commands if f"| `{command.name} " not in PAGES["commands.md"]
    ] == []


def test_the_python_example_runs(small, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copy(small.path, "job.xwell")
    exec(re.search(r"```python\n(.*?)```", PAGES["api.md"], re.S)[1])
    assert capsys.readouterr().out.startswith("1 528.0 (12, 200)\n")


def test_every_fault_and_order_is_documented_and_the_example_earth_reads(tmp_path):
    assert [name for name in KINDS if f"`{name}`" not in PAGES["simulator.md"]] == []
    assert [name for name in (*COMMANDS, *ORDERS) if f"`{name}`" not in PAGES["commands.md"]] == []
    (tmp_path / "e.toml").write_text(re.search(r"```toml\n(.*?)```", PAGES["simulator.md"], re.S)[1], "utf-8")
    assert read_earth(tmp_path / "e.toml").vp.tolist() == [5600, 4400, 5900]


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)", page.read_text("utf-8")):
            target = page.parent / name if name else page
            assert target.exists(), f"{page.name}: {name}"
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
                assert anchor in [heading.lower().replace(" ", "-") for heading in headings], f"{page.name}: {anchor}"
