"""An explanation adds up, finds a planted cause, and has the weights of the public calls."""

import json
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

import bayesmmpp as bm
from bayesmmpp import plots
from bayesmmpp.cli._app import app
from bayesmmpp.valuation import explain_all
from tests import fits
from tests.valuation.cases import on_log, with_settings

DAYS = pd.bdate_range("2024-03-04", periods=40)
FITTED, LAST = 24, 26
"""The fit has so many days. The thin bond's last print is on the day of this index."""
SECTORS = {"A": "Banks", "B": "Banks", "C": "Banks", "D": "Power", "E": "Power"}
THIN, UNSEEN = "A 2029", "B 2029"
BONDS = pd.DataFrame(
    [
        (f"{issuer} {year}", f"${issuer}_{year}$", issuer, sector, 1.0, f"{year}-01-15")
        for issuer, sector in SECTORS.items()
        for year in (2027, 2029, 2031)
    ]
    + [("Gone", "", "E", "Power", 1.0, "2024-03-20"), ("Dark", "", "", "", np.nan, None)],
    columns=["asset", "name", "issuer", "sector", "coupon", "maturity"],
).assign(frequency=1, day_count="ACT/ACT", currency="EUR")
MOVERS = {"carry": "", "rates": "ABCDE", "sector": "ABC", "issuer": "A"}


def clean_price(maturity, day, per_cent):
    """Of an annual coupon of 1, which is next paid on 15 January 2025. It settles in two days."""
    first = (pd.Timestamp("2025-01-15") - (day + pd.offsets.BDay(2))).days / 366
    discounts = (1 + per_cent / 100) ** -(first + np.arange(int(maturity[:4]) - 2024))
    return discounts.sum() + 100 * discounts[-1] - (1 - first)


@cache
def prices(cause):
    """Yields wander until the fit. After the thin bond's last print, its movers' rise by 0.26."""
    rng, rows = np.random.default_rng(1), []
    sizes = {"": 0.03} | dict.fromkeys([*SECTORS, "Banks", "Power"], 0.02)
    is_early = np.arange(len(DAYS)) < FITTED
    paths = {k: (sd * rng.normal(size=len(DAYS)) * is_early).cumsum() for k, sd in sizes.items()}
    rise = 0.02 * (np.arange(len(DAYS)) - LAST).clip(0)
    for bond in BONDS[:15].itertuples():
        yields = 5 + paths[""] + paths[bond.sector] + paths[bond.issuer]
        yields += rise * (bond.issuer in MOVERS[cause]) + 0.002 * rng.normal(size=len(DAYS))
        seen = {THIN: LAST + 1, UNSEEN: 0}.get(bond.asset, len(DAYS))
        for k, day in enumerate(DAYS[:seen]):
            source = "Runs" if bond.issuer == "A" and bond.asset != THIN else "Vendor"
            rows.append((day, bond.asset, source, clean_price(bond.maturity, day, yields[k])))
    return pd.DataFrame(rows, columns=["date", "asset", "source", "mid"])


@cache
def fitted():
    early = prices("carry").query("date < @DAYS[@FITTED]")
    return bm.fit(bm.read_rfqs(prices=early, bonds=BONDS), seed=1, jobs=1)


def valued_on(table):
    log = bm.read_rfqs(prices=table[table["date"] >= DAYS[FITTED]], bonds=BONDS)
    return bm.value(bm.revalue(fitted(), log), checks=False, jobs=1)


@cache
def valued(cause):
    return valued_on(prices(cause))


@cache
def explained(cause, asset=THIN):
    return bm.explain(valued(cause), asset)


def mid_now(valuation, asset):
    return valuation.table.groupby("asset")["mid_now"].first()[asset]


def moved(table, asset, day, by):
    return table.assign(
        mid=table["mid"] + by * ((table["asset"] == asset) & (table["date"] == day))
    )


def assert_adds_up(valuation, why):
    last = valuation.evidence.set_index("asset")["last_price"][why.asset]
    start = why.start if np.isnan(last) else last
    assert why.move.sum() == pytest.approx(mid_now(valuation, why.asset) - start, abs=1e-9)
    assert why.move.notna().all()


def test_the_parts_add_up_for_every_bond_with_a_price():
    found = explain_all(valued("sector"), BONDS["asset"])
    assert list(found) == BONDS["asset"][:15].tolist()
    for why in found.values():
        assert_adds_up(valued("sector"), why)
        assert abs(why.move["own"]) < 0.02
    pd.testing.assert_series_equal(found[THIN].move, explained("sector").move)
    pd.testing.assert_frame_equal(found[THIN].prints[:3], explained("sector").prints[:3])


