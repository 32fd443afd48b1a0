"""Runs that earlier releases wrote open whole, and verify, without any of their rules."""

import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayesmmpp as bm
from bayesmmpp.runs._upgrade import upgrade
from bayesmmpp.runs._verify import arithmetic_differences
from tests.runs.editing import (
    HERE,
    SAMPLES,
    cells_of,
    differences,
    remove,
    replace_text,
    with_one_figure_edited,
)

TODAYS_MODEL = "comes from today's model"
# Without a workbook, these follow from nothing else that such a run holds: see docs/runs.md.
UNCHECKED = {
    "valuation": {"expected_lower", "expected_upper"},
    "evidence": {"likelier_level", "other_probability"},
    "book_totals": {"expected_lower", "expected_upper"},
    "book_alternatives": {"assets"},
}
# The report shows these, and an edit of 3% may vanish in its rounding.
ROUNDED = {
    "evidence": {"age", "peer_move"},
    "book": {"mark_percentile"},
    "book_verification": {"lean", "lean_p_value"},
}


def positions_of(run):
    record = json.loads((run / "data/positions.json").read_text())
    return pd.DataFrame({name: column["values"] for name, column in record.items()})


def assert_is_file(table, path):
    written = cells_of(path)
    assert list(table.columns) == list(written.columns)
    assert table.to_csv(index=False) == written.to_csv(index=False)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SAMPLES)
def test_it_verifies_and_gives_its_own_tables_with_no_pricing(name, monkeypatch):
    monkeypatch.setattr("bayesmmpp._stages.price_fit", None)
    monkeypatch.setattr("bayesmmpp.valuation._stored.price_fit", None)
    run = HERE / name
    found = bm.verify(run)
    assert (found, found.level) == ([], 2)
    assert "That takes bayesmmpp 0.1.0" in found.notes[0]

    fit = bm.load(run)
    assert fit.format == int(name.split("-")[1])
    assert {fit.settings.priors.effect_probability, *fit.summary()["p_effect"].dropna()} == {1}
    valuation = bm.value(fit)
    book = bm.value_book(valuation, positions_of(run)[::-1])
    tables = {"valuation": valuation.table, "book": book.positions}
    tables |= {"evidence": valuation.evidence, "changes": valuation.changes}
    for path in run.glob("*.csv"):
        own = tables[path.stem] if path.stem in tables else getattr(book, path.stem[len("book_") :])
        assert_is_file(own, path)
    assert valuation.table["asset"][0] in repr(valuation)


@pytest.mark.parametrize("name", SAMPLES)
def test_saving_it_unchanged_copies_it(name, tmp_path):
    def files(run):
        return {x.relative_to(run): x.read_bytes() for x in run.rglob("*") if x.is_file()}

    assert files(bm.save(bm.value(bm.load(HERE / name)), tmp_path / "run")) == files(HERE / name)


def test_the_sample_has_the_events_that_it_is_kept_for():
    fit = bm.load(HERE / "format-2-events")
    flags = fit.written.groupby("asset")["flags"].first()
    assert "recent_jump" in flags["037833100"]
    assert "sources_disagree" in flags["000361105"]
    assert "frozen_feed" in flags["912828404"]
    assert any("no requests for 6 trading days" in text for text in fit.market.warnings)
    assert bm.load(HERE / "format-2-trace").sectors["2030"].has_own_draws


@pytest.mark.parametrize("name", SAMPLES)
def test_it_is_revalued_by_todays_model_from_its_stored_prices(name):
    parent = bm.load(HERE / name)
    stored = parent.written
    sector, asset, last = stored.loc[0, ["sector", "asset", "mid"]]
    start = parent.market.as_of.normalize() + pd.offsets.BDay() + pd.Timedelta("9h")
    new = pd.DataFrame({"time": pd.date_range(start, periods=30, freq="14min"), "asset": asset})
    prices = new.assign(mid=last + 0.01 * np.sin(np.arange(30)))
    log = bm.read_rfqs(new.assign(sector=sector, client_side=["buy", "sell"] * 15), prices)
    with pytest.warns(bm.FitWarning, match=TODAYS_MODEL):
        later = bm.value(bm.revalue(parent, log))
    assert later.fit.format == 3
    assert any(TODAYS_MODEL in text for text in later.fit.market.warnings)
    assert later.table["total_mean"][0] == pytest.approx(prices["mid"].iloc[-1], abs=0.3)
    assert later.changes["parent_price"].equals(stored.get("total_mean", stored["mean"]))


def test_anything_new_comes_from_todays_model_with_a_warning():
    fit = bm.load(HERE / "format-2-events")
    book = pd.DataFrame({"asset": ["172967424"], "quantity": [1e6]})
    for ask in (
        lambda: bm.value(fit, 0.5).table,
        lambda: bm.value_book(bm.value(fit), book).positions,
        lambda: bm.price_history(bm.value(fit), "037833100", at=[1.0]),
        lambda: bm.LiveFilter(bm.value(fit)).prices(),
        lambda: bm.value(fit).draws["price"],
        lambda: fit.mids.summary(),
    ):
        with pytest.warns(bm.FitWarning, match=TODAYS_MODEL):
            assert len(ask())


