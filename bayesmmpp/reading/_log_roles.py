"""The roles in a log of requests and in a price file. Their names are in `words/columns.toml`."""

import re
from collections.abc import Collection
from dataclasses import replace
from functools import partial

from bayesmmpp.reading._cells import ISIN, NEARLY_ALL, SLIPS, Words
from bayesmmpp.reading._sides import are_plainly_sides, read_sides
from bayesmmpp.reading._statuses import read_statuses
from bayesmmpp.reading._words import load_words
from bayesmmpp.reading.schema import VAGUE, Role, Roles
from bayesmmpp.settings import InputSettings

PRICE_ROLES = ("quote", "mid", "bid", "ask")
_WORDS = load_words("columns")
_UNITS = _WORDS["units"]
FIRST_LAST_PRICE = 2 * len(_WORDS["log"]["mid"]["names"])
"""The distance from which a price file's "mid" is named as a last price, or as just a price."""


def request_roles(settings: InputSettings, headers: Collection[str] = ()) -> Roles:
    """The roles in a log with these `headers`, with the user's own words for sides and statuses."""
    roles = _roles(settings.quoted_in, headers)
    roles["side"] = replace(
        roles["side"],
        meanings=partial(read_sides, mapped=settings.sides),
        reveals=partial(are_plainly_sides, mapped=settings.sides),
    )
    statuses = partial(read_statuses, headers=headers, mapped=settings.statuses)
    roles |= {key: replace(roles[key], meanings=statuses) for key in ("status", "stage")}
    return Roles("input", roles, (("time",),), unit=settings.quoted_in)


def price_roles(unit: str, headers: Collection[str] = ()) -> Roles:
    """The roles in a file of prices, yields or spreads with these `headers`."""
    of_log, own = _roles(unit, headers), _WORDS["prices"]
    roles = {
        key: replace(of_log[key], names=of_log[key].names + own.get(key, ()))
        for key in ("time", "date", "asset", "bid", "ask", "timezone", "mid")
    }
    roles["asset"] = replace(roles["asset"], reveals=partial(_are_isins, must_repeat=False))
    roles["source"] = replace(of_log["sector"], names=own["source"])
    return Roles("input.prices", roles, (("time",),), unit=unit)


def _roles(unit: str, headers: Collection[str]) -> dict[str, Role]:
    names_unit = unit != "price" and any(re.search(_UNITS[unit], header) for header in headers)

    def as_price(header: str) -> str:
        """In a table of yields, "Mid Yield" is the mid; and beside it, "Price" takes no role."""
        if names_unit and re.search(_UNITS["price"], header):
            return ""
        if unit != "price":
            header = re.sub(_UNITS[unit], "price", re.sub(r"(?i)[\W_]bps?\b", "", header))
        return "" if re.search(_UNITS["no_price"], header) else header

    # A gap in most roles loses one value, so the closer name may lack a few rows. A gap in the
    # time or the asset loses the row.
    usual = {"trusted": VAGUE, "slack": SLIPS}
    roles = {key: Role(**usual | fields) for key, fields in _WORDS["log"].items()}
    roles |= {key: replace(roles[key], plain=as_price) for key in PRICE_ROLES}
    roles |= {key: replace(roles[key], slack=0.001) for key in ("time", "date", "asset")}
    roles["asset"] = replace(roles["asset"], is_asset=True, reveals=_are_isins, trusted=99)
    return roles


def _are_isins(words: Words, _: str, must_repeat: bool = True) -> bool:
    """A log's ticket numbers may look like ISINs, but never repeat."""
    is_isin = [bool(ISIN.fullmatch(text)) for text in words.texts]
    rows = words.spread(is_isin, bool)
    return bool(rows.mean() >= NEARLY_ALL and (sum(is_isin) < rows.sum() or not must_repeat))


REQUESTS = replace(request_roles(InputSettings()), needs=(("time", "date"), ("side",)))
PRICES = replace(price_roles("price"), needs=(("time", "date"), PRICE_ROLES[1:]))
