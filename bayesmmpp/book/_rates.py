"""Each position's currency, and its rate of exchange into the book's."""

from collections.abc import Mapping

import pandas as pd

from bayesmmpp._errors import InputError
from bayesmmpp.book._notes import named
from bayesmmpp.book._untested import currency_in, is_cash
from bayesmmpp.market import Market
from bayesmmpp.reading import read_currency


def with_rates(
    positions: pd.DataFrame, market: Market, wanted: str | None, rates: Mapping[str, float] | None
) -> pd.DataFrame:
    """`positions` with `currency`, `rate` and `book_currency`. `wanted` is the book's, if set."""
    currencies, notes = _currencies(positions, market)
    target = positions["converted_to"]
    if others := sorted(set(currencies[target.notna() & (currencies != target)]) - {""}):
        to = target.dropna().iat[0] or "the book's currency"
        notes.append(f"The quantities in {named(others)} are taken as converted to {to}.")
    currencies = currencies.mask(target.notna(), target)
    held, rates = sorted(set(currencies[positions["quantity"] != 0]) - {""}), rates or {}
    base = read_currency(wanted) if wanted else _base(held, rates)
    if rates.get(base, 1) != 1:
        raise InputError(
            f"fx: the book is in {base}, but that has a rate of {rates[base]:g}. Give each rate in "
            f"{base} for one unit."
        )
    if missing := [each for each in held if each != base and each not in rates]:
        raise InputError(
            f"positions: there is no rate for {named(missing)}, so the book cannot be added up. "
            "Give one for each currency with --fx, and the book's own as currency under [book]."
        )
    unknown = positions.loc[currencies == "", "asset"].unique()
    if len(unknown) and (rates or len(held) > 1):
        notes.append(f"No file gives the currency of {named(unknown)}. It is taken as the book's.")
    currencies = currencies.mask(currencies == "", base)
    rate = currencies.map({**rates, base: 1.0}).astype(float).fillna(0.0)  # 0 only if closed.
    found = positions.assign(currency=currencies, rate=rate, book_currency=base)
    found = found.drop(columns="converted_to")
    found.attrs["notes"] = (*notes, *positions.attrs["notes"])
    return found


def _base(held: list[str], rates: Mapping[str, float]) -> str:
    """The book's currency: the one whose rate is 1, or with no rates the only one held; or ""."""
    own = [name for name, rate in rates.items() if rate == 1] if rates else held
    return own[0] if len(own) == 1 else ""


def _currencies(positions: pd.DataFrame, market: Market) -> tuple[pd.Series, list[str]]:
    """Each row's currency: the bonds file's, else the positions', else a guess. Also notes."""
    terms = market.terms.terms.set_index("asset")
    is_stated = ~terms["assumed"].str.contains("currency") & (terms["currency"] != "")
    assets, given = positions["asset"], positions["currency"].mask(positions["currency"] == "")
    stated = assets.map(terms["currency"][is_stated].to_dict())
    notes = []
    if len(differing := assets[stated.notna() & given.notna() & (stated != given)].unique()):
        notes.append(
            f"The positions give another currency for {named(differing)} than the bonds file, "
            "whose currency is used."
        )
    cash = is_cash(positions, market)
    by_asset = given.astype(object).mask(cash).groupby(assets)
    if len(mixed := by_asset.nunique().loc[lambda count: count > 1].index):
        raise InputError(f"positions: {named(mixed)} is in two currencies. Correct one of them.")
    found = stated.astype(object).where(
        stated.notna(), by_asset.transform("first").mask(cash, given)
    )
    guessed = terms["currency"].to_dict() | {x: currency_in(x) for x in assets[cash]}
    return found.where(found.notna(), [guessed.get(x, "") for x in assets]).astype(str), notes
