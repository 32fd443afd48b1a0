"""Which encoding a file's bytes are in."""

import chardet

UNICODE = ("ascii", "utf-8", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
# A table has too few words to tell one code page from another, so only the usual one is offered.
_USUAL = (*UNICODE, "cp1252")
_CONTROLS = bytes.maketrans(b"\x01\x0b\x0c\x1a\x1b\x1c\x1d\x1e\x1f\x7f", b"|" * 10)


def detect_encoding(content: bytes, candidates: tuple[str, ...] = _USUAL) -> str:
    """Python's name for the encoding of `content`: UTF-8 for ASCII, or if no candidate fits."""
    if content.isascii() and b"\0" not in content:  # chardet would take long to say the same.
        return "utf-8"
    # chardet takes control characters, such as FIX's delimiter, for a sign of another encoding.
    text = content.translate(_CONTROLS)
    found = chardet.detect(
        text,
        max_bytes=len(text) + 1,
        include_encodings=candidates,
        no_match_encoding="utf-8",
        compat_names=False,
    )["encoding"]
    return "utf-8" if found in (None, "ascii") else str(found)
