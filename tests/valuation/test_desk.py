"""A simulated desk of thin bonds, against its truth."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import bayesmmpp as bm
from bayesmmpp._stages import prepared
from bayesmmpp.mids import Drift, MidFilter, fit_mids
from bayesmmpp.price_impact._jumps import price_levels

KEYS = {"bonds": 40, "days": 20, "sectors": 1, "currencies": ["EUR"], "requests_per_bond": 0.8}
KEYS |= {"credit_events": 0, "new_share": 0, "composite_share": 0}
DESK = bm.simulate_market(seed=2, desk=True, **KEYS)


@cache
def market():
    log = bm.read_rfqs(DESK.rfqs, DESK.prices, bonds=DESK.bonds, curves=DESK.curves)
    return prepared(log, "exchangeable-2", DESK.truth.end.date().isoformat(), None)[0]


@cache
def mids():
    return fit_mids(market(), weigh=False, most_prints=600)


def in_yield(prices):
    every = np.arange(len(market().assets))
    return market().bonds.yields(every, market().days(market().timeline.as_of), prices)


def test_a_false_effect_of_the_flow_hardly_moves_a_thin_bond():
    """Each bond is said to have gained 0.3, which is over 10 basis points for these."""
    prints, count = market().prints, len(market().assets)
    purchases = (prints.stamp - prints.stamp[0]) / (market().timeline.as_of - prints.stamp[0])
    kappa = np.where(np.arange(count) < len(market().sectors["Banks"].assets), 0.3, 0.0)
    plain, drifted = (
        in_yield(MidFilter(mids(), market(), drift, draws=False).estimates().mid.mean)
        for drift in (None, Drift(kappa[None], purchases, np.ones(count)))
    )
    years = market().bonds.years(np.arange(count), market().days(market().timeline.as_of))
    assert np.abs(drifted - plain)[years < 3].max() < 0.03


def test_volatility_is_borrowed_in_proportion_to_duration():
    sector = market().sectors["Banks"]
    maturity = DESK.bonds.set_index("asset")["maturity"][[x.name for x in sector.assets]]
    years = (maturity - pd.Timestamp("2024-01-08")).dt.days.to_numpy() / 365.25
    ratio = price_levels(sector) / price_levels(replace(sector, durations=()))
    assert (years < 3).any()
    np.testing.assert_allclose(ratio[years < 3], years[years < 3], rtol=0.15, atol=0.02)


def test_a_half_spread_is_learned_for_a_bond_that_never_traded():
    """The vendor's widths are the true ones, and a trade is about 0.4 widths from the mid."""
    prints, covered = market().prints, DESK.prices.groupby("asset").last()
    numbers = [market().places[name] for name in covered.index]
    hidden = replace(market(), prints=prints.take(~np.isin(prints.asset, numbers[::2])))
    half, error = MidFilter(mids(), hidden, draws=False).half_spreads()
    ratio = half[numbers] / (covered["ask"] - covered["bid"])
    assert ratio[::2].median() == pytest.approx(0.4, rel=0.4)
    assert error[numbers[::2]].min() > error[numbers[1::2]].min()


@pytest.mark.slow
def test_a_desk_cannot_set_its_own_close_out_cost(tmp_path):
    last = DESK.prices[DESK.prices["time"] == DESK.truth.end]
    own = last.assign(bid=last["mid"] - 1e-3, ask=last["mid"] + 1e-3, source="Trader marks")
    prices = pd.concat([DESK.prices.assign(source="BVAL").drop(columns=["bid", "ask"]), own])
    log = bm.read_rfqs(DESK.rfqs, prices, bonds=DESK.bonds, curves=DESK.curves)
    config = {"sampler": {"chains": 2, "draws": 100, "tune": 100, "retries": 0}}
    fit = bm.fit(log, "exchangeable-2", 1, as_of="2024-02-02", config=config)
    valuation, held = bm.value(fit, checks=False), DESK.positions.dropna()
    book = bm.value_book(valuation, held)
    half = book.prices.query("measure == 'micro'").set_index("asset")["half_spread"]
    widths = (last["ask"] - last["bid"]).set_axis(last["asset"])
    assert (half / widths).median() == pytest.approx(0.4, rel=0.4)
    assert (book.positions["ava_close_out"] > 0).all()
    assert bm.verify(bm.save(valuation, tmp_path / "run", positions=held)) == []
