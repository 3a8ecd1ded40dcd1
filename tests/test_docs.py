import re
import shutil
from pathlib import Path

from acq.plan.model import Plan
from acq.run.states import COMMANDS
from acq.stream.messages import ORDERS
from acq.wire import messages as wire
from acq.wire.frames import Deframer, Frame
from sim.earth import read_earth
from sim.faults import KINDS
from xwell.main import app

ROOT = Path(__file__).parent.parent
PAGES = {path.name: path.read_text("utf-8") for path in (ROOT / "docs").glob("*.md")}


def test_the_protocols_examples_are_the_frames_that_they_claim_to_be():
    line = bytes.fromhex(" ".join(re.findall(r"`(00 [0-9a-f ]+)`", PAGES["protocol.md"])))
    move, fire = (10_940_000).to_bytes(5, "little"), bytes([9, 0, 7, 0, 1])
    assert Deframer().feed(line) == [Frame(1, 0x01), Frame(2, 0x03, move), Frame(2, 0x83), Frame(3, 0x14, fire)]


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
    assert [key for key in keys if not re.search(rf"[`.]{key}[` ]", PAGES["plan.md"] + PAGES["codes.md"])] == []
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