def test_with_another_book_it_is_saved_in_todays_format(tmp_path):
    book = pd.DataFrame({"asset": ["S1-1"], "quantity": 1e6, "mark": 105.0})
    with pytest.warns(bm.FitWarning, match=TODAYS_MODEL):
        run = bm.save(bm.load(HERE / "format-1"), tmp_path / "run", positions=book, materiality=1e3)
    found, fit = bm.verify(run), bm.load(run)
    assert (fit.format, fit.settings.bursts.fills, found, found.level) == (3, 0, [], 3)
    assert pd.read_csv(run / "book_exceptions.csv")["material"].tolist() == [True, True]
    assert TODAYS_MODEL in (run / "manifest.json").read_text()


@pytest.mark.parametrize(
    "name",
    [x if x == "format-1" else pytest.param(x, marks=pytest.mark.slow) for x in SAMPLES],
)
def test_an_edit_to_any_column_is_found_by_arithmetic(name):
    """In memory, for speed; and with no workbook, which would leave arithmetic nothing to find."""
    run, fit = HERE / name, bm.load(HERE / name)
    manifest, stored = json.loads((run / "manifest.json").read_text()), fit.stored
    contents = upgrade(manifest, stored.files.__getitem__)
    page, missed = stored.files["report.html"].decode(), []
    for table, column, edited in with_one_figure_edited(stored.tables):
        if column not in UNCHECKED.get(table, set()) | ROUNDED.get(table, set()):
            tables = {**stored.tables, table: edited}
            forged = replace(stored, tables=tables, whole=contents.whole(tables["valuation"]))
            if not any(arithmetic_differences(fit.with_results(forged), contents, page, False)):
                missed.append((table, column))
    assert missed == []


@pytest.mark.parametrize("name", SAMPLES)
def test_an_edited_figure_is_found_after_the_hashes_are_recomputed(name, tmp_path):
    run, edits = shutil.copytree(HERE / name, tmp_path / "run"), {"valuation": "sd", "book": "mean"}
    for table, column in edits.items():
        cells = cells_of(run / f"{table}.csv")
        cells.loc[0, column] = str(float(cells.loc[0, column]) * 1.00001)
        cells.to_csv(run / f"{table}.csv", index=False)
    found = differences(run)
    assert all(re.search(rf"{x}.csv, line 2 \S+ micro\): {y} is", found) for x, y in edits.items())


@pytest.mark.parametrize(
    ("table", "column"), [(table, column) for table in ROUNDED for column in sorted(ROUNDED[table])]
)
def test_a_figure_that_only_the_report_repeats_is_found_to_its_digits(table, column, tmp_path):
    run = shutil.copytree(HERE / "format-2", tmp_path / "run")
    cells = cells_of(run / f"{table}.csv")
    cells.loc[0, column] = "0.7654"
    cells.to_csv(run / f"{table}.csv", index=False)
    assert f"{column} is 0.7654, which report.html does not show" in differences(run)


def test_a_workbook_vouches_for_the_other_figures(tmp_path):
    run = shutil.copytree(HERE / "format-2-events", tmp_path / "run")
    cells = cells_of(run / "evidence.csv")
    cells.loc[0, "likelier_level"] = "97.0"
    cells.to_csv(run / "evidence.csv", index=False)
    assert "sheet Evidence, line 2 (2030, 060505104): likelier_level" in differences(run)


def test_a_flag_taken_out_of_the_table_is_found(tmp_path):
    run = shutil.copytree(HERE / "format-2", tmp_path / "run")
    replace_text(run / "valuation.csv", "not_converged;", "")
    assert "other flags" in differences(run)


def test_one_huge_figure_excuses_no_other(tmp_path):
    run = shutil.copytree(HERE / "format-2", tmp_path / "run")
    cells_of(run / "valuation.csv").assign(note="1e30").to_csv(run / "valuation.csv", index=False)
    cells_of(run / "book.csv").assign(fair_value="1.5").to_csv(run / "book.csv", index=False)
    assert "fair_value is 1.5" in differences(run)


@pytest.mark.parametrize(
    ("table", "column", "cell", "said"),
    [
        ("valuation", "as_of", "2025-12-31T00:00:00", "valuation.csv is not as of"),
        *(("valuation", x, "", f"{x} is nan") for x in ("mean", "lower", "total_upper")),
        *(("book", x, "", f"{x} is nan") for x in ("prudent_price", "sd_contribution")),
        *(("book_totals", x, "", f"{x} is nan") for x in ("upper", "joint_prudent_value")),
    ],
)
def test_a_blanked_figure_or_another_date_is_found(table, column, cell, said, tmp_path):
    run = shutil.copytree(HERE / "format-2", tmp_path / "run")
    cells = cells_of(run / f"{table}.csv")
    cells.loc[0, column] = cell
    cells.to_csv(run / f"{table}.csv", index=False)
    assert said in differences(run)


def test_a_child_without_its_changes_is_found(tmp_path):
    run = shutil.copytree(HERE / "format-2-child", tmp_path / "run")
    remove(run, "changes.csv", "valuation.xlsx")
    assert "does not list changes.csv" in differences(run)


def test_saved_with_a_workbook_it_keeps_its_book(tmp_path):
    with pytest.warns(bm.FitWarning, match=TODAYS_MODEL):
        run = bm.save(bm.load(HERE / "format-2"), tmp_path / "run", excel=True)
    before, after = (cells_of(x / "book.csv")["quantity"] for x in (HERE / "format-2", run))
    assert before.equals(after) and bm.verify(run) == []


def test_its_valuation_is_a_dataclass_like_any_other():
    with pytest.warns(bm.FitWarning, match=TODAYS_MODEL):
        assert replace(bm.value(bm.load(HERE / "format-2")), level=0.5).table["level"][0] == 0.5
