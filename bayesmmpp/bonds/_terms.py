"""From the terms that a file gives to a full set, with what had to be assumed."""

import math
import re
from collections import Counter
from dataclasses import dataclass, fields
from typing import Any

import pandas as pd

from bayesmmpp._errors import InputError
from bayesmmpp.bonds import _words
from bayesmmpp.bonds._markets import CUSIP, MARKETS, home_currency, market_of

DATES = ("issue_date", "maturity", "call_date", "redeemed")
_NUMBERS = ("coupon", "call_price", "settlement_days")
_FREQUENCIES = (1, 2, 4, 12)
_LAST_DATE = pd.Timestamp("2199-01-01")  # QuantLib's calendar ends in that year.


@dataclass
class Terms:
    """One bond's row. Its defaults are those of an asset with no terms."""

    asset: str
    name: str = ""
    issuer: str = ""
    sector: str = ""
    currency: str = ""
    kind: str = ""
    coupon: float = math.nan
    frequency: float = math.nan
    day_count: str = ""
    issue_date: Any = pd.NaT
    maturity: Any = pd.NaT
    call_date: Any = pd.NaT
    call_price: float = math.nan
    redeemed: Any = pd.NaT
    seniority: str = ""
    rating: str = ""
    settlement_days: float = math.nan
    notch: float = math.nan
    is_subordinated: bool = False
    market: str = ""
    assumed: str = ""
    reason: str = "it has no terms"


def as_table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """Rows with the fields of `Terms`, as a table whose types do not depend on its content."""
    types = {
        field.name: "datetime64[ns]" if field.name in DATES else field.type
        for field in fields(Terms)
    }
    return pd.DataFrame(rows, columns=list(types)).astype(types)


def complete(given: pd.DataFrame) -> pd.DataFrame:
    """Every column of `Terms` for each bond of `given`, which needs only `asset`."""
    if "asset" not in given:
        raise InputError('bonds: the terms have no column "asset". Add one that names each bond.')
    known = [field.name for field in fields(Terms)]
    table = given.reindex(columns=known[: known.index("notch")])
    for column, values in table.items():
        if column in DATES:
            dates = pd.to_datetime(values).dt.tz_localize(None).dt.normalize()
            table[column] = dates.where(dates < _LAST_DATE)
        elif column in _NUMBERS:
            table[column] = values.astype(float)
        else:
            table[column] = ["" if pd.isna(value) else str(value).strip() for value in values]
    if len(twice := table["asset"][table["asset"].duplicated()]):
        raise InputError(f'bonds: "{twice.iloc[0]}" has two rows. Keep one row for each bond.')
    homes = [home_currency(asset) for asset in table["asset"]]
    currencies = {
        given.upper() or home for given, home in zip(table["currency"], homes, strict=True)
    }
    only = max(currencies) if len(currencies - {""}) == 1 else ""
    rows = zip(table.to_dict("records"), homes, strict=True)
    return as_table([vars(_complete_row(row, home or only)) for row, home in rows])


def _complete_row(row: dict[str, Any], currency: str) -> Terms:
    """One bond's terms, with defaults for what `row` lacks. `currency` is the default currency."""
    bond = Terms(**row)
    bond.frequency = _words.read_frequency(row["frequency"])
    name = bond.name or (bond.asset if _words.has_terms(bond.asset) else "")
    cusip = re.fullmatch(rf"({CUSIP})|(?:US|CA)({CUSIP})\d", bond.asset)
    # The first six characters of a CUSIP are the issuer's.
    issuer = _words.issuer_in_name(name) or ((cusip[1] or cusip[2])[:6] if cusip else "")
    bond.currency = bond.currency.upper() or currency
    bond.market = market_of(bond.asset, bond.currency, name, bond.issuer or issuer, bond.sector)
    usual = MARKETS[bond.market]
    defaults: dict[str, Any] = {
        "issuer": issuer,
        "currency": currency,
        "kind": _words.kind_in_name(name, bond.issuer),
        "frequency": usual.frequency,
        "day_count": usual.day_count,
    }
    stated = row | {"kind": not _words.is_vague(bond.kind)}
    assumed = [key for key, value in defaults.items() if value and not stated[key]]
    vars(bond).update({key: defaults[key] for key in assumed})
    if pd.notna(bond.call_date) and math.isnan(bond.call_price):
        bond.call_price = 100.0
        assumed.append("call_price")
    bond.assumed = " ".join(assumed)
    bond.day_count = _words.read_day_count(bond.day_count) or bond.day_count
    bond.notch = _words.read_notch(bond.rating)
    bond.is_subordinated = _words.is_subordinated(bond.seniority)
    _settle_kind(bond)
    bond.reason = _why_unmodelled(bond)
    return bond


