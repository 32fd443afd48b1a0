"""Markets that are drawn from the price model itself, under parameters that a test sets."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

import bayesmmpp as bm
from bayesmmpp._stages import prepared
from bayesmmpp.market._prints import PrintTable, in_order
from bayesmmpp.mids import Likelihood, MidFilter, Panel, fit_mids, simulate, source_records
from bayesmmpp.mids._blocks import find_blocks
from bayesmmpp.mids._parameters import Priors
from bayesmmpp.mids._rows import curve_rows, in_block, print_rows
from tests.mids.markets import OneDraw

NONE = 1e-12
_CHANGING = "move_tails noise_tails move_spells noise_spells issuer_spells spread_power"
_VARIETIES = "scale_variety loading_variety own_variety noise_variety"
FIXED_SIZES = dict.fromkeys(f"{_CHANGING} {_VARIETIES}".split(), NONE)
GAUSSIAN = FIXED_SIZES | dict.fromkeys(
    ["jump_rate", "rates_jump_rate", "odd_level", "slip_rate"], NONE
)
"""Under these a Kalman filter is exact."""
CALIBRATED = (
    *("rates", "sector", "issuer", "own", "rates_length", "issuer_level", "own_level"),
    *("noise[Vendor]", "slow_error[Vendor]", "noise[Dealer]", "half_spread[Dealer]"),
)


@cache
def layout(issuers, days, share=0.4, plain=0, curves=False, of_the_state=0):
    """Who prints when: four bonds an issuer, and `plain` assets without terms.

    On a day, a vendor has a mid for a `share` of them, and a dealer a bid or an offer for half as
    many. At the last close the vendor has all: those are the prints that `drawn` hides.
    The first `of_the_state` issuers are one.
    """
    rng, count = np.random.default_rng(0), 4 * issuers
    closes, issuer = (
        pd.bdate_range("2024-03-04 16:00", periods=days, normalize=False),
        np.arange(count) // 4,
    )
    bonds = pd.DataFrame(
        {
            "asset": [f"B{k:03}" for k in range(count)],
            "issuer": [f"Issuer {max(k, of_the_state - 1)}" for k in issuer],
            "sector": np.array(["Banks", "Energy", "Retail"])[issuer % 3],
            "rating": rng.choice(["AA", "A", "BBB", "BB"], issuers)[issuer],
            "seniority": np.where(np.arange(count) % 7 == 6, "subordinated", "senior"),
            "coupon": rng.integers(2, 7, count).astype(float),
            "maturity": [f"{2026 + years}-06-15" for years in rng.integers(0, 15, count)],
            "currency": "EUR",
        }
    )
    names = [*bonds["asset"], *(f"P{k}" for k in range(plain))]
    rows = pd.MultiIndex.from_product([closes, names], names=["time", "asset"]).to_frame(False)
    rows["price"], is_last = rng.normal(100, 0.1, len(rows)), rows["time"] == closes[-1]
    mids = rows[(rng.random(len(rows)) < share) | is_last].rename(columns={"price": "mid"})
    sided = rows[rng.random(len(rows)) < share / 2]
    is_bid, price = rng.random(len(sided)) < 0.5, sided["price"]
    sided = sided.assign(bid=price.where(is_bid), ask=price.mask(is_bid)).drop(columns="price")
    sided["time"] -= pd.Timedelta(hours=3)
    prices = pd.concat([mids.assign(source="Vendor"), sided.assign(source="Dealer")])
    yields = rng.normal(3, 0.03, (days - 1, 3))
    yields = pd.DataFrame(yields, columns=["2Y", "5Y", "10Y"]).assign(
        date=closes[:-1], currency="EUR"
    )
    log = bm.read_rfqs(prices=prices, bonds=bonds, curves=yields if curves else None)
    return prepared(log, "auto", None, None)[0]


class Model:
    """The price model on a `market`'s layout, with the priors' medians but for `values`."""

    def __init__(self, market, **values):
        likelihood = Likelihood.of(market, market.as_of.value, {})
        self.market, self.universe = market, likelihood.universe
        priors = Priors.of(likelihood.priors.sources, {x: (values[x], 1.0) for x in values})
        self.fit = OneDraw(priors, priors.centre, priors.centre[None], None, (), market.as_of.value)
        self.values = priors.values(priors.centre).shared
        self.sources = source_records(priors, priors.centre, likelihood.sources)
        members = find_blocks(self.universe, 10**6)[0].members
        before = np.full(self.universe.assets, np.nan)
        rows = print_rows(market, self.universe, market.prints, 0.0, before)
        rows = np.concatenate([curve_rows(market, self.universe), rows])
        rows = in_block(rows, members, len(self.universe.centre))
        self.panel = Panel(members, self.universe.cast(members), rows)

    def drawn(self, rng):
        """A market without its last close, and each asset's true mid at that close."""
        rows, market = self.panel.prints, self.market
        asset, days = self.panel.members[rows["asset"]], market.days(rows["stamp"])
        printed, true = (
            self.universe.levels.prices(asset, days, level)
            for level in simulate(self.panel, self.values, self.sources, rng)
        )
        is_last = rows["stamp"] == market.as_of.value
        prints = PrintTable.of(rows["stamp"], asset, rows["source"] - 1, printed, rows["side"])
        true = true[is_last][np.argsort(asset[is_last])]
        return replace(market, prints=in_order(prints.take(~is_last))), true

    def ranks(self, rng, histories):
        """The filter's probability below each true mid, (histories, assets)."""
        drawn = (self.drawn(rng) for _ in range(histories))
        return np.array([MidFilter(self.fit, x).estimates().mid.cdf(true) for x, true in drawn])


def parameter_ranks(seed):
    """Draw parameters from their priors, and a market with no surprises; fit; rank the truth.

    The ranks are of the `CALIBRATED` parameters among the fit's weighted draws. The others are
    pinned at their medians.
    """
    rng, market = np.random.default_rng(seed), layout(4, 25)
    usual = Model(market, **GAUSSIAN, duration_power=1 - 1e-9).fit.priors
    pinned = {x.name: (x.median, 1e-3) for x in usual.parameters}
    changes = pinned | {name: (pinned[name][0], 0.5) for name in CALIBRATED}
    true = {name: median * np.exp(rng.normal(0, sd)) for name, (median, sd) in changes.items()}
    true = {name: true[name] if name in CALIBRATED else pinned[name][0] for name in true}
    fit = fit_mids(Model(market, **true).drawn(rng)[0], changes)
    draws = dict(zip(fit.priors.names, fit.priors.natural(fit.draws).T, strict=True))
    return {name: float(fit.weights @ (draws[name] < true[name])) for name in CALIBRATED}
