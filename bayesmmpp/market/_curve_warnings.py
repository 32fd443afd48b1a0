"""Where a curves file does less for a market than its user would expect."""

import numpy as np
import pandas as pd

from bayesmmpp.market._ledger import Ledger, listing
from bayesmmpp.market._market import Market
from bayesmmpp.market._stamps import day_date
from bayesmmpp.market._timeline import OLD
from bayesmmpp.reading import LARGEST_FRACTION


def warn_of_curves(market: Market, read: pd.DataFrame | None, ledger: Ledger) -> None:
    """`read` is the curves file, of which the `market` has taken what it can."""
    if read is None:
        return
    today, used = int(market.days(market.timeline.as_of)[0]), market.curves
    dates = read["date"].to_numpy("datetime64[D]").view(np.int64)
    if today in dates and not (market.days(used["stamp"].to_numpy()) >= today).any():
        ledger.warn(
            f"The curves of {day_date(today)} stand at the end of that date, after as-of, and are "
            f"not used. To value with them, give an as-of of {day_date(today)}."
        )
    is_live = np.isfinite(market.bonds.years(np.arange(len(market.assets)), today))
    currencies = set(market.bonds.terms["currency"][is_live]) - {""}
    last = used.groupby("currency")["stamp"].max().reindex(sorted(currencies))
    cost = "Only bonds' prints show how those rates move."
    if market.quoted_in == "spread":
        cost = "A book needs the day's curve to turn spreads into prices."
    if "" not in set(used["currency"]) and (names := listing(last.index[last.isna()])):
        ledger.warn(f"There is no curve for {names}. {cost}")
    stamps = last.dropna().astype(np.int64)
    ages = market.timeline.open_days(stamps.to_numpy(), np.full(len(stamps), market.timeline.as_of))
    if names := listing(stamps.index[ages > OLD]):
        ledger.warn(f"The last curve for {names} is over {OLD} trading days old. {cost}")
    figures = market.prints.price if market.quoted_in == "yield" else ()
    if len(figures) and np.median(np.abs(figures)) < LARGEST_FRACTION < read["yield"].median():
        ledger.warn("Beside the curves, the yields look like fractions. Give them in per cent.")