def _settle_kind(bond: Terms) -> None:
    bond.kind = _words.read_kind(bond.kind) or bond.kind
    if bond.kind not in _words.MODELLED_KINDS:
        return
    if math.isnan(bond.coupon) and (bond.kind == "zero" or bond.frequency == 0):
        bond.coupon = 0.0
    if bond.call_date < bond.maturity:
        bond.kind = "callable"
    elif bond.coupon == 0 and bond.kind == "fixed":
        bond.kind = "zero"


def _why_unmodelled(bond: Terms) -> str:
    is_zero = bond.coupon == 0
    faults = {
        f"its kind is {bond.kind}": bond.kind not in _words.MODELLED_KINDS,
        "it has no maturity": pd.isna(bond.maturity),
        "it has no coupon": math.isnan(bond.coupon),
        "its coupon is not between 0 and 100 per cent": not 0 <= bond.coupon < 100,
        "it matures before it is issued": bond.maturity <= bond.issue_date,
        "it is callable, and has no call date": bond.kind == "callable" and pd.isna(bond.call_date),
        # Such a bond is called at its accreted value, which rises from day to day.
        "it is a callable zero-coupon bond": bond.kind == "callable" and is_zero,
        "its call price is not in per cent of par": bond.call_price < 50 or bond.call_price > 200,
        "it is a zero-coupon bond with a coupon": not is_zero
        and (bond.kind == "zero" or bond.frequency == 0),
        "its frequency is not known": bond.frequency not in (0, *_FREQUENCIES),
        f"its day count is {bond.day_count}": bond.day_count not in _words.DAY_COUNTS,
        "its days to settle are not between 0 and 30": bond.settlement_days < 0
        or bond.settlement_days > 30,
    }
    return next((fault for fault, is_so in faults.items() if is_so), "")


def describe_assumptions(terms: pd.DataFrame) -> list[str]:
    """What `complete` assumed, as messages such as "for 3 bonds, the kind is taken to be fixed"."""
    said: Counter[str] = Counter()
    for bond in terms.itertuples():
        assumed = bond.assumed.split()
        if "issuer" in assumed:
            said["the issuer is taken from the name or the CUSIP"] += 1
        if "currency" in assumed:
            said[f"the currency is taken to be {bond.currency}"] += 1
        if "kind" in assumed:
            said[f"the kind is taken to be {bond.kind}"] += 1
        if bond.reason:
            continue
        if "call_price" in assumed:
            said["the call price is taken to be 100"] += 1
        market = MARKETS[bond.market]
        (_, first), *later = market.settlement
        cycle = f"T+{first}" + "".join(f", T+{days} from {date}" for date, days in later)
        usual = {
            f"{('annual', 'semi-annual')[market.frequency - 1]} coupons": "frequency" in assumed,
            market.day_count: "day_count" in assumed,
            f"settlement {cycle}": math.isnan(bond.settlement_days),
        }
        if taken := "; ".join(text for text, is_taken in usual.items() if is_taken):
            said[f"the {bond.market} market's conventions are assumed ({taken})"] += 1
    return [f"for {n:,} bond{'s' * (n > 1)}, {text}." for text, n in sorted(said.items())]
