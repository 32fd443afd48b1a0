"""The roles in each kind of file. Their names are data, in `words/`."""

import math
import re
import sys
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial

from bayesmmpp.bonds import read_day_count, read_frequency, read_kind, read_notch
from bayesmmpp.reading._words import load_words
from bayesmmpp.reading.cells._dates import read_tenor
from bayesmmpp.reading.cells._money import CURRENCIES, read_unit
from bayesmmpp.reading.cells._sides import are_plainly_sides, read_sides
from bayesmmpp.reading.cells._statuses import read_statuses
from bayesmmpp.reading.cells._text import ISIN, NEARLY_ALL, SLIPS, Words
from bayesmmpp.reading.schema._schema import VAGUE, Role, Roles
from bayesmmpp.settings import InputSettings

PRICE_ROLES = ("quote", "mid", "bid", "ask")
_OF_LOGS = load_words("columns")
_UNITS = _OF_LOGS["units"]
FIRST_LAST_PRICE = 2 * len(_OF_LOGS["log"]["mid"]["names"])
"""The distance from which a price file's "mid" is named as a last price, or as just a price."""
_OF_POSITIONS, _ASSET = load_words("positions"), load_words("columns")["log"]["asset"]
PATTERNS = {
    name: re.compile(text, re.IGNORECASE) for name, text in _OF_POSITIONS["patterns"].items()
}
LISTS = {name: frozenset(text.split()) for name, text in _OF_POSITIONS["lists"].items()}
NAMES = _OF_POSITIONS["names"] | {"asset": (*_ASSET["names"], *_OF_POSITIONS["names"]["asset"])}
AMOUNTS = ("quantity", "long", "short")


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
    of_log, own = _roles(unit, headers), _OF_LOGS["prices"]
    roles = {
        key: replace(of_log[key], names=of_log[key].names + own.get(key, ()))
        for key in ("time", "date", "asset", "bid", "ask", "timezone", "mid")
    }
    roles["asset"] = replace(roles["asset"], reveals=partial(_are_isins, must_repeat=False))
    roles["source"] = replace(of_log["sector"], names=own["source"])
    return Roles("input.prices", roles, (("time",),), unit=unit)


def _roles(unit: str, headers: Collection[str]) -> dict[str, Role]:
    """A log's roles, with its prices in `unit`."""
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
    roles = {key: Role(**usual | fields) for key, fields in _OF_LOGS["log"].items()}
    roles |= {key: replace(roles[key], plain=as_price) for key in PRICE_ROLES}
    roles |= {key: replace(roles[key], slack=0.001) for key in ("time", "date", "asset")}
    roles["asset"] = replace(roles["asset"], is_asset=True, reveals=_are_isins, trusted=99)
    return roles


def _are_isins(words: Words, _: str, must_repeat: bool = True) -> bool:
    """A log's ticket numbers may look like ISINs, but never repeat."""
    rows = words.where(ISIN.fullmatch)
    repeats = len(set(words.codes[rows])) < rows.sum()
    return bool(rows.mean() >= NEARLY_ALL and (repeats or not must_repeat))


REQUESTS = replace(request_roles(InputSettings()), needs=(("time", "date"), ("side",)))
PRICES = replace(price_roles("price"), needs=(("time", "date"), PRICE_ROLES[1:]))


def _without_unit(header: str) -> str:
    header = read_unit(header).rest
    # "Notional (short)" is one side's column.
    is_one_side = len(set(re.findall("long|short", header.casefold()))) == 1
    return re.sub(r"[()\[\]]", " ", header) if is_one_side else header


POSITIONS = Roles(
    "input.positions",
    {role: Role("text", names) for role, names in NAMES.items()}
    | {role: Role("amount", NAMES[role], plain=_without_unit) for role in AMOUNTS}
    | {
        "asset": Role(
            "text",
            NAMES["asset"],
            knows=ISIN.fullmatch,
            unnamed=_ASSET["unnamed"],
            is_asset=True,
            trusted=sys.maxsize,
        ),
        "mark": Role(
            "price",
            NAMES["mark"],
            plain=lambda header: "" if PATTERNS["not_a_mark"].search(header) else header,
            trusted=VAGUE,
        ),
        "factor": Role("number", NAMES["factor"]),
    },
    needs=(("asset",), ("quantity", "long")),
)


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
