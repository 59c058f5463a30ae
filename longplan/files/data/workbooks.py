"""Excel and OpenDocument workbooks."""

import io
import zipfile
from collections.abc import Collection
from dataclasses import replace
from functools import partial

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

from longplan.files.data.cells import folded, is_figure
from longplan.files.data.grid import Grid, table_in
from longplan.files.data.table import Table, check_row_count, listed
from planner.errors import InputError, suggestion
from planner.schema.table import shown

MAX_UNPACKED_BYTES = 1_000_000_000


def _open(data: bytes) -> CalamineWorkbook:
    if data.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError("The workbook unpacks to more than 1 GB. Save the sheet as CSV.", "data")
    return CalamineWorkbook.from_filelike(io.BytesIO(data))


def _grid(book: CalamineWorkbook, name: str) -> Grid:
    sheet = book.get_sheet_by_name(name)
    check_row_count(sheet.height)
    return Grid(partial(enumerate, sheet.to_python(skip_empty_area=False), 1), "row")


def _named(names: list[str], sheet: str) -> str:
    numbered = {str(i + 1): name for i, name in enumerate(names)}
    if name := (numbered | {folded(name): name for name in names}).get(folded(sheet)):
        return name
    raise InputError(f"--sheet {shown(sheet)} is not in the workbook. {suggestion(sheet, names)}", "sheet")


def _likeliest(grids: dict[str, Grid], wanted: Collection[str]) -> str:
    """The one sheet with figures that has most of the wanted names in a row."""
    heads = {name: [row for _, row in grid.head()] for name, grid in grids.items()}
    scores = {
        name: max(len({folded(cell) for cell in row} & set(wanted)) for row in rows)
        for name, rows in heads.items()
        if any(sum(map(is_figure, row)) >= 2 for row in rows)
    }
    best = [name for name, score in scores.items() if score == max(scores.values())]
    if len(best) > 1:
        names = listed([shown(name) for name in best], 10)
        raise InputError(f"The sheets {names} could each be the data. Choose one with --sheet.", "sheet")
    if not best:
        raise InputError("No sheet of the workbook holds a table of figures.", "data")
    return best[0]


def workbook_table(data: bytes, sheet: str | None, wanted: Collection[str], header_row: int | None) -> Table:
    try:
        book = _open(data)
        names = [about.name for about in book.sheets_metadata if about.typ == SheetTypeEnum.WorkSheet]
        grids = {name: _grid(book, name) for name in (names if sheet is None else [_named(names, sheet)])}
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"The data cannot be read as a workbook ({error}). Unpack an archive first, and save a workbook "
            "again with no password.",
            "data",
        ) from None
    name = _likeliest(grids, wanted)
    table = table_in(grids[name], wanted, header_row)
    which = [f"The sheet {shown(name)} was read."] if len(names) > 1 else []
    return replace(table, notes=[*which, *table.notes])
