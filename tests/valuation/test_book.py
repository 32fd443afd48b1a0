from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayesmmpp as bm
from tests import fits


def by_hand():
    """Mids of 100 and 50, which move by ±1 and ±2 together, with probability 0.2 each way."""
    valuation = fits.valued()
    sector, prices = valuation.fit.market.sectors["S1"], valuation.sectors["S1"]
    assets = [replace(a, mid=mid) for a, mid in zip(sector.assets, (100.0, 50.0, 1.0), strict=True)]
    market = replace(valuation.fit.market, sectors={"S1": replace(sector, assets=tuple(assets))})
    values = np.broadcast_to(np.outer([1.0, 2, 0], [0, 1, -1, 0])[:, None], (2, 3, 1, 4))
    offsets, weights = replace(prices.offsets, values=values), np.array([[0.3, 0.2, 0.2, 0.3]])
    sectors = {"S1": replace(prices, offsets=offsets, weights=weights)}
    return replace(valuation, fit=replace(valuation.fit, market=market), sectors=sectors)


def book_of(valuation, quantities, marks=np.nan):
    positions = pd.DataFrame({"asset": ["S1-1", "S1-2"], "quantity": quantities, "mark": marks})
    book = bm.value_book(valuation, positions, config={"book": {"basis": "offset"}})
    total = book.totals.query("scope == 'book' and measure == 'micro'").iloc[0]
    return book.positions.query("measure == 'micro'"), total


def test_two_assets_by_hand():
    rows, total = book_of(by_hand(), [1000, -200], [101.5, 51.0])
    # The book is 900 + 10 x − 4 x, with x in {−1, 0, 1}.
    assert (total["mean"], total["lower"], total["upper"]) == pytest.approx((900, 894, 906))
    assert total["sd"] == pytest.approx(6 * np.sqrt(0.4))
    assert total["joint_prudent_value"] == pytest.approx(894)
    expected = {
        "sd_contribution": [10 * np.sqrt(0.4), -4 * np.sqrt(0.4)],
        "prudent_price": [99, 52],
        "fair_value": [1015, -102],
        "adjustment": [25, 2],
        "ava_method_1": [12.5, 1],
        "ava_method_2": [1015 - 500 - 495, 0],
        "mark_percentile": [100, 80],
        "mark_distance": [0.5, 0],
    }
    for column, values in expected.items():
        assert rows[column].tolist() == pytest.approx(values), column
    assert rows["mark_inside"].tolist() == [False, True]
    assert (total["ava_method_1"], total["ava_method_2"]) == pytest.approx((13.5, 20))


def test_a_mark_below_the_prudent_price_needs_no_adjustment():
    rows, _ = book_of(by_hand(), [1000, 1000], [98.0, 50.0])
    assert rows["adjustment"].tolist() == pytest.approx([0, 20])
    assert rows["mark_percentile"].tolist() == pytest.approx([0, 50])


def test_a_long_and_a_short_in_one_sector_offset_each_other():
    (_, both), (rows, hedged) = (book_of(fits.valued(), [1e6, q]) for q in (1e6, -0.7e6))
    assert hedged["sd"] < 0.4 * both["sd"]
    assert rows["sd_contribution"].sum() == pytest.approx(hedged["sd"])


def test_a_position_in_an_unknown_asset_is_named():
    with pytest.warns(bm.FitWarning, match='"XS404"'):
        bm.value_book(fits.valued(), pd.DataFrame({"asset": ["S1-1", "XS404"], "quantity": 1}))
    with pytest.raises(bm.InputError, match='"XS404"'):
        bm.value_book(fits.valued(), pd.DataFrame({"asset": ["XS404"], "quantity": 1}))
