"""Downloads that people open in a spreadsheet, where a name such as =1+1 must stay a name."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from typing import Any

import xlsxwriter

CSV_TYPE = "text/csv; charset=utf-8"
XLSX_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
SHEET_ROWS = 1_048_575
Rows = Iterable[Sequence[Any]]


def _blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, float) and not math.isfinite(cell))


def _csv_cell(cell: Any) -> Any:
    if isinstance(cell, str):
        formula = cell.lstrip()[:1] in tuple("=+-@") or cell[:1] in ("\t", "\r")
        return f"'{cell}" if formula and not re.fullmatch(r"-\d+(\.\d+)?", cell) else cell
    if isinstance(cell, datetime):
        return cell.isoformat(timespec="seconds").replace("+00:00", "Z")
    return (
        ""
        if _blank(cell)
        else f"{cell:.12g}"
        if isinstance(cell, float)
        else int(cell)
        if isinstance(cell, bool)
        else cell
    )


def to_csv(headings: Sequence[str], rows: Rows, *, mark: bool = True) -> bytes:
    """With `mark`, it starts with the byte-order mark without which Excel misreads UTF-8."""
    text = io.StringIO()
    csv.writer(text).writerows(
        [_csv_cell(cell) for cell in row] for part in ([headings], rows) for row in part
    )
    return text.getvalue().encode("utf-8-sig" if mark else "utf-8")


def to_xlsx(
    sheets: Mapping[str, tuple[Sequence[str], Rows]], text_columns: Iterable[str] = ()
) -> bytes:
    """Numbers and dates are real ones. Times are written as their own clock shows them."""
    out, text_columns = io.BytesIO(), set(text_columns)
    with xlsxwriter.Workbook(out, {"remove_timezone": True, "in_memory": True}) as book:
        bold = book.add_format({"bold": True, "bottom": 1, "text_wrap": True, "valign": "top"})
        day, moment, text, number = (
            book.add_format({"num_format": form})
            for form in ("yyyy-mm-dd", "yyyy-mm-dd hh:mm", "@", "General")
        )
        for title, (headings, rows) in sheets.items():
            sheet, last = book.add_worksheet(title[:31]), 0
            widths = [min(len(heading), 18) for heading in headings]
            for column, heading in enumerate(headings):
                sheet.write_string(0, column, heading, bold)
            for last, row in enumerate(rows, 1):
                if last > SHEET_ROWS:
                    raise ValueError(f"A worksheet holds at most {SHEET_ROWS:,} rows.")
                for column, cell in enumerate(row):
                    if isinstance(cell, str):
                        # The writer takes text of this shape for its own markup; a wordless space keeps it text.
                        sheet.write_string(
                            last, column, cell + "\u200b" * cell.startswith("<r>"), text
                        )
                        widths[column] = max(widths[column], len(cell))
                    elif isinstance(cell, date):
                        sheet.write_datetime(
                            last, column, cell, moment if isinstance(cell, datetime) else day
                        )
                        widths[column] = max(widths[column], 16)
                    elif isinstance(cell, bool):
                        sheet.write_boolean(last, column, cell)
                    elif not _blank(cell):
                        sheet.write_number(last, column, cell, number)
            for column, heading in enumerate(headings):
                sheet.set_column(
                    column,
                    column,
                    min(max(widths[column], 9), 70) + 3,
                    text if heading in text_columns else None,
                )
            sheet.freeze_panes(1, 0)
            sheet.autofilter(0, 0, last, len(headings) - 1)
    return out.getvalue()
