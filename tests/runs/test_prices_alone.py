"""Runs with no log, and the rows of assets that nobody asked for."""

import json
import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import bayesmmpp as bm
from bayesmmpp._stages import prepared
from bayesmmpp.cli._app import app
from tests.valuation.cases import with_settings

DAYS = pd.bdate_range("2024-03-04", periods=30)
NAMES = [f"{912828000 + k:09}" for k in range(6)]
CALLED, FLOATER, UNPRINTED = NAMES[3:]
BONDS = pd.DataFrame(
    {
        "asset": NAMES,
        "sector": ["Banks"] * 2 + ["Autos"] * 4,
        "kind": ["fixed"] * 4 + ["floating", "fixed"],
        "coupon": 5.0,
        "frequency": 1,
        "settlement_days": 2,
        "day_count": "30/360",
        "maturity": "2029-10-16",
        "redeemed": [None] * 3 + [DAYS[20], None, None],
    }
)


@cache
def prices():
    steps = np.random.default_rng(1).normal(size=(len(DAYS), 6)) * 0.1
    wide = pd.DataFrame(100 + (steps[:, :5] + steps[:, 5:]).cumsum(axis=0), DAYS, NAMES[:5])
    rows = wide.rename_axis(index="date", columns="asset").stack().rename("mid").reset_index()
    return rows[(rows["asset"] != CALLED) | (rows["date"] < DAYS[20])].assign(source="BVAL")


@cache
def alone():
    with warnings.catch_warnings():
        warnings.simplefilter("error", bm.FitWarning)
        return bm.value(bm.fit(bm.read_rfqs(prices=prices(), bonds=BONDS), seed=1))


def micro(table):
    return table.query("measure == 'micro'").set_index("asset")


def flags(row):
    return set(row["flags"].split(";"))


def test_a_price_with_no_log_is_the_mid_alone():
    table = alone().table
    independent = [f"independent_{x}" for x in ("mean", "sd", "lower", "upper")]
    added = ["print_lower", "print_upper", *independent, "yield", "duration", "accrued"]
    assert table.columns[-9:].tolist() == added
    assert table["asset"].unique().tolist() == NAMES
    row = micro(table).loc[NAMES[0]]
    assert row["as_of"].startswith("2024-04-12") and row["sector"] == "Banks"
    assert row["total_mean"] == row["mid_now"] == pytest.approx(row["mid"], abs=0.15)
    assert "mid_only" in flags(row) and "not_fitted" not in flags(row)
    assert alone().fit.summary().empty and alone().draws.sizes["asset"] == 0


def test_the_yield_discounts_the_cash_flows_to_the_price():
    """It settles on 16 April: half a year's coupon has accrued, and 5½ years are left."""
    row = micro(alone().table).loc[NAMES[0]]
    years, rate = 0.5 + np.arange(6), row["yield"] / 100
    values = np.array([5, 5, 5, 5, 5, 105]) / (1 + rate) ** years
    assert row["accrued"] == pytest.approx(2.5)
    assert values.sum() == pytest.approx(row["mid_now"] + 2.5)
    assert row["duration"] == pytest.approx(values @ years / values.sum() / (1 + rate))


def test_bonds_that_lack_something_are_flagged():
    table = micro(alone().table)
    assert table.loc[CALLED, "flags"] == "redeemed"
    assert table.select_dtypes(float).drop(columns="level").loc[CALLED].isna().all()
    assert "no_terms" in flags(table.loc[FLOATER]) and np.isnan(table.loc[FLOATER, "yield"])
    assert np.isfinite(table.loc[FLOATER, "total_mean"])
    assert "no_prints" in flags(table.loc[UNPRINTED])
    assert table.loc[UNPRINTED, ["mid", "mean"]].isna().all()
    history = bm.price_history(alone(), CALLED, at=[DAYS[19], DAYS[21]])
    assert history["total_mean"].notna().tolist() == [True, False] * 2
    with pytest.raises(bm.InputError, match=f'"{CALLED}": matured or called'):
        bm.value_book(alone(), pd.DataFrame({"asset": [CALLED], "quantity": [1e6]}))


def test_revaluing_and_live_prices_agree_with_no_log():
    day, live = pd.Timestamp("2024-04-15 17:00"), bm.LiveFilter(alone())
    new = pd.DataFrame({"time": day, "asset": NAMES[:2], "mid": [99.5, 99.7], "source": "BVAL"})
    later = bm.value(bm.revalue(alone().fit, bm.read_rfqs(prices=new)), checks=False).table
    live.add_price(day, NAMES[0], 99.5, "BVAL")
    live.add_price(day, NAMES[1], 99.7)
    pd.testing.assert_frame_equal(live.prices(), later[live.prices().columns])
    assert not later["total_mean"].equals(alone().table["total_mean"])
    with pytest.raises(bm.InputError, match="no flow of requests"):
        live.update(day, True, NAMES[0])
    with pytest.raises(bm.InputError, match="BVAL"):
        live.add_price(day, NAMES[0], 99.5, "BVL")


def test_what_needs_a_flow_says_so():
    with pytest.raises(bm.InputError, match="only prices were given"):
        bm.fit_em(bm.read_rfqs(prices=prices()))


