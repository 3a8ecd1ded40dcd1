"""The sheets of an xlsx workbook, as text with tabs."""

import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path

from dsp.errors import BadInput

_ZIP, _OLD_EXCEL = b"PK\3\4", b"\xd0\xcf\x11\xe0"
_MOST_COLUMNS, _MOST_ROWS = 256, 1_048_576


def is_workbook(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(4)
    if start == _OLD_EXCEL:
        raise BadInput(f"{path} is an old or a locked Excel workbook. Save it as .xlsx without a password, or as CSV.")
    return start == _ZIP


def sheets(path: Path, limit_mb: int) -> Iterator[tuple[str, str]]:
    """Each visible one's name and text, in which a line is a row. A formula gives the value that was saved with it."""
    import openpyxl  # it takes a third of a second to load

    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):  # by name, it would go by the ending
            if sum(part.file_size for part in zipfile.ZipFile(file).infolist()) > limit_mb * 1e6:
                raise BadInput(f"{path} unpacks to more than the limit of {limit_mb} MB. Save the table as CSV.")
            found = []
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                if sheet.sheet_state == "visible":
                    sheet.reset_dimensions()
                    rows = zip(range(_MOST_ROWS), sheet.iter_rows(values_only=True), strict=False)
                    found.append(
                        (sheet.title, "\n".join("\t".join(map(_cell, row[:_MOST_COLUMNS])) for _, row in rows))
                    )
    except (BadInput, MemoryError):
        raise
    except Exception as error:  # openpyxl has no one type for a malformed file
        raise BadInput(
            f"{path} cannot be read as an xlsx workbook ({str(error)[:100]}). Save it as xlsx or CSV."
        ) from None
    yield from found


def _cell(value: object) -> str:
    return "" if value is None else " ".join(str(value).replace('"', "'").split())
