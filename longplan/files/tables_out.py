"""Tables as CSV that a spreadsheet opens safely."""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pandas import DataFrame

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?%?")


def _as_text(cell: Any) -> Any:
    runs = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if runs else cell


def csv_text(frame: "DataFrame", *, header: bool = True) -> str:
    """The table at full precision, with no index. Text that would run as a formula gains an apostrophe."""
    safe = frame.copy(deep=False)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufmM":
            cells = frame.iloc[:, position].astype(object)
            # Unlike Series.map, this keeps whole numbers whole in a column that mixes them with gaps.
            safe.isetitem(position, type(cells)(map(_as_text, cells), index=cells.index, dtype=object))
    return safe.rename(columns=_as_text).to_csv(index=False, header=header, lineterminator="\n")


def csv_pieces(frame: "DataFrame", rows: int = 20_000) -> Iterator[str]:
    """`csv_text` some rows at a time, since a long table's text is larger than the table."""
    for first in range(0, max(1, len(frame)), rows):
        yield csv_text(frame.iloc[first : first + rows], header=first == 0)
