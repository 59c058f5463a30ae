"""Values that stand for "missing": those that the user names, and those that look the part."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from longplan.files.data.cells import folded
from longplan.files.data.numbers import number_in
from longplan.files.data.table import Column
from planner.arrays import Floats

_POSITIVE = [float(digit * count) for digit in "789" for count in range(2, 9)]
_POSITIVE += [97, 98, 997, 998, 9997, 9998, 99.9, 99.99, 999.9, 999.99, 9999.9]
USUAL_CODES = np.array([*_POSITIVE, *(-code for code in _POSITIVE), *range(-9, 0)])
# In interquartile ranges from the median: 13 standard deviations of a normal distribution.
WILD = 10


def _meaning(cell: object) -> str | float:
    """A cell in a form in which -999, "-999.0" and "-999,00" are alike."""
    text = folded(cell)
    number = number_in(text.replace(",", "."), ".")
    return text if number is None else number


def without_codes(column: Column, codes: Sequence[str]) -> tuple[Column, list[str]]:
    """The column with the user's codes emptied. A code is VALUE, for any column, or COLUMN=VALUE."""
    pairs = [code.rpartition("=") for code in codes]
    own = {_meaning(value) for name, _, value in pairs if folded(name) in ("", folded(column.name))}
    if not own:
        return column, []
    places, values = column.distinct()
    labels = {folded(code): folded(label) for code, label in column.labels.items()}
    coded = np.array([bool({_meaning(v), labels.get(folded(v))} & own) for v in values])[places]
    if not coded.any():
        return column, []
    cells = np.where(coded, None if column.cells.dtype == object else np.nan, column.cells)  # type: ignore[arg-type]
    return replace(column, cells=cells), [f"Read as missing in {column.title}: {column.quoted(coded)}."]


def suspicions(columns: Sequence[Column], values: Floats, *, outliers: bool) -> list[str]:
    """Warnings of likely codes and of wild values in one quantity; ``values`` is (columns, rows)."""
    usual = np.isin(values, USUAL_CODES)
    rest = values[~usual & ~np.isnan(values)]
    if rest.size < 2:
        return []
    gap = 1.5 * rest.std()
    apart = (values > rest.max() + gap) | (values < rest.min() - gap) | ((values < 0) & (rest.min() >= 0))
    low, middle, high = np.quantile(rest, [0.25, 0.5, 0.75])
    wild = (np.abs(values - middle) > WILD * (high - low)) & (outliers and high > low)
    warnings = []
    for column, row, coded, far in zip(columns, values, usual & apart, wild & ~(usual & apart), strict=True):
        if coded.any():
            warnings.append(
                f"In {column.title}, {column.quoted(coded)} may be a code for a missing value, but was used "
                f"as a number. If it is a code, give --missing={row[coded][0]:.10g}."
            )
        if far.any():
            warnings.append(
                f"In {column.title}, far from all the other values: {column.quoted(far)}. One mistyped value "
                "can swell every variance, so check."
            )
    return warnings
