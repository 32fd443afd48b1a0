"""From a path to its bytes, unpacked; and from bytes to UTF-8."""

import bz2
import codecs
import gzip
import hashlib
import io
import lzma
import re
import zipfile
import zlib
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bayesmmpp._encodings import detect_encoding
from bayesmmpp._errors import InputError
from bayesmmpp.reading._wording import listed, printable
from bayesmmpp.reading.formats._limits import LONGEST_LINE, check_shape, check_size

ZIP, OLD_EXCEL, PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
# What the standard library raises on a damaged or encrypted archive.
DAMAGE = (
    OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile,
)  # fmt: skip
_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_CONTAINERS = (ZIP, OLD_EXCEL, PARQUET, *_PACKERS)
# A list of records is often one line. Byte-order marks and UTF-16's zeros are passed over.
_JSON = re.compile(rb'[\s\0\xbb-\xff]*(\[[\s\0]*)?\{[\s\0]*"')
_BLOCK = 2**16  # It stays in the processor's cache.
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_NOT_TABLES = {
    "a PDF": rb"%PDF",
    "HTML or XML": rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)",
}


def load_bytes(path: Path, name: str) -> tuple[bytes, str]:
    """The unpacked content, and the SHA-256 of the file as it is stored."""
    try:
        check_size(name, path.stat().st_size)
        with open(path, "rb") as file:
            stored = _read(file, name)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or "not a valid path"
        cure = (
            "Name the files in it." if isinstance(error, IsADirectoryError) else "Check the path."
        )
        raise InputError(f"{printable(str(path))}: cannot be read ({cause}). {cure}") from None
    try:
        return _unpack(stored, name), hashlib.sha256(stored).hexdigest()
    except InputError:
        raise
    except DAMAGE:
        raise InputError(
            f"{name}: the archive is damaged, cut short or encrypted. Export or copy it again."
        ) from None


def _unpack(stored: bytes, name: str) -> bytes:
    for magic, packer in _PACKERS.items():
        if stored.startswith(magic):
            with packer.open(io.BytesIO(stored)) as stream:
                return _read(stream, name, len(stored))
    if not stored.startswith(ZIP):
        return stored
    with zipfile.ZipFile(io.BytesIO(stored)) as archive:
        if _WORKBOOK_PARTS & set(archive.namelist()):
            return stored
        members = [part for part in archive.namelist() if not part.endswith("/")]
        members = [part for part in members if not part.startswith("__MACOSX/")]
        if len(members) != 1:
            raise InputError(
                f"{name}: the archive holds {listed(members) or 'nothing'}, not one table. "
                "Unpack it, and name the files to read."
            )
        with archive.open(members[0]) as stream:
            return _read(stream, name, len(stored))


def _read(stream: Any, name: str, packed: int | None = None) -> bytes:
    """The whole stream. One that can be read twice is first checked, with none of it in memory."""
    blocks = _checked_blocks(stream, name, packed)
    if not stream.seekable():
        return b"".join(blocks)
    deque(blocks, maxlen=0)
    stream.seek(0)
    return stream.read()


def _checked_blocks(stream: Any, name: str, packed: int | None) -> Iterator[bytes]:
    size, lines, unbroken, has_lines = 0, 0, 0, True
    while block := stream.read(_BLOCK):
        has_lines = has_lines if size else not (block.startswith(_CONTAINERS) or _JSON.match(block))
        check_size(name, size := size + len(block), packed)
        if has_lines:
            codes = np.frombuffer(block, np.uint8)  # Several times faster than `bytes.count`.
            breaks = np.count_nonzero(codes == ord("\n")) or block.count(b"\r")
            if (unbroken := 0 if breaks else unbroken + len(block)) >= LONGEST_LINE:
                raise InputError(
                    f"{name}, line {lines + 1}: over the limit of 16 MB in a line, so this is no "
                    "table. Export it as CSV, Excel or Parquet."
                )
            check_shape(name, (lines := lines + int(breaks)) - 1, 0)
        yield block


def to_utf8(content: bytes, name: str, encoding: str | None, table: str) -> tuple[bytes, str]:
    """The text in UTF-8, and the encoding that was taken: `encoding`, if the config gives one."""
    for kind, start in _NOT_TABLES.items():
        if re.match(start, content):
            raise InputError(
                f"{name}: this is {kind}, not a table. Export it as CSV, Excel or Parquet."
            )
    encoding = encoding or detect_encoding(content)
    try:
        if not (encoding == "utf-8" and content.isascii()):
            content = content.decode(encoding).encode().removeprefix(codecs.BOM_UTF8)
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{name}, line {line}: not valid {encoding} text, so it is binary or in another "
            f"encoding. Save it as UTF-8, or set encoding under [{table}] in the config."
        ) from None
    # Fixed-width exports pad with NUL. A space keeps the digits around it apart.
    return content.replace(b"\0", b" ").removesuffix(b"\x1a"), encoding
