import shutil
import tempfile
import zipfile
from argparse import ArgumentParser, Namespace
from contextlib import ExitStack
from pathlib import Path

from django.core.files import File

from radialweb.cli.common import add_reading_options, day, reading_options, show_files
from radialweb.cli.setup import WHO, show_job, start
from radialweb.files import limits
from radialweb.files.text.sources import is_table_file


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "paths",
        type=Path,
        nargs="+",
        metavar="PATH",
        help="a case's folder, a table, a zip or a meter export",
    )
    parser.add_argument(
        "--valid-from", type=day, metavar="DATE", help="of a changed network; today by default"
    )
    parser.add_argument(
        "--keep-good-rows",
        action="store_true",
        help="leave out bad rows of meter data, not the upload",
    )
    parser.add_argument(
        "--again", action="store_true", help="store it even if the same has been stored before"
    )
    add_reading_options(parser)


def main(given: Namespace) -> int:
    """Each folder is an upload of its own. Loose files go together, after them."""
    options = reading_options(given)
    start()
    from radialweb.jobs.runner import run_here
    from radialweb.uploads.receive import receive

    loose = [path for path in given.paths if not path.is_dir()]
    status = 0
    for paths in [[path] for path in given.paths if path.is_dir()] + [loose] * bool(loose):
        with ExitStack() as stack:
            files = [
                _zipped(path, stack)
                if path.is_dir()
                else File(stack.enter_context(path.open("rb")), path.name)
                for path in paths
            ]
            choices = {"keep_good_rows": given.keep_good_rows, "again": given.again}
            upload = receive(
                files, options, WHO, valid_from=given.valid_from, preview=False, **choices
            )
        assert upload.job
        job = run_here(upload.job)
        upload.refresh_from_db()
        show_files(upload.understood.get("files", []) if upload.stored_at else [])
        status |= show_job(job)
    return status


def _zipped(folder: Path, stack: ExitStack) -> File:
    """The same bytes for the same tables, so that a folder that is sent twice is recognised."""
    paths = sorted(path for path in folder.iterdir() if path.is_file() and is_table_file(path.name))
    if sum(path.stat().st_size for path in paths) > limits.FILE_BYTES:
        raise limits.too_large(folder.name, "The folder's size", limits.FILE_BYTES // 10**6, "MB")
    held = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    with zipfile.ZipFile(held, "w") as archive:
        for path in paths:
            with path.open("rb") as source, archive.open(zipfile.ZipInfo(path.name), "w") as copy:
                shutil.copyfileobj(source, copy)
    file = File(held, f"{folder.resolve().name}.zip")
    file.size = held.tell()
    return file
