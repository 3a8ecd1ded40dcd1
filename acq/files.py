"""Reading users' text files, and writing files that appear whole or not at all."""

import codecs
import os
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from acq.formats.segy_layout import FILE_HEADER_BYTES, OUR_MARK, SEGY_SUFFIXES
from dsp.errors import BadInput

SQLITE_MAGIC = b"SQLite format 3\0"
_JOINERS = "\u200c\u200d"  # unseen, but part of the spelling in some scripts
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Name the file in a refusal that names only a key."""
    try:
        yield
    except BadInput as refusal:
        raise BadInput(f"{path}: {refusal}") from None


def require_file(path: Path) -> None:
    if path.is_dir():
        raise BadInput(f"{path} is a folder. Name a file.")
    if not path.is_file():
        raise BadInput(f"{path}: no such file. Check the name and the folder.")
    if not os.access(path, os.R_OK):
        raise BadInput(f"{path}: you may not read this file. Check its permissions.")


def is_database(path: Path) -> bool:
    """Only for files that this process does not have open: closing one drops SQLite's locks on it."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(SQLITE_MAGIC)) == SQLITE_MAGIC


def read_text(path: Path, what: str, limit_mb: int) -> str:
    """The text of a file in Unicode or the Windows code page, with plain line ends."""
    require_file(path)
    if path.stat().st_size > limit_mb * 1e6:
        raise BadInput(f"{path} is larger than the {limit_mb} MB limit for {what}. Check that it is the right file.")
    data = path.read_bytes()
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig":  # UTF-16 without a mark shows in its zeros
        for name, zeros in (("utf-16-le", data[1:400:2]), ("utf-16-be", data[0:400:2])):
            encoding = name if zeros.count(0) > 0.8 * len(zeros) else encoding
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise BadInput(f"{path} is not text, so it cannot be {what}. Check that it is the right file.")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def printable(text: str) -> str:
    """Users' text on one line, with nothing that a terminal would act on."""
    return "".join(c if c.isprintable() or c in _JOINERS else " " if c.isspace() else "\ufffd" for c in text)


def require_folder(path: Path) -> None:
    """Refuse early a place where `path` could not be written."""
    if path.is_dir():
        raise BadInput(f"{path} is a folder. Name a file to write.")
    if not path.parent.is_dir():
        raise BadInput(f"{path}: the folder {path.parent} does not exist. Create it, or name another.")
    if not os.access(path.parent, os.W_OK):
        raise BadInput(f"{path}: you may not write in the folder {path.parent}. Name another.")


def require_output(path: Path, *inputs: Path) -> None:
    """An output may replace an earlier output, but never a survey, a plan, field data, an input or a device."""
    require_folder(path)
    if path.name.endswith(("-wal", "-shm", "-journal")):
        raise BadInput(f"{path} is a name that a survey uses for its journal. Name another file.")
    if not path.exists():
        return
    if any(given.exists() and path.samefile(given) for given in inputs):
        raise BadInput(f"{path} is also the input. Name another file for the output.")
    if not path.is_file():
        raise BadInput(f"{path} is not an ordinary file. Name a file to write.")
    if is_database(path):
        raise BadInput(f"{path} holds a survey, and a survey is never overwritten. Name another file.")
    if path.suffix.lower() == ".toml" or _is_field_data(path):
        raise BadInput(f"{path} is a plan or another program's record, not an earlier output. Name another file.")


def require_outputs(paths: Sequence[Path] | None, suffixes: Sequence[str], *inputs: Path) -> None:
    """Of --out, which is given at least once."""
    if not paths:
        raise BadInput(f"give --out a file to write, ending in {', '.join(suffixes)}.")
    for path in paths:
        require_output(path, *inputs)
        if path.suffix.lower() not in suffixes:
            raise BadInput(f"{path}: xwell does not write this so. End it in {', '.join(suffixes)}.")


def _is_field_data(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(FILE_HEADER_BYTES)
    if path.suffix.lower() not in SEGY_SUFFIXES:
        return start[:2] in (b"\x55\x3a", b"\x3a\x55") and b"\0" in start  # SEG-2
    return len(start) == FILE_HEADER_BYTES and OUR_MARK.encode("cp037") not in start


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` once it is complete and on the disk."""
    require_folder(path)
    partial = path.with_name(f".{secrets.token_hex(4)}.partial")
    try:
        yield partial
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    with suppress(OSError):  # not every system can sync a folder
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
