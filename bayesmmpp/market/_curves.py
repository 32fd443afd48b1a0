"""Government curves on a market's clock. A date's yields stand at its close, as its prices do."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesmmpp.market._closes import closing_stamps
from bayesmmpp.market._far_values import OTHER_UNIT, powers_of_ten
from bayesmmpp.market._ledger import Ledger, listing
from bayesmmpp.market._market import Market, curve_table
from bayesmmpp.market._stamps import day_date
from bayesmmpp.market._timeline import OLD


def with_curves(market: Market, read: pd.DataFrame | None, ledger: Ledger) -> Market:
    """`market` with those dates of a curves file that follow its own, up to as-of."""
    if read is None:
        return market
    known, as_of = market.curves, market.timeline.as_of
    dates = read["date"].to_numpy("datetime64[D]").view(np.int64)
    stamps = closing_stamps(dates, market.clock.zone, market.history.zones)
    is_new = (stamps > known["stamp"].to_numpy().max(initial=stamps.min() - 1)) & (stamps <= as_of)
    new = read.rename(columns={"years": "tenor"}).assign(stamp=stamps)[is_new]
    new = new.sort_values(list(known))
    curves = curve_table({key: np.append(known[key], new[key]) for key in known})
    market, today = replace(market, curves=curves), int(market.days(as_of)[0])
    if today in dates and not (market.days(curves["stamp"].to_numpy()) >= today).any():
        ledger.warn(
            f"The curves of {day_date(today)} stand at the end of that date, after as-of, and are "
            f"not used. To value with them, give an as-of of {day_date(today)}."
        )
    _warn_of_lacking_curves(market, today, ledger)
    if market.quoted_in == "yield" and len(market.prints):
        usual, highest = np.median(np.abs(market.prints.price)), read["yield"].max()
        if min(usual, highest) > 0 and powers_of_ten(highest, usual) >= OTHER_UNIT:
            ledger.warn("Beside the curves, the yields look like fractions. Give them in per cent.")
    return market


def _warn_of_lacking_curves(market: Market, today: int, ledger: Ledger) -> None:
    """Name each currency of a live bond that has no curve, or an old one."""
    is_live = np.isfinite(market.bonds.years(np.arange(len(market.assets)), today))
    currencies = set(market.bonds.terms["currency"][is_live]) - {""}
    last = market.curves.groupby("currency")["stamp"].max().reindex(sorted(currencies))
    cost = "Only bonds' prints show how those rates move."
    if market.quoted_in == "spread":
        cost = "A book needs the day's curve to turn spreads into prices."
    if "" not in set(market.curves["currency"]) and (names := listing(last.index[last.isna()])):
        ledger.warn(f"There is no curve for {names}. {cost}")
    stamps = last.dropna().astype(np.int64)
    ages = market.timeline.open_days(stamps.to_numpy(), np.full(len(stamps), market.timeline.as_of))
    if names := listing(stamps.index[ages > OLD]):
        ledger.warn(f"The last curve for {names} is over {OLD} trading days old. {cost}")
