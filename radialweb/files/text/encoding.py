"""Turning a text file's bytes into UTF-8 with plain line ends."""

import codecs
import re
import unicodedata

from charset_normalizer import from_bytes

from radialweb.files.log import Log
from solver.problems import refuse

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
]  # fmt: skip
_LATIN_PAGES = ("cp1252", "cp1250", "cp1257", "cp850")
_OTHER_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "gb18030", "cp932", "cp949", "cp950"]
_SIGNATURES = {
    b"%PDF": "a PDF",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"7z\xbc\xaf": "a 7z archive",
}


def to_utf8(data: bytes, file: str, declared: str, log: Log) -> bytes:
    for signature, kind in _SIGNATURES.items():
        if data.startswith(signature):
            raise refuse(
                "not_a_table",
                f"This is {kind}, not a table.",
                "Send CSV, XLSX or a zip of them.",
                file,
            )
    encoding = _marked(data) or declared or ("utf-8" if _is_utf8(data) else "")
    if not encoding:
        data = _from_legacy(data, file, log)
    elif encoding != "utf-8" or not _is_utf8(data):
        try:
            data = data.decode(encoding).encode()
        except UnicodeError:
            remedy = "Export it again, or name its encoding."
            raise refuse(
                "bad_encoding", f"The file is not whole {encoding} text.", remedy, file
            ) from None
    data = data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    if len(re.findall(rb"[\x01-\x08\x0e-\x1a]", data[:4096])) > 16:
        raise refuse(
            "not_a_table", "This is not a text file.", "Send CSV, XLSX or a zip of them.", file
        )
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.replace(b"\0", b"")


def _marked(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:2000]
    if start[1::2].count(0) > len(start) // 4 > start[0::2].count(0):
        return "utf-16-le"
    return "utf-16-be" if start[0::2].count(0) > len(start) // 4 > start[1::2].count(0) else ""


def _is_utf8(data: bytes) -> bool:
    if data.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for first in range(0, len(data), 2**22):
            decoder.decode(data[first : first + 2**22])
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _oddness(sample: bytes, page: str) -> float:
    """How many characters do not look like part of a word."""
    try:
        text = sample.decode(page)
    except UnicodeDecodeError:
        return float("inf")
    odd = 0
    for before, char, after in zip(" " + text, text, text[1:] + " ", strict=False):
        if not char.isascii() and char not in "°µ€–—’\xa0":
            letter = unicodedata.category(char) in ("Lu", "Ll")
            odd += (not letter and (before.isalpha() or after.isalpha())) or (
                char.isupper() and before.islower()
            )
    return odd


def _from_legacy(data: bytes, file: str, log: Log) -> bytes:
    words = dict.fromkeys(
        m[0] for m in re.finditer(rb"[^\s,;\"]{0,30}[\x80-\xff][^\r\n\t,;\"]{0,60}", data[: 2**20])
    )
    sample = b" ".join(list(words)[:300])
    mostly = data.decode("utf-8", "surrogateescape")
    stray = len(re.findall("[\udc80-\udcff]", mostly))
    if len(re.findall("[^\x00-\x7f]", mostly)) > 3 * stray:
        page = "UTF-8 with stray cp1252 letters"
        text = re.sub(
            "[\udc80-\udcff]",
            lambda m: bytes([ord(m[0]) - 0xDC00]).decode("cp1252", "replace"),
            mostly,
        )
    else:
        page = min(_LATIN_PAGES, key=lambda name: _oddness(sample, name))
        # Latin scripts have an accent here and there; other scripts are high bytes throughout.
        in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", sample)))
        if in_runs > 0.5 * len(re.findall(rb"[\x80-\xff]", sample)):
            best = from_bytes(sample, cp_isolation=_OTHER_PAGES).best()
            page = best.encoding if best else page
        text = data.decode(page, "replace")
    example = re.search(r"\w{0,15}[^\x00-\x7f]\w{0,15}", text)
    message = f"The file is not UTF-8. It was read as {page}, which gives '{example[0] if example else ''}'."
    log.warn(
        "encoding_guessed",
        message,
        file,
        "If that is misspelt, name the encoding or save the file as UTF-8.",
    )
    return text.encode()
