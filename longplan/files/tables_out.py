"""Tables as CSV that a spreadsheet opens safely."""

import re
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pandas import DataFrame

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?%?")


def _as_text(cell: Any) -> Any:
    runs = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if runs else cell


def csv_text(frame: "DataFrame") -> str:
    """The table at full precision, with no index. Text that would run as a formula gains an apostrophe."""
    safe = frame.copy(deep=False)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufmM":
            cells = frame.iloc[:, position].astype(object)
            # Unlike Series.map, this keeps whole numbers whole in a column that mixes them with gaps.
            safe.isetitem(position, type(cells)(map(_as_text, cells), index=cells.index, dtype=object))
    return safe.rename(columns=_as_text).to_csv(index=False, lineterminator="\n")
