"""Trade prices with skewed mark-ups say of κ what the mids behind them do."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayesmmpp as bm
from bayesmmpp.checks._holdout import truncated
from bayesmmpp.market._extend import extend
from bayesmmpp.market._prepare import prepare
from bayesmmpp.market._storage import market_from_storage, market_to_storage
from bayesmmpp.price_impact._moves import price_moves
from bayesmmpp.settings._settings import Settings

FLOW = bm.MMPP([5, 40], [5, 40], 1 - 4 * np.eye(4))


def tape(kappa, days):
    scenario = {"sigma": 0.1, "correlation": 0.0, "observed": "requests", "bonds": 4}
    rows = bm.simulate_market(seed=1, days=days, sectors=[FLOW], kappa=kappa, **scenario).rfqs
    mark_up = 0.2 * np.random.default_rng(1).lognormal(0, 0.8, len(rows))
    price = rows["mid"] + np.where(rows["client_side"] == "buy", mark_up, -mark_up)
    return bm.read_rfqs(rows[["time", "asset", "client_side"]].assign(price=price))


def slope(sector):
    moves = price_moves(sector, FLOW)
    return (moves.instrument @ moves.change) / (moves.instrument @ moves.regressor)


@pytest.mark.parametrize("kappa", [0.0, 0.02])
def test_what_is_left_of_the_mark_up_does_not_bias_kappa(kappa):
    sector = prepare(tape(kappa, 1000), Settings()).sectors["all"]
    blind = replace(sector, assets=tuple(replace(x, price_sides=None) for x in sector.assets))
    assert slope(sector) == pytest.approx(kappa, abs=0.002)
    assert slope(blind) < kappa - 0.004


def test_the_sides_stay_with_their_prices_when_stored_extended_or_cut():
    log = tape(0.0, 10)
    early = prepare(log, Settings(), as_of=pd.Timestamp("2024-01-12"))
    dataset, record = market_to_storage(early)
    stored = market_from_storage(dataset, json.loads(json.dumps(record)))
    market = truncated(extend(stored, log, Settings()), 8.0)
    for asset in market.sectors["all"].assets:
        own = log.requests[log.requests["asset"] == asset.name]
        days = market.clock.trading_time(own["time"])
        is_ask = own["is_ask"].to_numpy()[np.searchsorted(days, asset.price_times - 1e-9)]
        assert len(is_ask) > 30
        assert asset.price_sides.tolist() == np.where(is_ask, 1, -1).tolist()
