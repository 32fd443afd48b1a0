"""Currencies, as files write them. The first two names are patterns."""

from bayesmmpp.reading._cells import MISSING, squash

CURRENCIES = (
    "USD|EUR|GBP|CHF|JPY|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|RON|TRY|HKD|SGD|CNY|CNH|INR|IDR|KRW"
    "|BRL|MXN|ZAR|ILS|THB|MYR|TWD|CLP"
)
"""Those known by their code alone. Under a header that says currency, any code is taken."""
CURRENCY = rf"(?:us|au|[acs]|hk|nz|r)?\$|[€£¥₹₩]|{CURRENCIES.lower()}"
"""A code or a sign, in lower case."""
_WORDS = {"€": "EUR", "EURO": "EUR", "£": "GBP", "STERLING": "GBP", "USDOLLAR": "USD"}
_WORDS |= {"$": "USD", "US$": "USD", "¥": "JPY"}


def read_currency(text: str) -> str:
    """A currency's code, so that all files match however they write it."""
    code = "" if text.casefold() in MISSING else squash(text).upper() or text
    return _WORDS.get(text.upper()) or _WORDS.get(code, code)
