"""The simulated desk looks like one, and its files agree with its truth."""

import numpy as np
import pandas as pd
import pytest

import bayesmmpp as bm
from bayesmmpp.bonds import Bonds, check_against_prices
from bayesmmpp.reading import read_bonds, read_curves

KEYS = {"desk": True, "bonds": 900, "days": 40, "defaults": 1, "rate_jump_day": 15}


@pytest.fixture(scope="module")
def desk():
    return bm.simulate_market(seed=1, **KEYS)


def yields_at(desk, time):
    day = np.datetime64(time, "D").astype(int)
    return Bonds.of(desk.bonds).yields(np.arange(len(desk.bonds)), day, desk.truth.mids_at(time))


def test_most_bonds_are_thin_and_some_never_print(desk):
    counts = desk.rfqs["asset"].value_counts().reindex(desk.bonds["asset"], fill_value=0)
    assert counts.median() < 40 / 5 and counts.max() > 5 * 40
    assert (~desk.bonds["asset"].isin([*desk.rfqs["asset"], *desk.prices["asset"]])).sum() >= 90


def test_prints_lie_around_the_true_mid(desk):
    for table, column in ((desk.prices, "mid"), (desk.rfqs, "quote")):
        mids = desk.truth.mids
        steps = mids.index.searchsorted(table["time"], side="right") - 1
        error = table[column] - mids.to_numpy()[steps, mids.columns.get_indexer(table["asset"])]
        assert error.notna().all() and 0.01 < error.abs().median() < 0.3
    margin = error * np.where(desk.rfqs["client_side"] == "buy", 1, -1)
    by_status = margin.groupby(desk.rfqs["status"]).median()
    assert 0 < by_status["Done"] < by_status["TradedAway"]


def test_yields_lie_over_the_curve_by_rating(desk):
    curves = desk.curves[desk.curves["date"] == "2024-01-10"]
    years = (desk.bonds["maturity"] - pd.Timestamp("2024-01-10")).dt.days / 365.25
    spread = pd.Series(yields_at(desk, "2024-01-10 17:00"))
    for currency, curve in curves.groupby("currency"):
        base = np.interp(years, curve["tenor"], curve["yield"])
        spread -= np.where(desk.bonds["currency"] == currency, base, 0)
    medians = spread.groupby(desk.bonds["rating"]).median()
    assert 0.2 < medians["AA"] < medians["A-"] < medians["BBB-"] < medians["B+"] < 7


def test_rates_jump_on_their_day(desk):
    moves = yields_at(desk, "2024-01-26 12:00") - yields_at(desk, "2024-01-26 11:59")
    assert np.nanmedian(moves) == pytest.approx(0.3, abs=0.05)


def test_a_credit_event_moves_its_issuers_bonds_and_no_others(desk):
    assert sorted(desk.truth.events["kind"]) == ["default", "widening", "widening"]
    for event in desk.truth.events.itertuples():
        before = event.time - pd.Timedelta("1s")
        moves = pd.Series(yields_at(desk, event.time) - yields_at(desk, before)).dropna()
        is_own = desk.bonds["issuer"][moves.index] == event.issuer
        assert moves[is_own].min() > 0.1 > moves[~is_own].abs().median()


def test_a_new_issue_starts_near_par(desk):
    new = desk.bonds[desk.bonds["issue_date"] > "2024-01-08"]
    mids = desk.truth.mids[new["asset"]]
    assert len(new) > 10 and mids.iloc[0].isna().all()
    assert (mids.bfill().iloc[0] - 100).abs().median() < 1.5


def test_the_files_read_back_with_nothing_to_warn_of(desk, tmp_path):
    desk.write(tmp_path)
    terms, curves = read_bonds(tmp_path / "bonds.csv"), read_curves(tmp_path / "curves.csv")
    assert not terms.warnings and not curves.warnings and len(curves.table) == len(desk.curves)
    closes = pd.read_csv(tmp_path / "true_mids.csv", index_col="date")
    np.testing.assert_allclose(closes.iloc[-1], desk.truth.mids_at(desk.truth.end), atol=1e-6)
    bonds, prices = Bonds.of(terms.table), desk.prices
    bond = pd.Index(bonds.names).get_indexer(prices["asset"])
    days = prices["time"].to_numpy().astype("M8[D]").astype(int)
    assert check_against_prices(bonds, bond, days, prices["mid"]).is_modelled.all()


def test_what_is_seen_does_not_change_the_truth():
    keys = {"seed": 3, "desk": True, "bonds": 5, "days": 3}
    seen, unseen = bm.simulate_market(**keys), bm.simulate_market(vendor_share=0, **keys)
    pd.testing.assert_frame_equal(seen.truth.mids, unseen.truth.mids)
    assert unseen.prices is None
    with pytest.raises(bm.InputError, match="rate_jump_day"):
        bm.simulate_market(rate_jump_day=4, **keys)
