"""Opening the data. A file's first bytes say what it is, since its name may not."""

import os
from collections.abc import Collection
from pathlib import Path

import pandas as pd

from longplan.files.data.delimited import text_grid
from longplan.files.data.grid import table_in
from longplan.files.data.packages import format_of, frame_table, package_table
from longplan.files.data.table import Table
from longplan.files.data.workbooks import workbook_table
from longplan.files.decoding import decode
from planner.errors import InputError

EXAMPLE = "example:pilot"
EXAMPLE_PATH = Path(__file__).parents[2] / "examples" / "pilot.csv"
MAX_BYTES = 500_000_000
WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
OTHER_FILES = {
    (b"\x1f\x8b", b"\xfd7zXZ", b"BZh9"): "is compressed, or is R's own format. Unpack it, or use write.csv",
    (b"RDX", b"X\n\0"): "is in R's own format. Save the table with write.csv",
    (b"PAR1", b"ARROW1"): "is a Parquet or Arrow file. Read it with pandas, and pass the DataFrame",
    (b"%PDF",): "is a PDF. Give the table as CSV",
}


def _contents(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            # A pipe has no size, so the reading is limited as well.
            data = b"" if (size := os.fstat(file.fileno()).st_size) > MAX_BYTES else file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read: {reason}. Give the path of a data file.", "data") from None
    if max(size, len(data)) > MAX_BYTES:
        raise InputError(
            f"{path} is larger than the limit of {MAX_BYTES // 10**6} MB. Keep only the columns that are "
            "needed, or a random sample of the people.",
            "data",
        )
    if not data:
        raise InputError(f"{path} is empty. Give a file with the pilot's measurements.", "data")
    return data


def path_of(data: object) -> Path:
    if not isinstance(data, str | os.PathLike):
        raise InputError(f"data must be a path or a DataFrame, not {type(data).__name__}.", "data")
    if isinstance(data, str) and data.lower().startswith("example:"):
        if data.lower() != EXAMPLE:
            raise InputError(f"{data} is not a packaged data file. The only one is {EXAMPLE}.", "data")
        return EXAMPLE_PATH
    return Path(os.path.expanduser(data))  # noqa: PTH111 - Path.expanduser raises on a name such as ~copy.csv


def _unused(why: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"--{name} does not apply, since the data {why}. Leave it out.", name)


def open_table(data: object, *, wanted: Collection[str], sheet: str | None, header: int | None) -> Table:
    """The table in a file or a DataFrame. ``wanted`` holds folded names that should be in its header."""
    if isinstance(data, pd.DataFrame):
        _unused("are a DataFrame", sheet=sheet, header=header)
        return frame_table(data)
    path = path_of(data)
    contents = _contents(path)
    if contents.startswith(WORKBOOKS):
        return workbook_table(contents, sheet, wanted, header)
    if form := format_of(contents[:500]):
        _unused(f"are a {form.program} file", sheet=sheet, header=header)
        return package_table(path, form)
    for openings, complaint in OTHER_FILES.items():
        if contents.startswith(openings):
            raise InputError(f"{path} {complaint}.", "data")
    _unused("are a text file", sheet=sheet)
    return table_in(text_grid(decode(contents)), wanted, header)
