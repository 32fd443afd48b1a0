"""Valuations whose inputs are set by hand. They share one fit's draws, so nothing is sampled."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

import bayesmmpp as bm
from bayesmmpp._stages import prepared
from bayesmmpp.mids import MidEstimates, PriceDistribution
from bayesmmpp.settings._files import load_settings
from tests import fits

DRAWS = 25
ASSETS = ["S1-1", "S1-2", "S1-3"]


def with_draws(fit, **changes):
    """Each change is a function of a variable's draws."""
    trace = fit.sectors["S1"].trace
    posterior = trace["posterior"].to_dataset().isel(draw=slice(DRAWS))
    for name, change in changes.items():
        values = np.broadcast_to(change(posterior[name].values), posterior[name].shape)
        posterior[name] = posterior[name].copy(data=values.copy())
    return with_sector(fit, trace=xr.DataTree.from_dict({"posterior": posterior}))


def with_sector(fit, **changes):
    return replace(fit, sectors={"S1": replace(fit.sectors["S1"], **changes)})


def with_settings(fit, **tables):
    return replace(fit, settings=load_settings(fit.settings, tables))


def with_missing_days(fit, days):
    timeline = replace(fit.market.timeline, missing_days=days)
    return replace(fit, market=replace(fit.market, timeline=timeline))


def with_assets(fit, **changes):
    """Each change is one value for all the assets, or a list with one for each."""
    sector = fit.market.sectors["S1"]
    assets = tuple(
        replace(asset, **{k: x[place] if isinstance(x, list) else x for k, x in changes.items()})
        for place, asset in enumerate(sector.assets)
    )
    return replace(fit, market=replace(fit.market, sectors={"S1": replace(sector, assets=assets)}))


@cache
def small():
    """100 draws, declared converged whatever path the sampler took, with a κ that is sure."""
    fit = with_settings(fits.fitted(), sampler={"draws": DRAWS})
    attempt = replace(fit.sectors["S1"].attempts[-1], rhat=1.0, ess_bulk=1e4, divergent=0.0)
    true = [bond.kappa for bond in fits.market().truth.bonds.values()]
    return with_draws(with_sector(fit, attempts=(attempt,)), kappa=lambda _: np.array(true))


def on_log(rfqs=None, prices=None, as_of=None, fit=None, refit_mids=False):
    """The same draws on another log."""
    fit, simulated = fit or small(), fits.market()
    log = bm.read_rfqs(
        simulated.rfqs if rfqs is None else rfqs, simulated.prices if prices is None else prices
    )
    market = prepared(log, fit.settings.model_copy(), as_of, None)[0]
    return replace(fit, market=market, mids=None if refit_mids else fit.mids)


def value(fit, **options):
    return bm.value(fit, checks=False, **options)


@cache
def plain():
    return value(small())


def row(table, asset="S1-1", measure="micro"):
    return table[(table["asset"] == asset) & (table["measure"] == measure)].iloc[-1]


def flags(record):
    return set(record["flags"].split(";")) - {""}


def scaled(table, asset, since, factor, until=None):
    """With one asset's prices multiplied from a time on."""
    chosen = (table["asset"] == asset) & table["time"].between(since, until or pd.Timestamp.max)
    columns = table.columns.intersection(["mid", "bid", "ask", "quote"])
    return table.assign(
        **{name: table[name].mask(chosen, table[name] * factor) for name in columns}
    )


def normals(means, sds):
    means, sds = np.array(means, float), np.array(sds, float)
    ones = np.ones(len(means))
    return PriceDistribution(ones[:, None], means[:, None], sds[:, None], ones < 0)


@dataclass
class NormalMids:
    """In place of the filter: jointly normal true mids, with one correlation."""

    known: MidEstimates
    correlation: float

    def estimates(self):
        return self.known

    per_cent = 1.0

    def without(self, sources):
        return self

    def half_spreads(self):
        return np.full((2, 3), np.nan)

    def source_weights(self):
        return np.full((4, 3), 0.25)

    def sample(self, size, rng):
        shared, own = rng.standard_normal((size, 1)), rng.standard_normal((size, 3))
        errors = np.sqrt(self.correlation) * shared + np.sqrt(1 - self.correlation) * own
        return self.known.mid.mean + self.known.mid.sd * errors


def by_hand(sds=(1.0, 2.0, 1.0), correlation=0.5, micro=0.0, ftp=0.0, plug_in=0.0, steps=0.0):
    """True mids of 100, 50 and 80, their last prints 1 lower, and spreads of 1, 2 and 1.

    Each offset is its given mean, and moves by ± `steps` with probability 0.2 each way.
    """
    mids, last = np.array([100.0, 50.0, 80.0]), [99.0, 49.0, 79.0]
    valuation = plain()
    fit = with_assets(valuation.fit, mid=last, bid=[98.5, 48.0, 78.5], ask=[99.5, 50.0, 79.5])
    prices, weights = valuation.sectors["S1"], np.array([[0.3, 0.2, 0.2, 0.3]])

    def offsets(*means):
        moves = np.outer(np.broadcast_to(steps, 3), [0, 1, -1, 0])[:, None]
        values = np.array([np.broadcast_to(mean, 3)[:, None, None] + moves for mean in means])
        return replace(prices.offsets, values=values)

    prices = replace(prices, offsets=offsets(micro, ftp), weights=weights)
    prices = replace(prices, plug_in_offsets=offsets(plug_in, plug_in), plug_in_weights=weights)
    known = replace(valuation.mid_filter.estimates(), mid=normals(mids, sds), level=mids)
    known = replace(known, last_price=np.array(last))
    return bm.Valuation(fit, 0.9, {"S1": prices}, NormalMids(known, correlation))


def book_of(valuation, quantities, marks=np.nan, assets=None, **settings):
    """The book, with only the rows of its tables that are by the micro-price."""
    positions = pd.DataFrame({"asset": assets or ASSETS[: len(quantities)], "quantity": quantities})
    book = bm.value_book(valuation, positions.assign(mark=marks), config={"book": settings})
    tables = {k: x for k, x in vars(book).items() if isinstance(x, pd.DataFrame) and len(x)}
    return replace(book, **{k: x.query("measure == 'micro'") for k, x in tables.items()})
