"""The roles in the files of terms, curves, rates of exchange and decisions."""

import math
import re
import unicodedata
from collections.abc import Callable

from bayesmmpp.bonds import read_day_count, read_frequency, read_kind, read_notch
from bayesmmpp.reading._cells import ISIN
from bayesmmpp.reading._currencies import CURRENCIES
from bayesmmpp.reading._position_roles import NAMES
from bayesmmpp.reading._words import load_words
from bayesmmpp.reading.schema import Role, Roles

_YEARS = {"d": 1 / 365.25, "w": 7 / 365.25, "m": 1 / 12, "y": 1.0, "j": 1.0, "a": 1.0}
_TENOR = re.compile(
    r"(?<![\d.,-])(\d+(?:[.,]\d+)?)[ _-]?"
    r"(d|days?|w|wks?|weeks?|m|mos?|mths?|months?|y|yrs?|years?|j|jahre?|a|ans?|ann[io]|anos?)"
    r"(?![a-z\d])"
)


def read_tenor(text: str, unit: str = "y") -> float:
    """Years, from "10Y", "6 Mo" or "US 10-year"; NaN if none. A bare number is in `unit`."""
    text = unicodedata.normalize("NFKC", text).casefold()
    if bare := re.fullmatch(r"(?:dgs)?(\d*[.,]?\d+(?:e[-+]?\d\d?)?)", text):
        return float(bare[1].replace(",", ".")) * _YEARS[unit]
    if re.fullmatch("o/?n|overnight", text):
        return _YEARS["d"]
    found = _TENOR.findall(re.sub(r"(?<=\d)([ym])(?=\d)", r"\1 ", text))
    return sum(float(n.replace(",", ".")) * _YEARS[word[0]] for n, word in found) or math.nan


def _roles_of(
    file: str, needs: tuple[tuple[str, ...], ...], **knows: Callable[[str], object]
) -> Roles:
    """The roles that `words/tables.toml` gives a kind of file, with tests of their values."""
    roles = {}
    for key, fields in load_words("tables")[file].items():
        names = (NAMES[key] if name == "POSITIONS" else (name,) for name in fields["names"])
        roles[key] = Role(**fields | {"names": sum(names, ()), "knows": knows.get(key)})
    return Roles(f"input.{file}", roles, needs)


_IS_CODE = re.compile(f"(?i){CURRENCIES}").fullmatch
BONDS = _roles_of(
    "bonds",
    (("asset",),),
    asset=ISIN.fullmatch,
    currency=re.compile("[A-Za-z]{3}").fullmatch,
    kind=read_kind,
    frequency=lambda text: not math.isnan(read_frequency(text)),
    day_count=read_day_count,
    rating=lambda text: not math.isnan(read_notch(text)) or text in ("NR", "WR"),
)
CURVES = _roles_of(
    "curves",
    (("date",), ("tenor", "maturity"), ("yield",)),
    tenor=lambda text: read_tenor(text) < 1000,  # More is a year, or a date.
    currency=_IS_CODE,
)
RATES = _roles_of("fx", (("currency",), ("rate",)), currency=_IS_CODE)
DECISIONS = _roles_of("decisions", (("asset",), ("status",)))