def test_the_commands_need_no_log(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("bayesmmpp.cli._app._compile_ahead", lambda *_: None)
    rows = prices().drop(columns="source")
    rows.to_csv("bval.csv", index=False)
    rows[::3].assign(mid=rows["mid"] + 0.02).to_csv("ice.csv", index=False)
    BONDS.to_csv("bonds.csv", index=False)
    pd.DataFrame({"asset": NAMES[1:3], "quantity": [2e6, -1e6], "mark": 120}).to_csv("book.csv")
    pd.DataFrame({"date": DAYS, "1Y": 4.0, "10Y": 4.5}).to_csv("curves.csv", index=False)

    def run(command):
        files = " --prices bval.csv --prices ice.csv --bonds bonds.csv --curves curves.csv"
        result = CliRunner().invoke(app, (command + files).split(), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    found = json.loads(run("inspect --json"))
    assert [(x["name"], x["prints"]) for x in found["sources"]] == [("bval", 140), ("ice", 47)]
    assert [bool(bond["reason"]) for bond in found["bonds"]] == [False] * 4 + [True, False]
    assert found["curves"]["points"] == 60 and "5 of 6 bonds modelled" in run("inspect")
    run("value --as-of 2024-04-10 --positions book.csv --excel --compare --out first")
    run("revalue first --positions book.csv --out second")
    for folder in ("first", "second"):
        assert (bm.verify(folder), bm.verify(folder).level) == ([], 3)
    run("verify second")
    assert len(pd.read_csv("second/book_exceptions.csv")) == 4
    assert "from prices alone" in (tmp_path / "second/report.html").read_text("utf-8")
    assert bm.load("second").market.as_of.date() == DAYS[-1].date()
    assert json.loads(run("backtest --json"))["prints"] > 80


@cache
def beside_a_log():
    """Two requested bonds; a peer that moves twice as far as the first; and a new issue."""
    simulated = bm.simulate_market(seed=2, sectors=[2], days=30, bonds=2)
    mids = simulated.prices[["time", "asset", "mid"]]
    first = mids[mids["asset"] == mids["asset"].min()]
    peer = first.assign(asset="PEER", mid=2 * first["mid"] - 100)
    idle = first.assign(asset="IDLE")
    bonds = pd.DataFrame({"asset": ["IDLE"], "coupon": 4.0, "maturity": "2031-01-15"})
    log = bm.read_rfqs(simulated.rfqs, pd.concat([mids, peer, idle]), bonds=bonds)
    config = {"sampler": {"chains": 2, "draws": 100, "tune": 100, "retries": 0}}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bm.FitWarning)
        return bm.value(bm.fit(log, "exchangeable-2", 1, config=config), checks=False)


def test_an_asset_with_no_request_takes_its_sectors_effect():
    table = beside_a_log().table
    offsets = (lambda rows: rows["mean"] - rows["mid"])(micro(table))
    assert offsets.index[2:].tolist() == ["IDLE"]
    # It has the first bond's prices, and so its volatility.
    assert offsets["IDLE"] == pytest.approx(offsets.iloc[0], rel=0.5) and offsets["IDLE"] != 0
    ftp = table.iloc[-1]
    assert ftp["total_mean"] == ftp["mid_now"] and "mid_only" in flags(ftp)


def test_a_peer_gets_a_row_when_it_is_held(tmp_path):
    positions = pd.DataFrame({"asset": ["PEER", "IDLE"], "quantity": [1e6, -2e6]})
    book = bm.value_book(beside_a_log(), positions)
    run = bm.save(beside_a_log(), tmp_path / "run", positions=positions)
    table = micro(pd.read_csv(run / "valuation.csv"))
    assert table.index[2:].tolist() == ["IDLE", "PEER"] and bm.verify(run) == []
    offsets = table["mean"] - table["mid"]
    assert offsets["PEER"] == pytest.approx(2 * offsets["IDLE"], rel=1e-6)
    held = micro(book.positions)
    assert held["mean_price"].tolist() == pytest.approx(table["independent_mean"][2:].tolist())
    # WIDEST_VARIETY keeps such twins from wrecking the fit: each is known to half a point.
    assert (table["sd_mid"][2:] < 0.5).all()
    # The short is a hedge. Twins leave the fit to rounding, so this takes the priors' centre.
    fit = with_settings(beside_a_log().fit, sources={"own": []})
    centre = fit.mids.priors.centre
    unfitted = replace(fit.mids, centre=centre, draws=0 * fit.mids.draws + centre)
    book = bm.value_book(bm.value(replace(fit, mids=unfitted), checks=False), positions)
    assert book.totals["sd"].iloc[0] < 0.8 * np.hypot(*micro(book.positions)["sd"])


@pytest.mark.parametrize(
    ("first", "then", "sources"),
    [
        (["prices"], ["eod_20240415"], ["prices"]),
        (["bval_0412", "ice_0412"], ["ice_0415", "bval_0415"], ["bval_0412", "ice_0412"]),
        (["bval"], ["bval", "ice"], ["bval", "ice"]),
    ],
)
def test_a_vendors_next_file_is_the_same_source_whatever_its_name(first, then, sources, tmp_path):
    def log(names, rows):
        paths = [tmp_path / f"{name}.csv" for name in names]
        for k, path in enumerate(paths):
            rows.assign(mid=rows["mid"] + k / 100).drop(columns="source").to_csv(path, index=False)
        return bm.read_rfqs(prices=paths)

    is_old = prices()["date"] < DAYS[25]
    fit = bm.revalue(bm.fit(log(first, prices()[is_old]), seed=1), log(then, prices()[~is_old]))
    assert [source.name for source in fit.market.print_sources] == sources
    assert bm.value(fit, checks=False).evidence["sources"][0] == len(sources)


def test_a_price_file_named_quotes_is_warned_of_as_the_desks_own(tmp_path):
    pd.DataFrame({"date": DAYS, "asset": NAMES[0], "mid": 99 + np.arange(30) % 3}).to_csv(
        file := tmp_path / "quotes.csv", index=False
    )
    market = prepared(bm.read_rfqs(prices=file), "auto", None, None)[0]
    assert any("from quotes are taken for the desk's own" in text for text in market.warnings)
