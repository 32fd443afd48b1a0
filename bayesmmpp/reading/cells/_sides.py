"""What the words in a side column say."""

import enum
import re
from collections.abc import Mapping

import numpy as np

from bayesmmpp.reading._words import first_match, load_words
from bayesmmpp.reading.cells._text import MISSING, NEARLY_ALL, Words, squash


class Side(enum.IntEnum):
    """What a cell says of the side. BID and ASK are the dealer's.

    BUY and SELL do not say who buys. YES and NO (1 and 0) do not say which of them is a purchase.
    Opposites differ in their last bit.
    """

    BID = 0
    ASK = 1
    BUY = 2
    SELL = 3
    YES = 4
    NO = 5
    TWO_WAY = 6
    INTERDEALER = 7
    BLANK = 8
    UNKNOWN = 9


_WORDS = load_words("sides")
_NUMBER = re.compile(r"([-+]?\d)(?:[.,]0*)?")


def word_key(text: str) -> str:
    """A word without its case and spacing. A number keeps its sign."""
    number = _NUMBER.fullmatch(text.strip().replace("−", "-"))
    return str(int(number[1])) if number else squash(text[:100]) or text.strip()


def read_sides(words: Words, header: str, mapped: Mapping[str, str]) -> list[Side]:
    """The `Side` of each distinct text. `mapped` is the user's."""
    keys = [word_key(text) for text in words.texts]
    counts = np.bincount(words.codes, minlength=len(keys))
    given = {word_key(word): Side[to.upper().replace("-", "_")] for word, to in mapped.items()}
    known = _codes({key: counts[at] for at, key in enumerate(keys) if key not in given}) | given
    sides = [known.get(key, read_side(text)) for text, key in zip(words.texts, keys, strict=True)]
    for name, pattern in _WORDS["flags"].items():
        if re.search(pattern, squash(header)):
            swap = {Side.YES: Side[name.upper()], Side.NO: Side(Side[name.upper()] ^ 1)}
            return [swap.get(side, side) for side in sides]
    return sides


def read_side(text: str) -> Side:
    """What a word says on its own."""
    if text.casefold() in MISSING:
        return Side.BLANK
    return Side[(first_match(_WORDS["phrases"], word_key(text)) or "unknown").upper()]


def _codes(counts: Mapping[str, int]) -> dict[str, Side]:
    """The codes whose meaning depends on which others the column holds."""
    codes = {"-": Side.SELL} if "+" in counts else {}
    if "-1" in counts:
        codes["0"] = Side.TWO_WAY
    elif sum(counts.get(code, 0) for code in "256") > counts.get("0", 0):
        of_fix = {code: first_match(_WORDS["fix"], code) for code in counts}
        return codes | {code: Side[name.upper()] for code, name in of_fix.items() if name}
    elif "0" in counts:
        codes |= {"1": Side.YES, "0": Side.NO}
    if counts.keys() & {"a", "o", "ask", "offer"} and not counts.keys() & {"s", "sell"}:
        codes["b"] = Side.BID
    if "p" in counts and "b" not in counts:
        # Beside D for a trade between dealers, these are the MSRB's, and so the dealer's.
        codes |= {"p": Side.BID, "s": Side.ASK} if "d" in counts else {"p": Side.BUY}
    return codes


def are_plainly_sides(words: Words, header: str, mapped: Mapping[str, str]) -> bool:
    """Whether the values alone show a column of sides, such as Buy and Sell, or B and S.

    Numbers do not count, since any column may hold ones; nor do A and B, which name things.
    """
    keys = set(map(squash, words.present))
    is_spelt = any(re.search("[a-z]{3}", key) for key in keys)
    is_spelt |= {"b", "s"} <= keys or keys == {"p", "s", "d"}
    if not is_spelt or keys & {"hit", "lifted", "paid"}:  # Those are outcomes too.
        return False
    sides = words.spread(read_sides(words, header, mapped), np.int8)
    is_known = (sides <= Side.SELL) | (sides == Side.TWO_WAY) | (sides == Side.INTERDEALER)
    return bool(is_known.mean() >= NEARLY_ALL and (sides <= Side.SELL).mean() >= 0.5)


def party_in_header(header: str) -> str | None:
    """Whose side a header such as `taker_side` or "Side (dealer)" says that it holds."""
    names, form = load_words("common")["parts"], _WORDS["header"]["party"]
    parties = [
        party
        for party in ("client", "dealer")
        if re.search(form.replace("PARTY", names[party]), squash(header))
    ]
    return parties[0] if len(parties) == 1 else None
