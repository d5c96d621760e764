"""A file's bytes, unpacked, and its text, decoded."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import charset_normalizer

from robustreg.errors import InputError

_GIB = 2**30
MAX_BYTES = _GIB  # reading a file takes several times its size in memory
_BLOCK_BYTES = 2**24  # unpacked at a time, so that the limit stops a huge archive early
_HEAD_BYTES, _SAMPLE_BYTES = 2_000, 1_000_000  # enough to tell UTF-16, and a code page
_UTF16_ZEROS = 1 / 8  # of the bytes: digits and commas have a zero each, other text has none
_UNPACKERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
}
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257)]
_CODE_PAGES += ["cp932", "gb18030", "cp949", "cp950", "cp874"]


def read_bytes(path: Path) -> bytes:
    """The file's content, unpacked if it is gzip, bzip2, xz or a zip of one file."""
    try:
        with path.open("rb") as file:
            content = _capped(file)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}. Check the path.") from None
    try:
        for magic, unpacker in _UNPACKERS.items():
            if content.startswith(magic):
                return _capped(unpacker(io.BytesIO(content)))
        if content.startswith(b"PK\x03\x04"):
            return _unzip(content)
    except (OSError, EOFError, RuntimeError, lzma.LZMAError, zipfile.BadZipFile, zlib.error) as why:
        raise InputError(f"cannot be unpacked ({why}). Save or download it again.") from None
    return content


def _capped(file: Any) -> bytes:
    content = bytearray()
    while block := file.read(_BLOCK_BYTES):
        content += block
        _check_size(len(content))
    return bytes(content)


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"holds more than {MAX_BYTES / _GIB:g} GiB. Pass a sample of its rows.")


def _unzip(content: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        _check_size(sum(member.file_size for member in archive.infolist()))
        names = [name for name in archive.namelist() if not re.search(r"^__MACOSX/|/$", name)]
        if "[Content_Types].xml" in names or "mimetype" in names:
            return content  # a workbook
        if len(names) != 1:
            raise InputError(f"is an archive of {len(names)} files. Unpack the one you mean.")
        return archive.read(names[0])


def decode(content: bytes, encoding: str | None = None) -> tuple[str, str]:
    """The text, and the encoding in which it was read."""
    encoding = encoding or _detect(content)
    try:
        text = content.decode(encoding)
    except LookupError:
        raise InputError(f"{encoding!r} is no encoding. Try --encoding cp1252.") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"line {line} is not valid {encoding}. Save the file as UTF-8, or pass --encoding."
        ) from None
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")  # padding and end marks of old programs
    if "\x00" in text:
        raise InputError("is not a text file in a known encoding. Save it as UTF-8 text.")
    return text, encoding


def is_guess(encoding: str) -> bool:
    return encoding in _CODE_PAGES


def _detect(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:_HEAD_BYTES]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > _UTF16_ZEROS * len(head):
        return "utf-16-be" if even > odd else "utf-16-le"
    if content.isascii():
        return "utf-8"
    text = content.decode("utf-8", "replace")
    broken = text.count("\ufffd") - content.count("\ufffd".encode())
    # Mostly sound UTF-8 with a stray byte is damaged UTF-8, and no code page would mend it.
    if not broken or len(re.findall(r"[^\x00-\x7f\ufffd]", text)) > broken:
        return "utf-8"
    return _code_page(content)


def _code_page(content: bytes) -> str:
    words = re.findall(rb"[A-Za-z\x80-\xff]+", content[:_SAMPLE_BYTES])
    sample = b" ".join(dict.fromkeys(word for word in words if not word.isascii()))
    # Western text has its accents one or two at a time, and is too short to detect reliably.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    best = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
