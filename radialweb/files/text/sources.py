"""Finding the sheets in what a user hands over: folders, archives, workbooks, JSON and text."""

import re
import zipfile
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import TypeVar

from radialweb.files import limits
from radialweb.files.log import Log
from radialweb.files.text import json_tables
from radialweb.files.text.archives import (
    GZIP_SIGNATURE,
    ZIP_MEMBER_SIGNATURE,
    ZIP_SIGNATURE,
    Unpacker,
    extract,
)
from radialweb.files.text.encoding import to_utf8
from radialweb.files.text.sheet import Sheet, from_text
from radialweb.files.text.workbooks import (
    WORKBOOK_SIGNATURES,
    is_workbook,
    open_workbook,
    read_worksheet,
)
from solver.problems import InputError, refuse, some

T = TypeVar("T")

# "lines.csv" or "Readings.TXT.gz", but not a hidden file or Excel's lock file, "~$lines.xlsx".
_TABLE_FILE = re.compile(r"(?P<stem>[^.~].*?)\.(csv|tsv|txt|xlsx|xlsm|xls)(\.gz)?", re.IGNORECASE)
_WORKBOOK_FILE = re.compile(r"\.xls[xm]?$", re.IGNORECASE)  # the end of "case.xlsx"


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
    load: Callable[[], Sheet]  # may be called only once
    alone: bool = True  # handed over by itself, not found among others


def blob_at(path: Path) -> Blob:
    """A file on disk. If it is missing or too large, reading the blob refuses it."""
    return Blob(path.name, partial(_read_file, path))


