"""Opening what a user hands over: folders, zip and gzip files, workbooks and plain text."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath

import fastexcel
import polars as pl

from radialweb.files import limits
from radialweb.files.log import Log
from radialweb.files.text import json_tables
from radialweb.files.text.encoding import to_utf8
from radialweb.files.text.sheet import Sheet, from_text
from solver.problems import InputError, refuse, some

_TABLE_FILE = re.compile(
    r"(?P<stem>[^.~].*?)\.(?P<kind>csv|tsv|txt|xlsx|xlsm|xls)(\.gz)?", re.IGNORECASE
)
_DAMAGED = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    gzip.BadGzipFile,
    NotImplementedError,
    UnicodeDecodeError,
)


@dataclass(frozen=True)
class Blob:
    """A file that has not been read yet."""

    name: str
    read: Callable[[], bytes]


@dataclass(frozen=True)
class Source:
    """A sheet that has not been parsed yet."""

    file: str
    table: str  # the table that its file or sheet is named after, if any
    load: Callable[[], Sheet]
    alone: bool = True  # handed over by itself, not found among others


def blob_at(path: Path) -> Blob:
    def read() -> bytes:
        try:
            if path.stat().st_size > limits.FILE_BYTES:
                raise limits.too_large(
                    path.name, "The file's size", limits.FILE_BYTES // 10**6, "MB"
                )
            return path.read_bytes()
        except OSError as error:
            message = f"The file cannot be read: {error.strerror}."
            raise refuse("unreadable", message, "Check its path.", str(path)) from None

    return Blob(path.name, read)


def refuse_script(name: str) -> None:
    if name.lower().endswith(".dss"):
        message = "An OpenDSS model is a script that can read and write files, so it is not accepted here."
        raise refuse(
            "script_refused", message, "Run radialweb convert on it, and send the tables.", name
        )


def is_table_file(name: str) -> bool:
    return bool(_TABLE_FILE.fullmatch(name))


class Opener:
    """Finds the sheets in an input. Where some are named after `tables`, the others are ignored."""

    def __init__(self, tables: Collection[str], encoding: str, log: Log) -> None:
        self.tables, self.encoding, self.log = tables, encoding, log
        self._unpacked = 0

    def open(self, given: Path | Blob) -> list[Source]:
        self._unpacked = 0
        if isinstance(given, Path) and given.is_dir():
            files = [blob_at(path) for path in sorted(given.iterdir()) if path.is_file()]
            return self._collection(files, given.name)
        blob = blob_at(given) if isinstance(given, Path) else given
        refuse_script(blob.name)
        if blob.name.lower().endswith(".json"):
            found = json_tables.sheets(blob.read(), blob.name, self.tables)
            return [Source(sheet.file, name, [sheet].pop) for name, sheet in found.items()]
        held = [blob.read()]
        if held[0][:2] == b"PK" and not self._is_workbook(archive := self._zip(held[0], blob.name)):
            return self._collection(self._members(archive, blob.name), blob.name)
        return self._file(Blob(blob.name, held.pop), eager=held[0][:2] in (b"PK", b"\xd0\xcf"))

    def _named(self, name: str) -> str:
        match = _TABLE_FILE.fullmatch(name)
        stem = (match["stem"] if match else name).strip().casefold()
        return stem if stem in self.tables else ""

    def _collection(self, blobs: list[Blob], name: str) -> list[Source]:
        blobs = [blob for blob in blobs if _TABLE_FILE.fullmatch(blob.name)]
        named = [blob for blob in blobs if self._named(blob.name)]
        books = [blob for blob in blobs if blob not in named and ".xls" in blob.name.lower()]
        sources = [source for blob in named for source in self._file(blob)]
        for book in books:
            try:
                present = {source.table for source in sources} if named else set()
                sources += [
                    source
                    for source in self._file(book)
                    if source.table and source.table not in present
                ]
            except InputError:
                if (
                    not named
                ):  # otherwise it is one of the other files that a case's folder may hold
                    raise
        sources = sources or [source for blob in blobs for source in self._file(blob)]
        if not sources:
            raise refuse(
                "no_tables",
                "There is no CSV or XLSX table here.",
                "Check the folder or archive.",
                name,
            )
        for table in self.tables:
            if len(twins := [source.file for source in sources if source.table == table]) > 1:
                raise refuse(
                    "duplicate_table",
                    f"The {table} table is given twice: {some(twins)}.",
                    "Remove one.",
                    name,
                )
        return [replace(source, alone=False) for source in sources]

    def _zip(self, data: bytes, name: str) -> zipfile.ZipFile:
        try:
            archive = zipfile.ZipFile(io.BytesIO(data))
        except (*_DAMAGED, ValueError):
            raise _damaged(name) from None
        if len(archive.infolist()) > limits.ARCHIVE_MEMBERS:
            raise limits.too_large(
                name, "The number of files in the archive", limits.ARCHIVE_MEMBERS, "files"
            )
        if any(member.flag_bits & 1 for member in archive.infolist()):
            raise refuse("encrypted", "The archive has a password.", "Send it without one.", name)
        self._spend(sum(member.file_size for member in archive.infolist()), name)
        return archive

    def _spend(self, size: int, name: str) -> None:
        self._unpacked += size
        if self._unpacked > limits.UNPACKED_BYTES:
            raise limits.too_large(name, "The unpacked size", limits.UNPACKED_BYTES // 10**6, "MB")

    @staticmethod
    def _is_workbook(archive: zipfile.ZipFile) -> bool:
        return bool({"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(archive.namelist()))

    def _members(self, archive: zipfile.ZipFile, name: str) -> list[Blob]:
        """The files of the archive's topmost folder that holds tables."""
        paths = {
            PurePosixPath(m.filename.replace("\\", "/")): m
            for m in archive.infolist()
            if not m.is_dir()
        }
        tables = [
            path
            for path in paths
            if _TABLE_FILE.fullmatch(path.name) and "__MACOSX" not in path.parts
        ]
        named = [path for path in tables if self._named(path.name)]
        if named:
            depth = min(len(path.parts) for path in named)
            folders = sorted({str(path.parent) for path in named if len(path.parts) == depth})
            if len(folders) > 1:
                message = f"The archive holds several cases: {some(folders)}."
                raise refuse(
                    "several_cases", message, "Send them one by one, or use a network column.", name
                )
            tables = [path for path in tables if str(path.parent) == folders[0]]
        return [
            Blob(path.name, partial(_extract, archive, paths[path], name))
            for path in sorted(tables)
        ]

    def _file(self, blob: Blob, eager: bool = False) -> list[Source]:
        if eager or re.search(r"\.xls[xm]?$", blob.name, re.IGNORECASE):
            data = blob.read()
            if data[:2] in (b"PK", b"\xd0\xcf"):
                return list(self._workbook(data, blob.name))
            blob = Blob(blob.name, lambda: data)
        return [Source(blob.name, self._named(blob.name), partial(self._text, blob))]

    def _text(self, blob: Blob) -> Sheet:
        data = blob.read()
        if data[:2] == b"\x1f\x8b":
            try:
                with gzip.open(io.BytesIO(data)) as stream:  # measured before it is held
                    while chunk := stream.read(2**24):
                        self._spend(len(chunk), blob.name)
                data = gzip.decompress(data)
            except _DAMAGED:
                raise _damaged(blob.name) from None
        if data[:2] == b"PK" and data[2:4] == b"\3\4":
            return next(self._workbook(data, blob.name)).load()
        data = to_utf8(data, blob.name, self.encoding, self.log)
        return from_text(data, blob.name)

    def _workbook(self, data: bytes, name: str) -> Iterator[Source]:
        if data[:2] == b"PK":
            self._inspect(self._zip(data, name), name)
        try:
            book = fastexcel.read_excel(data)
        except fastexcel.FastExcelError:
            raise _damaged(name) from None
        titles = [title for title in book.sheet_names if self._named(title)]
        if not titles and self._named(name):
            yield Source(
                name, self._named(name), partial(_worksheet, book, book.sheet_names[0], name)
            )
            return
        for title in titles or book.sheet_names:
            file = f"{name}, sheet {title}" if len(book.sheet_names) > 1 else name
            yield Source(
                file,
                self._named(title),
                partial(_worksheet, book, title, file),
                len(book.sheet_names) == 1,
            )

    def _inspect(self, archive: zipfile.ZipFile, name: str) -> None:
        """The workbook reader makes room for every cell up to the farthest, and reads errors as blanks."""
        for member in archive.infolist():
            if member.filename.startswith("xl/worksheets/") and member.filename.endswith(".xml"):
                xml = _extract(archive, member, name)
                letters = set(re.findall(rb'<c r="([A-Z]+)[0-9]+"[^>/]*>', xml))
                rows = max(
                    map(int, re.findall(rb'<row r="([0-9]+)"[^>/]*><c [^>]*[^/]>', xml)), default=0
                )
                width = max(
                    (sum((c - 64) * 26**k for k, c in enumerate(s[::-1])) for s in letters),
                    default=0,
                )
                if rows * width > limits.CELLS // 4:
                    raise limits.too_large(
                        name, "The area of a worksheet", limits.CELLS // 4, "cells"
                    )
                if cells := re.findall(rb'<c r="([A-Z]+[0-9]+)"[^>]* t="e"', xml):
                    message = f"Cells {some(c.decode() for c in cells)} hold spreadsheet errors, and count as blank."
                    self.log.warn("error_cells", message, name, "Correct their formulas.")


