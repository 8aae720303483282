"""Bytes on disk to text, however the file was saved."""

import codecs
import os
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from scans.errors import InputError
from scans.tabular.code_pages import code_page_of

MAX_FILE_BYTES = 8 * 2**30

_BYTE_ORDER_MARKS = (  # UTF-32 first: its little-endian mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\u00ad\x1a"))
_ONLY_FOLDER: ContextVar[Path | None] = ContextVar("only_folder", default=None)


@contextmanager
def reading_only_inside(folder: Path) -> Iterator[None]:
    """In this block and thread, refuse to read a file outside `folder`, whatever link or other file leads to it."""
    before = _ONLY_FOLDER.set(folder.resolve())
    try:
        yield
    finally:
        _ONLY_FOLDER.reset(before)


def read_bytes(path: Path, *, head: int | None = None, limit: int = MAX_FILE_BYTES) -> bytes:
    """A file's content, or its first `head` bytes. A file larger than `limit` is refused unread."""
    if (folder := _ONLY_FOLDER.get()) and not Path(os.path.realpath(path)).is_relative_to(folder):
        raise InputError(f"{path}: this lies outside the folder {folder}, and is not read. Copy it into that folder.")
    if path.is_dir():
        raise InputError(f"{path}: this is a folder, and a file is needed.")
    try:
        if (size := path.stat().st_size) > limit:
            raise InputError(f"{path}: {size / 2**20:,.0f} MB is over the limit of {limit / 2**20:,.0f} MB.")
        with path.open("rb") as file:
            return file.read(head)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Is it open in another program?") from None


def read_text(path: Path, *, limit: int = MAX_FILE_BYTES) -> str:
    """A text file's content, with `\\n` for every kind of line end."""
    return decode(read_bytes(path, limit=limit), str(path))


def decode(data: bytes, file: str) -> str:
    """Text from UTF-8, UTF-16, UTF-32 or a legacy code page, with `\\n` for every kind of line end."""
    encoding = encoding_of(data)
    try:
        text = data.decode(encoding, "western" if encoding.startswith("utf-8") else "strict").rstrip("\x00\x1a")
    except UnicodeDecodeError as error:
        raise InputError(f"{file}: byte {error.start} is not {encoding} text. Save the file as UTF-8.") from None
    if "\x00" in text:
        raise InputError(f"{file}: this is not a text file, nor any other format that can be read here.")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def encoding_of(data: bytes) -> str:
    """The encoding that a byte order mark declares, or else the likeliest one.

    A wrong code page can garble a name but never a number: digits are the same in all of them, and a garbled sign
    is refused.
    """
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if data.isascii() or _is_mostly_utf8(data):
        return "utf-8"
    return code_page_of(data)


def tidy(text: str) -> str:
    """Text as its author sees it: composed accents, no invisible characters, plain spaces and none at the ends."""
    if text.isascii() and text.isprintable():
        return text.strip()
    return re.sub(
        r"[^\S\n]|[\x00-\x08\x0e-\x1f\x7f-\x9f]", " ", unicodedata.normalize("NFC", text).translate(_INVISIBLE)
    ).strip()


def _is_mostly_utf8(data: bytes) -> bool:
    """True also of a UTF-8 file into which an older program has put a line."""
    text = data.decode("utf-8", "replace")
    invalid = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) >= 2 * invalid


def _as_western(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("western", _as_western)
