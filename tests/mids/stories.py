"""A few prints written by hand, filtered under the priors' medians. Nothing is fitted."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from bayesmmpp.market._prints import LOG_SOURCES, PrintSource, PrintTable, in_order
from bayesmmpp.mids import MidFilter
from bayesmmpp.mids._parameters import Priors
from tests.mids import issuers as desk
from tests.mids.markets import OneDraw

VENDORS = tuple(PrintSource(f"vendor {k}", "vendor") for k in range(10))
FILE, SECOND, THIRD = range(3)
LOG, TRADES, QUOTES = range(10, 13)
PLAIN = 16
"""The asset without terms. Those before it are the bonds of `issuers.py`."""


@cache
def blank():
    return desk.market_of(desk.closes()[:2].assign(Plain=100.0))


def stamps(days):
    """`days` are trading days since the first."""
    whole, part = np.divmod(days, 1)
    dates = np.busday_offset(desk.DAYS[0].date(), whole.astype(int)).astype("M8[ns]")
    return dates.astype(np.int64) + ((10 + 6 * part) * pd.Timedelta(hours=1).value).astype(np.int64)


def prints(days, price=100.0, source=FILE, asset=PLAIN):
    """The arguments are broadcast. Each price is moved by a hair, so that none repeats."""
    days, price, source, asset = map(np.ravel, np.broadcast_arrays(days, price, source, asset))
    return exactly(days, price * (1 + 1e-5 * np.sin(1 + 7 * days + source)), source, asset)


def exactly(days, price, source=FILE, asset=PLAIN):
    return PrintTable.of(stamps(np.array(days, float)), asset, source, price)


def closes(days, bonds, change=1.0):
    """The file's prices of these bonds: those of the desk's first day, times `change`."""
    usual = desk.true_prices().iloc[0].to_numpy()[bonds]
    return prints(np.array(days)[:, None], usual * change, FILE, bonds)


def told(*tables, day=None, until=None, **changes):
    """The estimates on `day`, or at the last print. `changes` are to the market or parameters.

    The fit is taken to have seen the days up to `until`, or all.
    """
    table, sources = in_order(PrintTable.joined(tables)), VENDORS + LOG_SOURCES
    now = int(table.stamp[-1] if day is None else stamps(np.array(day, float)))
    own = {name: changes.pop(name) for name in ("quoted_in", "curves") if name in changes}
    market = replace(blank(), prints=table, print_sources=sources, **own)
    market = replace(market, timeline=replace(market.timeline, as_of=now))
    priors = Priors.of([x.name for x in sources], {name: (changes[name], 1.0) for name in changes})
    seen = now if until is None else int(stamps(np.array(until, float)))
    fit = OneDraw(priors, priors.centre, priors.centre[None], None, (), seen)
    return MidFilter(fit, market).estimates()


def below(estimates, price, asset=PLAIN):
    return estimates.mid[asset].cdf([price])[0]