def _damaged(name: str) -> InputError:
    remedy = "Export or download it again, without a password."
    return refuse("damaged_file", "The file is damaged, cut short or locked.", remedy, name)


def _extract(archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str) -> bytes:
    try:
        with archive.open(member) as stream:
            return stream.read(
                member.file_size + 1
            )  # bounded, even if the archive lies about the size
    except (*_DAMAGED, OSError, ValueError):
        raise _damaged(name) from None


def _worksheet(book: fastexcel.ExcelReader, title: str, file: str) -> Sheet:
    try:
        cells = book.load_sheet(title, header_row=None, skip_rows=0, dtypes="string").to_polars()
        if cells.is_empty():
            raise refuse("empty_file", "The sheet is empty.", "Export it again.", file)
        cells = cells.rename({name: str(k) for k, name in enumerate(cells.columns)})
        for name in cells.columns:
            # A number keeps 15 digits. Show a longer one as the spreadsheet does, so that it is refused as an ID.
            long = cells[name].str.contains(r"^[1-9]\d{15,}$").fill_null(False)
            if long.any():
                row = book.load_sheet(
                    title, header_row=None, skip_rows=int(long.arg_true()[0]), n_rows=1
                ).to_polars()
                if row.dtypes[int(name)].is_numeric():
                    shown = [f"{float(text):.14E}" for text in cells[name].filter(long)]
                    cells = cells.with_columns(cells[name].scatter(long.arg_true(), shown))
    except fastexcel.FastExcelError:
        raise _damaged(file) from None
    return Sheet(file, cells.cast(pl.String))
