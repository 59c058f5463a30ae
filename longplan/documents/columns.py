"""Which of a table's columns hold numbers, and so are set flush right."""

import re

from longplan.documents.blocks import Table

_NUMBER = re.compile(r"[<>≤≥±+−-]? ?\.?\d[^A-Za-z]*(e[+−-]?\d+)?( to [^A-Za-z]+)?")


def numeric_columns(table: Table) -> list[bool]:
    """For each column, whether at least half of its filled cells are numbers or ranges of them."""
    columns = [[row[index] for row in table.rows] for index in range(len(table.header))]
    filled = [[cell for cell in column if cell.strip(" -–—")] for column in columns]
    return [0 < len(cells) <= 2 * sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) for cells in filled]
