"""Each market's usual conventions, for bonds whose file does not state them."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Market:
    """The conventions of one market.

    Attributes
    ----------
    frequency
        Coupons a year.
    settlement
        Business days from a trade to its settlement, each with the date from which it applies.
    calendar
        The name of the holidays that settlement skips, or empty for weekends alone.
    compounding
        Times a year that a yield compounds, or 0 for as often as the bond pays.
    is_simple_at_end
        Whether the yield of a bond with one payment left is simple interest.
    """

    frequency: int
    day_count: str
    settlement: tuple[tuple[str, int], ...] = (("1970-01-01", 2),)
    calendar: str = ""
    compounding: int = 0
    is_simple_at_end: bool = False


_NEXT_DAY = (("1970-01-01", 1),)
_AMERICAN = (("1970-01-01", 3), ("2017-09-05", 2), ("2024-05-28", 1))

MARKETS = {
    "US Treasury": Market(2, "ACT/ACT", _NEXT_DAY, "US", is_simple_at_end=True),
    "US": Market(2, "30/360", _AMERICAN, "US", is_simple_at_end=True),
    "international dollar": Market(2, "30/360", calendar="US"),
    "Italian government": Market(2, "ACT/ACT", calendar="TARGET", compounding=1),
    "euro": Market(1, "ACT/ACT", calendar="TARGET"),
    "gilt": Market(2, "ACT/ACT", _NEXT_DAY, "UK"),
    "sterling": Market(1, "ACT/ACT", calendar="UK"),
    "Swiss and Nordic": Market(1, "30E/360"),
    "Canadian": Market(2, "ACT/365", _AMERICAN, is_simple_at_end=True),
    "Japanese": Market(2, "ACT/365"),
    "Australasian": Market(2, "ACT/ACT"),
    "South African": Market(2, "ACT/365", (("1970-01-01", 3),)),
    "international": Market(1, "ACT/ACT"),
}

CUSIP, ISIN = r"\d{3}[0-9A-Z]{5}\d", r"[A-Z]{2}[0-9A-Z]{9}\d"
_TREASURY = r"T|UST|(US|U\.S\.|UNITED STATES) TREASURY\b[^|]*"
_EURO_AREA = "AT BE CY DE EE ES EU FI FR GR HR IE IT LT LU LV MT NL PT SI SK"
_OWN_CURRENCIES = "AUD BRL CAD CHF CNY CZK DKK GBP HUF INR JPY KRW MXN NOK NZD PLN SEK TRY USD ZAR"
# A currency's code starts with its country's.
_HOMES = dict.fromkeys(_EURO_AREA.split(), "EUR") | {x[:2]: x for x in _OWN_CURRENCIES.split()}
# The first rule that fits: the market, then patterns for the currency, the asset and its names.
_RULES = (
    ("US Treasury", "USD|", r"(US)?912\w{6,7}", ""),
    # AT&T's ticker is T too, so an identifier outranks a name.
    ("US Treasury", "USD", rf"(?!{ISIN}|{CUSIP}).*", rf"(^|\|)({_TREASURY})(\||$)"),
    ("international dollar", "USD", r"(?!US)[A-Z]{2}\w{9}\d", ""),
    ("US", "USD", ".*", ""),
    ("US", "", rf"US\w{{9}}\d|{CUSIP}", ""),
    ("Italian government", "EUR|", ".*", r"\bBTPS?\b|BUONI POLIENNALI"),
    ("Italian government", "EUR|", r"IT\w{9}\d", r"SOVEREIGN|GOVERNMENT|\bGOVT?\b|\bITALY\b"),
    ("euro", "EUR", ".*", ""),
    ("gilt", "GBP|", ".*", r"\bGILTS?\b|\bUKT\b"),
    ("gilt", "GBP|", r"GB\w{9}\d", r"SOVEREIGN|GOVERNMENT|\bGOVT?\b|TREASURY|UNITED KINGDOM"),
    ("sterling", "GBP", ".*", ""),
    ("Swiss and Nordic", "CHF|SEK|NOK", ".*", ""),
    ("Canadian", "CAD", ".*", ""),
    ("Japanese", "JPY", ".*", ""),
    ("Australasian", "AUD|NZD", r"(?!XS).*", ""),
    ("South African", "ZAR", r"(?!XS).*", ""),
)


def market_of(asset: str, currency: str, *names: str) -> str:
    """The key in `MARKETS` of a bond. `names` are its name, issuer and sector."""
    asset, words = asset.upper(), "|".join(names).upper().replace("_", " ")
    for market, currencies, assets, named in _RULES:
        is_placed = re.fullmatch(currencies, currency) and re.fullmatch(assets, asset)
        if is_placed and re.search(named, words):
            return market
    return "international"


def home_currency(asset: str) -> str:
    """The currency of the country that issued the ISIN or CUSIP; empty if it is not known."""
    if re.fullmatch(CUSIP, asset):
        return "USD"
    return _HOMES.get(asset[:2], "") if re.fullmatch(ISIN, asset) else ""
