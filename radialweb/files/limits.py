"""The most that one input may hold. docs/importing.md states these to users."""

from solver.problems import InputError, refuse

FILE_BYTES = 500 * 10**6
REQUEST_BYTES = FILE_BYTES + 10**6
JSON_BYTES = 50 * 10**6
UNPACKED_BYTES = 600 * 10**6  # of a zip, gzip or workbook, in all
ARCHIVE_MEMBERS = 5_000
ROWS = 10_000_000
COLUMNS = 20_000
CELLS = 80_000_000
SPAN_DAYS = 3_660
YEARS = (1990, 2100)
TEXT_LENGTH = 100  # of an ID or a name
LISTED_PROBLEMS = 50_000


def too_large(file: str, what: str, limit: int, unit: str) -> InputError:
    message = f"{what} is over the limit of {limit:,} {unit}."
    return refuse(
        "too_large", message, "Split it, by period or by substation, and send the parts.", file
    )
