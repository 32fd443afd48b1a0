"""What the words in a column of statuses, or of stages, say."""

import enum
import functools
import re
from collections.abc import Collection, Mapping

from bayesmmpp.reading._words import first_match, load_words
from bayesmmpp.reading.cells._sides import word_key
from bayesmmpp.reading.cells._tapes import tape_of
from bayesmmpp.reading.cells._text import MISSING, Words, squash


class Status(enum.IntEnum):
    """How a request ended, or what its row does to other rows.

    An order with several stages takes the lowest value among them.
    """

    HIT = -1  # The client took the quote. It is won, unless a later stage says how it ended.
    WON = 0
    LOST = 1  # It traded with another dealer, or may have, so it stays in the flow.
    NOT_TRADED = 2
    CANCELLED = 3  # Not traded either, even if an earlier row with its identifier says so.
    OPENED = 4  # The first stage of an order.
    PENDING = 5  # A stage between the first and the last.
    WITHDRAWS = 6  # The report that a trade did not take place.
    REVERSES = 7  # The same, on a later day.
    REPLACES = 8  # A trade's corrected report.
    BLANK = 9
    UNKNOWN = 10


UPDATES = (Status.OPENED, Status.PENDING, Status.WITHDRAWS, Status.REVERSES, Status.REPLACES)
_WORDS = load_words("statuses")


def read_statuses(
    words: Words, header: str, headers: Collection[str], mapped: Mapping[str, str]
) -> list[Status]:
    """The `Status` of each distinct text. `headers` are all the table's; `mapped` is the user's."""
    keys = [word_key(text) for text in words.texts]
    codes = _own_codes(set(keys), header, headers)
    given = {word_key(word): to.replace("-", "_") for word, to in mapped.items()}

    def read(text: str, key: str) -> str:
        plain = "blank" if text.casefold() in MISSING else first_match(_WORDS["words"], key)
        return given.get(key) or first_match(codes, key) or plain or "unknown"

    return [Status[name.upper()] for name in map(read, words.texts, keys)]


@functools.lru_cache(256)
def fix_status(field: str, code: str) -> Status:
    return Status[(first_match(_WORDS["fix"][field], code.lower()) or "blank").upper()]


def _own_codes(keys: set[str], header: str, headers: Collection[str]) -> Mapping[str, str]:
    """The codes that mean something else in this column than they do in plain English."""
    tape = tape_of(headers)
    if tape is None and keys & {"t", "m"} and any("contra" in squash(at) for at in headers):
        tape = "TRACE"
    if tape is not None and not keys & {"0", "1"}:
        return _WORDS["tapes"][tape]
    name = re.sub(r"\d", "", squash(header))
    for field, codes in _WORDS["fix"].items():
        # A blotter may well have a "Quote Status" of its own.
        if name == field.lower() and (field != "QuoteStatus" or field in header):
            return codes | {"withdraws": codes.get("withdraws", "tradecancel") + "|tradecancel"}
    # Among other numbers, 0 and 1 are some system's codes and not won and lost.
    has_codes = any(key.isdecimal() and key not in ("0", "1") for key in keys)
    return {"unknown": "[01]"} if has_codes or name == "orderstatus" else {}