@pytest.mark.parametrize("cause", MOVERS)
def test_a_planted_cause_gets_the_move(cause):
    why = explained(cause)
    level = why.curve.set_index("asset")["last_figure"][THIN]
    then, now, risen = (
        clean_price("2029", DAYS[k], level + by) for k, by in ((LAST, 0), (-1, 0), (-1, 0.26))
    )
    assert why.start_time.date() == DAYS[LAST].date()
    assert why.move["carry"] == pytest.approx(now - then, abs=0.01)
    rest = why.move.drop("carry")
    if cause == "carry":
        assert rest.abs().sum() < 0.03
    else:
        assert rest.sum() == pytest.approx(risen - now, rel=0.05)
        assert rest.abs().idxmax() == cause
        # A wider group shows the move only in part, and the nearer ones confirm the rest.
        assert rest[cause] / rest.sum() > 0.6
        wider = list(MOVERS)[1 : list(MOVERS).index(cause)]
        assert rest[[*wider, "flow", "own"]].abs().sum() < 0.03


@pytest.mark.parametrize("asset", [THIN, UNSEEN])
def test_a_weight_is_the_change_in_the_mid_when_that_print_is_changed(asset):
    why, step = explained("rates", asset), 1e-5
    prints = why.prints[why.prints["time"] >= DAYS[FITTED]]
    for each in prints.groupby("relation").head(1).itertuples():
        changed = valued_on(moved(prices("rates"), each.asset, each.time.normalize(), step))
        slope = (mid_now(changed, asset) - why.mid_now) / step
        assert each.weight == pytest.approx(slope, rel=0.005, abs=1e-4)


def test_the_peers_of_a_thin_bond_are_its_siblings():
    peers = explained("issuer").peers[:2].set_index("asset").sort_index()
    assert peers["name"].tolist() == ["$A_2027$", "$A_2031$"]
    assert peers["yield_weight"].sum() == pytest.approx(1, abs=0.1)
    table = prices("issuer").set_index(["date", "asset"])["mid"]
    assert peers["price_then"].tolist() == pytest.approx(table[DAYS[LAST]][peers.index].tolist())
    assert peers["price_now"].tolist() == pytest.approx(table[DAYS[-1]][peers.index].tolist())


def test_a_bond_with_no_print_starts_from_the_prior_whatever_came_later():
    why = explained("rates", UNSEEN)
    assert why.own_prints.empty and pd.isna(why.start_time) and "no print" in why.summary
    assert why.start == pytest.approx(explained("carry", UNSEEN).start, abs=0.3)
    assert why.move[["carry", "flow", "own"]].tolist() == pytest.approx([0, 0, 0], abs=1e-9)


def test_a_wrong_print_is_doubted_and_a_repeat_has_no_weight():
    table = moved(prices("carry"), "C 2029", DAYS[-1], 30.0)
    own = table.index[table["asset"] == "C 2029"]
    table.loc[own[-2], "mid"] = table.loc[own[-3], "mid"]
    valuation = valued_on(table)
    why = bm.explain(valuation, "C 2029")
    assert_adds_up(valuation, why)
    assert why.own_prints["status"].tolist()[-3:] == ["believed", "repeat", "doubted"]
    assert why.own_prints["expected"].iloc[-1] == pytest.approx(why.start, abs=0.05)
    assert why.start_time.date() == DAYS[-3].date() and "1 later print was doubted" in why.summary
    assert DAYS[-2] not in why.prints.query("relation == 'own'")["time"].dt.normalize().tolist()
    assert why.move.abs().idxmax() == "own" and why.move["own"] > 0


def test_without_the_source_of_its_siblings_an_issuers_move_is_not_seen():
    why = explained("issuer")
    without = why.without_sources().set_index("source")
    assert without["prints"].to_dict() == {"Runs": 0, "Vendor": LAST + 1}
    assert without["change"]["Runs"] == pytest.approx(-why.move["issuer"], abs=0.05)
    assert without["upper"]["Runs"] - without["lower"]["Runs"] > why.upper - why.lower


