"""Currencies and units of amounts, as a header or a title words them: "EURm", "x1000", "in MM"."""

import functools
import re
from dataclasses import dataclass

from bayesmmpp.reading._words import load_words
from bayesmmpp.reading.cells._text import MISSING, squash

CURRENCIES = (
    "USD|EUR|GBP|CHF|JPY|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|RON|TRY|HKD|SGD|CNY|CNH|INR|IDR|KRW"
    "|BRL|MXN|ZAR|ILS|THB|MYR|TWD|CLP"
)
"""A pattern for those known by their code alone. Under Currency, any code is taken."""
CURRENCY = rf"(?:us|au|[acs]|hk|nz|r)?\$|[€£¥₹₩]|{CURRENCIES.lower()}"
"""A pattern for a code or a sign, in lower case."""
_WORDS = {"€": "EUR", "EURO": "EUR", "£": "GBP", "STERLING": "GBP", "USDOLLAR": "USD"}
_WORDS |= {"$": "USD", "US$": "USD", "¥": "JPY"}
POWERS: dict[str, int] = load_words("common")["powers"]
_POWERS = POWERS | {
    "tsd": 3, "tausend": 3, "ths": 3, "thou": 3, "mill": 6, "millionen": 6, "bln": 9,
    "milliard": 9, "milliarden": 9, "lakh": 5, "crore": 7, "millier": 3,
}  # fmt: skip
_WORD = "|".join(sorted(_POWERS, key=len, reverse=True))
_MONEY = rf"(?:euros?|dollars?|pounds?|{CURRENCY})"
_ZEROS = r"(?:10{0,2})?(?:[,.'’ ]?000)+(?:'?s)?|1e\+?\d|10\^\d|(?<=[x×*])100?|(?<=[x×*] )100?"
_SIZE = rf"(?:{_WORD})s?|{_ZEROS}"
_JOIN = r"[ _.'’]*(?:(?:of|in|x|×|\*)[ _]*)?"
_UNIT = re.compile(
    r"(?i)(?<![^\W_])(?<!\d[,.:])(?!(?<=\d[ /-])000(?!'?s)|000-\d)"
    rf"(?:in[ _]+|[x×*] ?)?(?:(?P<before>{_MONEY}){_JOIN})?"
    rf"(?P<size>{_SIZE}|t(?=eur))(?:{_JOIN}(?P<after>{_MONEY}))?(?![^\W_]|[,.]\d)"
)
_CURRENCY = re.compile(rf"(?i)(?<![^\W_]){_MONEY}(?![^\W_])")
_OF_AMOUNTS = re.compile(r"(?i)\b(face|par|nominal|notional|net|amounts?|value|units|of)\b")


def read_currency(text: str) -> str:
    """A currency's code, so that all files match however they write it."""
    code = "" if text.casefold() in MISSING else squash(text).upper() or text
    return _WORDS.get(text.upper()) or _WORDS.get(code, code)


@dataclass(frozen=True)
class Unit:
    """What a text says of amounts.

    Attributes
    ----------
    scales
        Each multiplier that it states. None stands for an "M" that could be either of two.
    has_currency
        Whether it names one.
    rest
        The text without those.
    """

    scales: frozenset[float | None]
    has_currency: bool
    rest: str


@functools.lru_cache(4096)
def read_unit(text: str) -> Unit:
    """The multipliers and currencies that a header or a title states."""
    text = re.sub(r"(?<=[A-Za-z][a-z]{2})(?=[A-Z\d$€£])", " ", text[:300])
    found = [at for at in _UNIT.finditer(text) if not _is_a_name(at)]
    rest = _UNIT.sub(lambda at: at[0] if _is_a_name(at) else " ", text)
    rest, currencies = _CURRENCY.subn(" ", rest)
    has_currency = bool(currencies) or any(at["before"] or at["after"] for at in found)
    return Unit(frozenset(map(_scale, found)), has_currency, rest)


def _is_a_name(found: re.Match[str]) -> bool:
    """Whether a match is part of a name and no unit, as the B in "(Book B)" and "(B/S)" is."""
    if found[0].casefold() not in ("k", "m", "mm", "b", "bs"):
        return False
    before, after = found.string[: found.start()], found.string[found.end() :]
    opened = re.search(r"[(\[]([^()\[\]]*)$", before)
    beside = opened[1] + " " + re.split(r"[)\]]", after)[0] if opened else ""
    others = _OF_AMOUNTS.sub("", _CURRENCY.sub("", beside))
    return found[0].casefold() == "bs" or bool(re.search(r"[^\W\d_]", others))


def _scale(found: re.Match[str]) -> float | None:
    size, before = found["size"].casefold(), (found["before"] or "").casefold()
    if size == "m":
        # American desks write M for a thousand, as in "$M".
        is_american = found["size"] == "M" and ("$" in before or before.startswith(("usd", "dol")))
        return 1e6 if (before or found["after"]) and not is_american else None
    if exponent := re.fullmatch(r"(?:1e\+?|10\^)(\d)", size):
        return 10.0 ** int(exponent[1])
    if "0" in size:
        return 10.0 ** size.count("0")
    if size == "t":  # as in TEUR
        return 1e3
    return 10.0 ** _POWERS[size if size in _POWERS else size.removesuffix("s")]
