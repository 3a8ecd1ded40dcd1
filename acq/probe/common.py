"""The rules that both tools must keep."""

import time

from cobs import cobs

from acq.probe.session import TURNAROUND_S, Session, expect, rule
from acq.wire import frames
from acq.wire import messages as wire
from acq.wire.messages import Activity, Command, Result, Role


@rule("identity", "HELLO gives a role of 1 or 2, and sensors, memory, an interval and a block that are not 0.")
def _identity(tool: Session) -> None:
    has = tool.identity
    expect(has.role in list(Role), f"the role was {has.role}")
    for name in ("sensors", "memory_samples", "least_interval_ns"):
        expect(getattr(has, name), f"{name} was 0")
    expect(has.sensors == 1 or has.spacing_um, "several sensors had no spacing")
    expect(2 <= has.block_bytes <= frames.MOST_BLOCK_BYTES, f"the block was {has.block_bytes} bytes")


@rule("framing", "A frame has a zero byte before and after it.")
def _framing(tool: Session) -> None:
    reply = tool.send(tool.frame(Command.STATUS))
    expect(
        tool.heard.strip(b"\0") == frames.encode(reply)[1:-1],
        f"other bytes came with a reply: {tool.heard[:24].hex(' ')}",
    )
    expect(tool.heard.startswith(b"\0"), "a reply began without a zero")


@rule("silence", "A tool speaks only to reply.")
def _silence(tool: Session) -> None:
    tool.status()
    tool.listen(patience_s=1.1)
    expect(not tool.heard.strip(b"\0"), f"it sent {len(tool.heard)} bytes unasked")


@rule("status", "STATUS has every field, an activity of its role, and a clock in ms.")
def _status(tool: Session) -> None:
    started, first = time.monotonic(), tool.status()
    time.sleep(0.3)
    ran_ms, most_ms = tool.status().clock_ms - first.clock_ms, (time.monotonic() - started) * 1e3
    expect(250 <= ran_ms <= 1.1 * most_ms + 50, f"its clock ran {ran_ms} in 300 to {most_ms:.0f} ms")
    expect(first.activity in (Activity.IDLE, Activity.MOVING), f"its activity was {first.activity} after ABORT")
    expect(not first.armed, "it was armed after ABORT")


@rule("checksum", "A frame that fails its CRC is dropped without a word.")
def _checksum(tool: Session) -> None:
    body = bytearray(cobs.decode(frames.encode(tool.frame(Command.STATUS))[1:-1]))
    body[-1] ^= 1
    tool.write(b"\0" + bytes(cobs.encode(bytes(body))) + b"\0")
    expect(tool.listen() is None, "a damaged STATUS was answered")


@rule("echo", "A frame with bit 7 of its command set is dropped.")
def _echo(tool: Session) -> None:
    tool.write(frames.encode(tool.frame(Command.STATUS | frames.REPLY)))
    expect(tool.listen() is None, "a reply was answered")


@rule("noise", "Whatever lies between two zeros and is no frame is dropped, and the next frame is read.")
def _noise(tool: Session) -> None:
    tool.send(tool.frame(Command.STATUS), before=b"\0\0\x05\x01\0" + bytes(range(1, 256)))


@rule("pieces", "A frame may arrive in pieces.")
def _pieces(tool: Session) -> None:
    data = frames.encode(request := tool.frame(Command.STATUS))
    tool.write(data[:5])
    time.sleep(0.1)
    tool.write(data[5:])
    expect((reply := tool.listen()) and reply.sequence == request.sequence, "a STATUS sent in two parts got no reply")


@rule("repeat", "When the same frame comes again, a tool repeats its reply and does not act again.")
def _repeat(tool: Session) -> None:
    first = tool.send(request := tool.frame(Command.STATUS))
    time.sleep(0.05)
    expect(tool.send(request) == first, "a repeated STATUS was answered anew, so a retried FIRE would fire twice")
    expect(tool.ask(Command.STATUS) != first.payload, "a STATUS with a new sequence number got the old reply")


@rule("sequence", "Any sequence number is repeated in the reply, and they wrap at 65,536.")
def _sequence(tool: Session) -> None:
    tool.sequence = 65_534
    clocks = []
    for _ in range(3):
        clocks.append(tool.status().clock_ms)
        time.sleep(0.02)
    expect(len(set(clocks)) == 3, "requests 65,535, 0 and 1 were not all carried out")


@rule("unknown-command", "An unknown command gets UNKNOWN_COMMAND, with a reason.")
def _unknown(tool: Session) -> None:
    tool.refuses("command 0x7e", tool.frame(0x7E), Result.UNKNOWN_COMMAND)


@rule("version", "Another version gets BAD_VERSION, in a frame of the tool's own.")
def _version(tool: Session) -> None:
    tool.refuses("a STATUS of version 99", request := tool.frame(Command.STATUS, version=99), Result.BAD_VERSION)
    expect(tool.send(request).version == frames.VERSION, "the refusal did not carry the tool's version")


@rule("short-payload", "A payload that is too short gets BAD_ARGUMENT.")
def _short(tool: Session) -> None:
    tool.refuses("a READ of one byte", tool.frame(Command.READ, b"\0"), Result.BAD_ARGUMENT)


@rule("long-payload", "Bytes after the last known field are ignored.")
def _long(tool: Session) -> None:
    tool.parse(wire.Status, tool.ask(Command.STATUS, b"later"))


@rule("promptness", f"A reply begins within {TURNAROUND_S * 1e3:.0f} ms.")
def promptness(tool: Session) -> None:
    expect(tool.slowest_s <= TURNAROUND_S, f"one began after {tool.slowest_s * 1e3:.0f} ms")


RULES = (_identity, _framing, _silence, _status, _checksum, _echo, _noise, _pieces, _repeat, _sequence, _unknown,
         _version, _short, _long)  # fmt: skip
