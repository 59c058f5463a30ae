"""Who each row belongs to, and what is known once for each person."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from longplan.files.data.cells import EMPTY, text_of
from longplan.files.data.table import Column, listed
from planner.arrays import Floats, Ints
from planner.schema.table import shown

# A spreadsheet's summary rows are nobody.
NOBODY = EMPTY | {"total", "totals", "grand total", "sum", "mean", "average", "median"}


@dataclass(frozen=True)
class People:
    """``of_row`` is each row's index in ``ids``, or −1 where the row has no id."""

    ids: list[str]
    of_row: Ints

    @classmethod
    def named_in(cls, column: Column) -> "People":
        codes, values = column.distinct()
        texts = [None if (text := text_of(value)).lower().rstrip(":") in NOBODY else text for value in values]
        merged, ids = pd.factorize(np.array(texts, dtype=object))
        return cls(list(ids), merged[codes])

    def lookalikes(self) -> list[str]:
        """A warning of ids that differ only in case or in zeros that a number would lose."""
        groups = defaultdict(list)
        for name in self.ids:
            groups[name.casefold().lstrip("0").removesuffix(".0")].append(name)
        pairs = [" / ".join(map(shown, group)) for group in groups.values() if len(group) > 1]
        if not pairs:
            return []
        return [f"These ids were taken as different people: {listed(pairs)}. If not, spell them alike."]

    def constant(self, column: Column, values: Floats, remedy: str) -> Floats:
        """Each person's one value, from whichever of their rows give it; NaN where none does."""
        known = np.flatnonzero(~np.isnan(values))
        own, first_row = np.full(len(self.ids), np.nan), np.zeros(len(self.ids), dtype=int)
        people, first = np.unique(self.of_row[known], return_index=True)
        own[people], first_row[people] = values[known[first]], known[first]
        changed = known[values[known] != own[self.of_row[known]]]
        if changed.size:
            rows = changed[np.sort(np.unique(self.of_row[changed], return_index=True)[1])]
            cases = [
                f"id {self.ids[person]} has {column.quoted(np.array([first_row[person], row]))}"
                for row, person in zip(rows[:3], self.of_row[rows[:3]], strict=True)
            ]
            count = "1 person" if len(rows) == 1 else f"{len(rows):,} people"
            raise column.refusal(f"changes within {count}: {'; '.join(cases)}. {remedy}")
        return own