def _read_file(path: Path) -> bytes:
    try:
        if path.stat().st_size > limits.FILE_BYTES:
            raise limits.too_large(path.name, "The file's size", limits.FILE_BYTES // 10**6, "MB")
        return path.read_bytes()
    except OSError as error:
        message = f"The file cannot be read: {error.strerror}."
        raise refuse("unreadable", message, "Check its path.", str(path)) from None


def refuse_script(name: str) -> None:
    """Raise if the file is named as an OpenDSS script."""
    if name.lower().endswith(".dss"):
        message = (
            "An OpenDSS model is a script that can read and write files, "
            "so it is not accepted here."
        )
        remedy = "Run radialweb convert on it, and send the tables."
        raise refuse("script_refused", message, remedy, name)


def is_table_file(name: str) -> bool:
    """Whether a file of this name is looked at when it lies in a folder or an archive."""
    return bool(_TABLE_FILE.fullmatch(name))


def _handing_over(value: T) -> Callable[[], T]:
    """A function that returns `value` once and lets go of it, so that its memory can be freed."""
    return [value].pop


class Opener:
    """Finds the sheets in an input. Where some are named after `tables`, the others are ignored."""

    def __init__(self, tables: Collection[str], encoding: str, log: Log) -> None:
        self.tables = tables
        self.encoding = encoding
        self.log = log
        self._unpacker = Unpacker()

    def open(self, given: Path | Blob) -> list[Source]:
        """The sheets of one file or folder. A file's first bytes count for more than its name."""
        self._unpacker = Unpacker()
        if isinstance(given, Path) and given.is_dir():
            files = [blob_at(path) for path in sorted(given.iterdir()) if path.is_file()]
            return self._collection(files, given.name)

        blob = blob_at(given) if isinstance(given, Path) else given
        refuse_script(blob.name)
        data = blob.read()
        if blob.name.lower().endswith(".json"):
            return self._json(data, blob.name)
        if data.startswith(ZIP_SIGNATURE):
            archive = self._unpacker.open_zip(data, blob.name)
            if not is_workbook(archive):
                return self._collection(self._members(archive, blob.name), blob.name)
        return self._workbook_or_text(data, blob.name)

    def _table_named(self, name: str) -> str:
        """The table that a file or a worksheet is named after, or blank."""
        if match := _TABLE_FILE.fullmatch(name):
            name = match["stem"]
        table = name.strip().casefold()
        return table if table in self.tables else ""

    def _json(self, data: bytes, name: str) -> list[Source]:
        sheets = json_tables.sheets(data, name, self.tables)
        return [Source(sheet.file, table, _handing_over(sheet)) for table, sheet in sheets.items()]

    def _members(self, archive: zipfile.ZipFile, name: str) -> list[Blob]:
        """The archive's files of tables."""
        members = {}
        for member in archive.infolist():
            path = PurePosixPath(member.filename.replace("\\", "/"))
            if not member.is_dir() and is_table_file(path.name) and "__MACOSX" not in path.parts:
                members[path] = member
        paths = self._in_case_folder(sorted(members), name)
        return [Blob(path.name, partial(extract, archive, members[path], name)) for path in paths]

    def _in_case_folder(self, paths: list[PurePosixPath], name: str) -> list[PurePosixPath]:
        """Those in the topmost folder with a file that is named after a table, or else all."""
        named = [path for path in paths if self._table_named(path.name)]
        if not named:
            return paths
        depth = min(len(path.parts) for path in named)
        folders = sorted({str(path.parent) for path in named if len(path.parts) == depth})
        if len(folders) > 1:
            message = f"The archive holds several cases: {some(folders)}."
            remedy = "Send them one by one, or use a network column."
            raise refuse("several_cases", message, remedy, name)
        return [path for path in paths if str(path.parent) == folders[0]]

    def _collection(self, blobs: list[Blob], name: str) -> list[Source]:
        """The sheets of a folder or an archive."""
        blobs = [blob for blob in blobs if is_table_file(blob.name)]
        sources = self._named_sources(blobs)
        if not sources:
            sources = [source for blob in blobs for source in self._file(blob)]
        if not sources:
            message = "There is no CSV or XLSX table here."
            raise refuse("no_tables", message, "Check the folder or archive.", name)

        for table in self.tables:
            files = [source.file for source in sources if source.table == table]
            if len(files) > 1:
                message = f"The {table} table is given twice: {some(files)}."
                raise refuse("duplicate_table", message, "Remove one.", name)
        return [replace(source, alone=False) for source in sources]

    def _named_sources(self, blobs: list[Blob]) -> list[Source]:
        """The files that are named after tables, then such worksheets of the other workbooks."""
        named_files = [blob for blob in blobs if self._table_named(blob.name)]
        sources = [source for blob in named_files for source in self._file(blob)]
        for blob in blobs:
            if blob in named_files or ".xls" not in blob.name.lower():
                continue
            try:
                worksheets = [source for source in self._file(blob) if source.table]
            except InputError:
                if not named_files:
                    raise
                continue  # it is one of the other files that a case's folder may hold
            if named_files:
                present = {source.table for source in sources}
                worksheets = [source for source in worksheets if source.table not in present]
            sources += worksheets
        return sources

    def _file(self, blob: Blob) -> list[Source]:
        """The sheets of one file among others. It is read now only if named as a workbook."""
        if _WORKBOOK_FILE.search(blob.name):
            return self._workbook_or_text(blob.read(), blob.name)
        return [self._text(blob)]

    def _workbook_or_text(self, data: bytes, name: str) -> list[Source]:
        if data.startswith(WORKBOOK_SIGNATURES):
            return self._workbook(data, name)
        return [self._text(Blob(name, _handing_over(data)))]

    def _text(self, blob: Blob) -> Source:
        return Source(blob.name, self._table_named(blob.name), partial(self._load_text, blob))

    def _load_text(self, blob: Blob) -> Sheet:
        data = blob.read()
        if data.startswith(GZIP_SIGNATURE):
            data = self._unpacker.gunzip(data, blob.name)
        if data.startswith(ZIP_MEMBER_SIGNATURE):  # a workbook after all
            return self._workbook(data, blob.name)[0].load()
        data = to_utf8(data, blob.name, self.encoding, self.log)
        return from_text(data, blob.name)

    def _workbook(self, data: bytes, name: str) -> list[Source]:
        """The worksheets that are named after tables; else the first, if the file is; else all."""
        book = open_workbook(data, name, self._unpacker, self.log)
        named_titles = [title for title in book.sheet_names if self._table_named(title)]
        if not named_titles and self._table_named(name):
            load = partial(read_worksheet, book, book.sheet_names[0], name)
            return [Source(name, self._table_named(name), load)]

        alone = len(book.sheet_names) == 1
        sources = []
        for title in named_titles or book.sheet_names:
            file = name if alone else f"{name}, sheet {title}"
            load = partial(read_worksheet, book, title, file)
            sources.append(Source(file, self._table_named(title), load, alone))
        return sources