def test_the_independent_price_is_explained_without_the_desks_own_prints():
    valuation = bm.value(
        with_settings(valued("issuer").fit, sources={"own": ["Runs"]}), checks=False
    )
    why = bm.explain(valuation.independent, THIN)
    assert_adds_up(valuation.independent, why)
    assert "Runs" not in why.prints["source"].tolist() and why.move["issuer"] == 0
    without = explained("issuer").without_sources().set_index("source")
    assert why.mid_now == pytest.approx(without["mid_now"]["Runs"], abs=1e-9)


def test_assets_without_terms_have_no_carry_and_take_the_flow():
    valuation = fits.valued()
    why = bm.explain(valuation, "S1-1")
    assert_adds_up(valuation, why)
    assert why.move[["carry", "sector", "issuer"]].tolist() == [0, 0, 0]
    with pytest.raises(bm.InputError, match="without terms"):
        plots.issuer_curve(why, ax=Figure().add_subplot())


def test_in_a_log_of_yields_the_move_is_in_yield_and_has_no_carry():
    table = prices("issuer").assign(mid=lambda rows: 5 + (85 - rows["mid"]) / 4)
    config = {"input": {"quoted_in": "yield"}}
    log = bm.read_rfqs(prices=table, bonds=BONDS[:15], config=config)
    valuation = bm.value(bm.fit(log, seed=1, jobs=1), checks=False, jobs=1)
    why = bm.explain(valuation, THIN)
    assert_adds_up(valuation, why)
    assert why.move["carry"] == 0 and why.move.idxmax() == "issuer"
    assert why.prints["weight"].tolist() == pytest.approx(
        list(why.prints["yield_weight"]), abs=1e-4
    )
    assert why.curve.set_index("asset")["figure"][THIN] == why.mid_now


def test_the_flows_part_is_the_move_of_a_stale_bond_that_has_no_peer():
    market, fit = fits.market(), fits.fitted()
    since = market.prices["time"].iloc[-len(market.prices) // 10]
    rfqs = market.rfqs.copy()
    rfqs.loc[rfqs["time"] > since, rfqs.columns.intersection(["quote", "mid", "bid", "ask"])] = None
    valuation = bm.value(
        on_log(rfqs, market.prices[market.prices["time"] <= since], fit=fit), checks=False
    )
    why, drift = bm.explain(valuation, "S1-1"), valuation.evidence["peer_move"][0]
    assert_adds_up(valuation, why)
    assert abs(drift) > 0.01 and why.move["flow"] == pytest.approx(drift, rel=0.1)


@pytest.mark.parametrize(
    ("asset", "words"),
    [("Gone", "redeemed on 2024-03-20"), ("Dark", "no price"), ("Z", "Check its name")],
)
def test_an_asset_with_no_price_is_refused_with_the_reason(asset, words):
    with pytest.raises(bm.InputError, match=words):
        bm.explain(valued("carry"), asset)


def test_the_figure_has_the_bond_its_siblings_and_the_mark():
    why, ax = explained("issuer"), Figure().add_subplot()
    plots.issuer_curve(why, mark=clean_price("2029", DAYS[-1], 6.0), ax=ax)
    lines = {line.get_label(): line.get_xydata() for line in ax.lines}
    table = valued("issuer").table.groupby("asset")["yield"].first()
    assert lines["This bond"][0] == pytest.approx([4.72, table[THIN]], abs=0.01)
    assert lines["Its issuer"][:, 1] == pytest.approx(table[["A 2027", "A 2031"]].tolist())
    assert lines["Mark"][0, 1] == pytest.approx(6.0, abs=0.02)
    assert ax.get_title() == r"\$A_2029\$"


def test_the_command_explains_a_run_without_pricing_it_again(saved_run, monkeypatch):
    monkeypatch.setattr("bayesmmpp.valuation._stored.price_fit", None)
    words = ["explain", str(saved_run), "S1-2", "--without-sources"]
    record = json.loads(CliRunner().invoke(app, [*words, "--json"], catch_exceptions=False).stdout)
    why = bm.explain(fits.valued(), "S1-2")
    assert record["move"] == pytest.approx(why.move.to_dict(), abs=1e-9)
    assert [x["weight"] for x in record["prints"]] == pytest.approx(list(why.prints["weight"]))
    assert why.summary in CliRunner().invoke(app, words, catch_exceptions=False).stdout


def test_a_run_of_an_earlier_format_is_explained_by_todays_model():
    stored = bm.value(bm.load(Path(__file__).parents[1] / "runs/format-1"))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        why = bm.explain(stored, stored.table["asset"].iloc[0])
    assert any("today's model" in str(each.message) for each in caught)
    assert_adds_up(stored.live, why)
