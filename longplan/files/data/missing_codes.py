"""Values that stand for "missing": those that the user names, and those that look the part."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from longplan.files.data.cells import folded
from longplan.files.data.numbers import number_in
from longplan.files.data.table import Column
from planner.arrays import Bools, Floats, Ints

_POSITIVE = [float(digit * count) for digit in "789" for count in range(2, 9)]
_POSITIVE += [97, 98, 997, 998, 9997, 9998, 99.9, 99.99, 999.9, 999.99, 9999.9]
USUAL_CODES = np.array([*_POSITIVE, *(-code for code in _POSITIVE), *range(-9, 0)])
# In median absolute deviations: 8 standard deviations of a normal distribution.
WILD = 12
# A time is astray if it lies beyond all but this share at each end, by so many times their range.
RARE, ASTRAY = 0.02, 2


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


def _wild(deviations: Floats) -> Bools:
    sizes = np.abs(deviations)
    # A median is often one of the values, and its deviation of 0 says nothing of their spread.
    return sizes > (WILD * np.median(sizes[sizes > 0]) if (sizes > 0).any() else np.inf)


def wild_values(values: Floats, person: Ints) -> Bools:
    """Those far from everyone's values, or from the person's own. Both arrays have one shape."""
    flat = pd.Series(values.ravel())
    medians = flat.groupby(person.ravel()).transform("median").to_numpy().reshape(values.shape)
    return _wild(values - flat.median()) | _wild(values - medians)


def stray_times(times: Floats) -> Bools:
    """Rare times far outside the rest. A schedule may have a late visit, but then many attend it."""
    known = np.sort(times[~np.isnan(times)])
    if known.size < 10:
        return np.zeros(times.shape, dtype=bool)
    trimmed = max(1, int(RARE * known.size))
    low, high = known[trimmed], known[-1 - trimmed]
    return (np.maximum(low - times, times - high) > ASTRAY * (high - low)) & (high > low)


def _likely_codes(values: Floats) -> Bools:
    """The usual codes for a missing value, where they stand apart from the other values."""
    usual = np.isin(values, USUAL_CODES)
    rest = values[~usual & ~np.isnan(values)]
    if rest.size < 2:
        return np.zeros(values.shape, dtype=bool)
    gap = 1.5 * rest.std()
    apart = (values > rest.max() + gap) | (values < rest.min() - gap) | ((values < 0) & (rest.min() >= 0))
    return usual & apart


def suspicions(columns: Sequence[Column], values: Floats, wild: Bools) -> list[str]:
    """Warnings of likely codes and of ``wild`` values in one quantity; ``values`` is (columns, rows)."""
    suspect = _likely_codes(values)
    warnings = []
    for column, row, coded, far in zip(columns, values, suspect, wild & ~suspect, strict=True):
        if coded.any():
            warnings.append(
                f"In {column.title}, {column.quoted(coded)} may be a code for a missing value, but was used "
                f"as a number. If it is a code, give --missing={row[coded][0]:.10g}."
            )
        if far.any():
            warnings.append(
                f"In {column.title}, far from the other values: {column.quoted(far)}. One mistyped value can "
                "distort every estimate, so check. If it means a missing value, name it with --missing."
            )
    return warnings
