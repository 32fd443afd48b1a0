"""A real desk's files: hundreds of bonds, sectors and clients, more than a byte can number."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayesmmpp as bm
from bayesmmpp.market._extend import extend
from bayesmmpp.market._prepare import prepare
from bayesmmpp.market._storage import market_from_storage, market_to_storage
from bayesmmpp.settings._settings import Settings
from tests.market.logs import at, fingerprint, mentions, poisson_times

CUSIPS = np.array([f"{37833100 + 97 * k:09}" for k in range(400)])
LEVELS = 80 + np.arange(400) / 10


def desk(folder, requested, priced, sectors=1, has_last_close=False):
    """Ten days of requests, and a close of each day. The last close halves the last bond."""
    times, rng = poisson_times(150, 12), np.random.default_rng(1)
    bond, buys = rng.choice(requested, len(times)), rng.random(len(times)) < 0.5
    requests = {"Time": times, "CUSIP": CUSIPS[bond], "Sector": [f"I{k % sectors}" for k in bond]}
    requests["Client"] = [f"Fund {k}" for k in rng.integers(300, size=len(times))]
    requests["Client Side"] = np.where(buys, "Buy", "Sell")
    requests["Quote"] = LEVELS[bond] + np.where(buys, 0.1, -0.1)
    closes = pd.MultiIndex.from_product([pd.bdate_range(at(0), at(11)), priced])
    day, bond = (closes.get_level_values(k) for k in (0, 1))
    mid = LEVELS[bond] * np.where((day == at(11)) & (bond == 399), 0.5, 1 + day.day / 1e4)
    prices = {"Time": day + pd.Timedelta(hours=17.5), "CUSIP": CUSIPS[bond]}
    prices |= {"Bid": mid - 0.1, "Ask": mid + 0.1}
    prices = pd.DataFrame(prices)[(day < at(11)) | has_last_close]
    pd.DataFrame(requests).to_csv(folder / "requests.csv", index=False)
    prices.to_csv(folder / "prices.csv", index=False)
    return bm.read_rfqs(folder / "requests.csv", folder / "prices.csv")


@pytest.mark.parametrize("has_last_close", [False, True])
def test_prices_of_bonds_that_nobody_asked_for_are_peers_and_change_no_other(
    tmp_path, has_last_close
):
    few, every = np.arange(395, 400), np.arange(400)
    logs = (desk(tmp_path, few, priced, 1, has_last_close) for priced in (few, every))
    narrow, wide = (prepare(log, Settings()) for log in logs)
    assert [asset.name for asset in wide.assets if asset.is_peer] == CUSIPS[:395].tolist()
    wide = replace(wide, others=(), prints=wide.prints.take(wide.prints.asset < 5))
    without = ("counts", "sources", "notes", "reasons")
    assert fingerprint(wide, without) == fingerprint(narrow, without)
    assert mentions(wide.warnings, f"later prices of {CUSIPS[399]} are far") == has_last_close


@pytest.mark.parametrize("sectors", [3, 200])
def test_each_of_hundreds_of_bonds_keeps_its_own_sector_and_price(tmp_path, sectors):
    log = desk(tmp_path, np.arange(100, 400), np.arange(400), sectors)
    stored = market_from_storage(*market_to_storage(prepare(log, Settings(), at(9))))
    for market in (prepare(log, Settings()), extend(stored, log, Settings())):
        found = {a.name: (s.name, a.mid) for s in market.sectors.values() for a in s.assets}
        assert len(found) > 256
        for k in np.flatnonzero(np.isin(CUSIPS, list(found))):
            assert found[CUSIPS[k]] == (f"I{k % sectors}", pytest.approx(LEVELS[k] * 1.0018))
