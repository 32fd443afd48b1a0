"""Small simulated markets, which a test can spoil before they are filtered."""

from dataclasses import fields, replace
from functools import cache

import numpy as np
import pandas as pd

from bayesmmpp.market._prepare import prepare
from bayesmmpp.mids import MidFilter, MidFit, Queries, estimate_mids, fit_mids
from bayesmmpp.mmpp._process import MMPP
from bayesmmpp.settings._settings import Settings
from bayesmmpp.simulation._market import simulate_market
from tests.market.logs import simulated_log

QUIET = MMPP([4.0], [4.0], [[0.0]])
PRICES = ["quote", "mid", "bid", "ask"]


class OneDraw(MidFit):
    """A fit under which the filter runs at the centre and at one draw, which is far quicker."""

    @classmethod
    def of(cls, fit):
        return cls(*(getattr(fit, field.name) for field in fields(fit)))

    def resampled(self, count):
        return self.draws[:1]


@cache
def simulated(seed=1, **scenario):
    """Four bonds for 80 days, with eight requests a day and two prints a day of each."""
    usual = {"sectors": [QUIET], "days": 80, "prices_per_day": 2, "sigma": 0.3}
    return simulate_market(usual | scenario, seed=seed)


def days_before_the_end(market, days):
    return market.truth.clock.wall_time(market.truth.scenario.days - days)[0]


def changed(frame, where, change):
    """`frame` with `change` applied to every price in the rows `where`."""
    columns = [column for column in PRICES if column in frame]
    return frame.assign(**{c: frame[c].mask(where, change(frame[c])) for c in columns})


def everywhere(market, where, change):
    """The same, in the log and in the price file. `where` is a function of either."""
    rfqs, prices = (changed(x, where(x), change) for x in (market.rfqs, market.prices))
    return replace(market, rfqs=rfqs, prices=prices)


def with_request(market, asset, before_the_end, quote=np.nan, mid=np.nan):
    """One more client purchase, which is done, so many minutes before the end."""
    time = market.truth.end - pd.Timedelta(minutes=before_the_end)
    row = {"time": time, "sector": "S1", "asset": asset, "client": f"late {before_the_end}"}
    row |= {"client_side": "buy", "quote": quote, "mid": mid, "status": "Done"}
    return replace(market, rfqs=pd.concat([market.rfqs, pd.DataFrame([row])], ignore_index=True))


def prepared(market):
    return prepare(simulated_log(market), Settings(), market.truth.end)


@cache
def fit_of(seed=1, **scenario):
    return fit_mids(prepared(simulated(seed, **scenario)), weigh=False)


def filtered(market, fit=None):
    """The estimates at the end, under `fit`: by default that of the usual market, unspoilt."""
    return MidFilter(fit or fit_of(), prepared(market)).estimates()


def refitted(market):
    """The same under a fit of its own, which takes ten times as long."""
    return filtered(market, fit_mids(prepared(market), weigh=False))


def mid_path(fit, market, name, stamps):
    number = [asset.name for asset in market.assets].index(name)
    return estimate_mids(fit, market, None, Queries.of(number, stamps))


def flags_of(estimates, index):
    return {flag for flag, raised in estimates.flags.items() if raised[index]}


def holds(estimates, index, price, level=0.9):
    lower, upper = estimates.mid[index].interval(level)
    return lower[0] <= price <= upper[0]


def weighs_both(estimates, index, one, other, least=0.05):
    """Whether each of two far levels has this probability: by default, is in the 90% interval."""
    return least < estimates.mid[index].cdf([(one + other) / 2])[0] < 1 - least


def names_both(estimates, index, one, other):
    """Whether these are its level and its other level, whichever is the likelier."""
    found = sorted([estimates.level[index], estimates.other_level[index]])
    return np.allclose(found, sorted([one, other]), atol=1)
