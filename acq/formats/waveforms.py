"""Arrays that users bring: a waveform to play, or a record to decode."""

from pathlib import Path

import numpy as np

from acq.files import require_file, whole_file
from acq.formats.tables import read_table
from dsp.arrays import Array, Floats
from dsp.errors import BadInput

MAX_VALUES = 100_000_000


def is_npy(path: Path) -> bool:
    require_file(path)
    with path.open("rb") as file:
        return file.read(6) == b"\x93NUMPY"


def read_npy(path: Path) -> Array:
    if not is_npy(path):
        raise BadInput(f"{path} is not a NumPy .npy file. Write one with numpy.save.")
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, OSError, EOFError, SyntaxError, OverflowError) as error:
        raise BadInput(f"{path} is cut short or holds no plain array ({error}). Save it again.") from None
    if array.dtype.kind not in "iuf":
        raise BadInput(f"{path} holds {array.dtype}, not real numbers. Save it as floats or integers.")
    if array.size > MAX_VALUES:
        raise BadInput(f"{path} holds {array.size:,} values, and the limit is {MAX_VALUES:,}. Split it.")
    return np.array(array)


def write_npy(path: Path, array: Array) -> None:
    with whole_file(path) as partial, partial.open("wb") as file:
        np.save(file, array, allow_pickle=False)


def read_waveform(path: Path, elements: int) -> Floats:
    """(elements, samples), from a .npy file of that shape or a table with a column an element."""
    if is_npy(path):
        return read_npy(path).astype(float)
    table = read_table(path, "a waveform")
    if len(table.names) != elements:
        raise BadInput(
            f"{path} has {len(table.names)} column(s), but sources.elements is {elements}. Give a column for each "
            "element, with a row for each sample, and no column of times."
        )
    waveform = np.array([table.numbers(column) for column in range(elements)])
    if (gaps := np.flatnonzero(np.isnan(waveform).any(axis=0))).size:
        raise BadInput(f"{path}, line {table.lines[gaps[0]]}: a sample is missing. Write 0 for silence.")
    return waveform
