"""From bytes to UTF-8."""

import codecs
import re

from bayesmmpp._encodings import detect_encoding
from bayesmmpp._errors import InputError

_NOT_TABLES = {
    "a PDF": rb"%PDF",
    "HTML or XML": rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)",
}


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
