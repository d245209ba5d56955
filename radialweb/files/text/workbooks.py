"""Reading a spreadsheet's workbook into sheets of text."""

import re
import zipfile

import fastexcel
import polars as pl

from radialweb.files import limits
from radialweb.files.log import Log
from radialweb.files.text.archives import ZIP_SIGNATURE, Unpacker, damaged, extract
from radialweb.files.text.sheet import Sheet
from solver.problems import refuse, some

_XLS_SIGNATURE = b"\xd0\xcf"
WORKBOOK_SIGNATURES = (ZIP_SIGNATURE, _XLS_SIGNATURE)
# The members that show a zip file to be XLSX, XLSB or OpenDocument.
_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}

# In a worksheet's XML. A cell that is only formatted closes itself, as in <c r="B7" s="1"/>.
_FILLED_CELL = re.compile(rb'<c r="([A-Z]+)[0-9]+"[^>/]*>')  # B in <c r="B7">
_FILLED_ROW = re.compile(rb'<row r="([0-9]+)"[^>/]*><c [^>]*[^/]>')  # 7 in <row r="7"><c r="A7">
_ERROR_CELL = re.compile(rb'<c r="([A-Z]+[0-9]+)"[^>]* t="e"')  # B7 in <c r="B7" t="e">

_OVER_15_DIGITS = r"^[1-9]\d{15,}$"  # for polars


def is_workbook(archive: zipfile.ZipFile) -> bool:
    """Whether a zip file is a workbook, rather than an archive of files."""
    return not _WORKBOOK_MEMBERS.isdisjoint(archive.namelist())


def open_workbook(data: bytes, name: str, unpacker: Unpacker, log: Log) -> fastexcel.ExcelReader:
    """The workbook, once its worksheets are known to be of a safe size. None is parsed yet."""
    if data.startswith(ZIP_SIGNATURE):
        archive = unpacker.open_zip(data, name)
        for member in archive.infolist():
            if member.filename.startswith("xl/worksheets/") and member.filename.endswith(".xml"):
                xml = extract(archive, member, name)
                _check_area(xml, name)
                _warn_of_error_cells(xml, name, log)
    try:
        return fastexcel.read_excel(data)
    except fastexcel.FastExcelError:
        raise damaged(name) from None


def _check_area(xml: bytes, name: str) -> None:
    """The workbook reader makes room for every cell up to the farthest."""
    columns = set(_FILLED_CELL.findall(xml))
    width = max(map(_column_number, columns), default=0)
    height = max(map(int, _FILLED_ROW.findall(xml)), default=0)
    most_cells = limits.CELLS // 4
    if height * width > most_cells:
        raise limits.too_large(name, "The area of a worksheet", most_cells, "cells")


def _column_number(letters: bytes) -> int:
    """A is 1, and AA is 27."""
    number = 0
    for letter in letters:
        number = 26 * number + (letter - ord("A") + 1)
    return number


def _warn_of_error_cells(xml: bytes, name: str, log: Log) -> None:
    """The workbook reader reads errors, such as #DIV/0!, as blanks."""
    cells = [cell.decode() for cell in _ERROR_CELL.findall(xml)]
    if cells:
        message = f"Cells {some(cells)} hold spreadsheet errors, and count as blank."
        log.warn("error_cells", message, name, "Correct their formulas.")


def read_worksheet(book: fastexcel.ExcelReader, title: str, file: str) -> Sheet:
    """The worksheet called `title`, which messages will name as `file`."""
    try:
        cells = book.load_sheet(title, header_row=None, skip_rows=0, dtypes="string").to_polars()
        if cells.is_empty():
            raise refuse("empty_file", "The sheet is empty.", "Export it again.", file)
        cells = cells.rename({name: str(index) for index, name in enumerate(cells.columns)})
        cells = _with_rounding_shown(cells, book, title)
    except fastexcel.FastExcelError:
        raise damaged(file) from None
    return Sheet(file, cells.cast(pl.String))


def _with_rounding_shown(
    cells: pl.DataFrame, book: fastexcel.ExcelReader, title: str
) -> pl.DataFrame:
    """Write numbers of over 15 digits as a spreadsheet shows them, so they are refused as IDs.

    A cell of numeric type keeps only 15 digits; one of text keeps them all. The type of a column's
    first long cell stands for the rest.
    """
    for index, name in enumerate(cells.columns):
        is_long = cells[name].str.contains(_OVER_15_DIGITS).fill_null(False)
        if not is_long.any():
            continue
        long_rows = is_long.arg_true()
        typed_row = book.load_sheet(title, header_row=None, skip_rows=int(long_rows[0]), n_rows=1)
        if typed_row.to_polars().dtypes[index].is_numeric():
            shown = [f"{float(text):.14E}" for text in cells[name].filter(is_long)]
            cells = cells.with_columns(cells[name].scatter(long_rows, shown))
    return cells
