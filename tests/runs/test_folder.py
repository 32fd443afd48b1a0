"""What a run folder holds, and that it opens again."""

import json
import math
import re
import shutil
import zipfile
from dataclasses import replace
from pathlib import Path

import arviz
import openpyxl
import pandas as pd
import pytest

import bayesmmpp as bm
from bayesmmpp.runs._encoding import sha256, to_json
from bayesmmpp.runs._layout import posterior_files
from bayesmmpp.runs._records import sector_from_record, sector_to_record
from bayesmmpp.settings._files import load_settings
from tests import fits

FORMAT_1, FORMAT_2 = (Path(__file__).parent / f"format-{number}" for number in (1, 2))
HOSTILE = ["../../x", "=1+1", "<script>alert(1)</script>", "a/b", "A/B", "CON", "债券", "x" * 300]


def stored_table(folder):
    table = pd.read_csv(folder / "valuation.csv", dtype=str, keep_default_na=False)
    text = ["sector", "asset", "measure", "as_of", "flags", "grade"]
    numbers = table.columns.difference(text)
    return table.assign(**{name: table[name].replace("", "nan").map(float) for name in numbers})


def test_a_loaded_run_gives_its_table_again(saved_run, tmp_path):
    fit = bm.load(shutil.copytree(saved_run, tmp_path / "moved"))
    for table in (bm.value(fit).table, bm.value(fit).live.table, bm.value(fits.fitted()).table):
        pd.testing.assert_frame_equal(table, stored_table(saved_run), check_exact=True)
    again = bm.save(fit, tmp_path / "again")
    assert (again / "valuation.csv").read_bytes() == (saved_run / "valuation.csv").read_bytes()


def files_that_hold(word, folder):
    def contents(path):
        if not zipfile.is_zipfile(path):
            return [path.read_bytes()]
        with zipfile.ZipFile(path) as archive:
            return [archive.read(name) for name in archive.namelist()]

    files = [path for path in folder.rglob("*") if path.is_file()]
    return {path.name for path in files if any(word in part for part in contents(path))}


def test_a_run_names_its_bonds_and_no_client(tmp_path):
    """The names are long, since a short one turns up by chance among the bytes of the draws."""
    market = fits.market()
    rfqs, prices = (
        table.assign(asset="Northern Water " + table["asset"].astype(str))
        for table in (market.rfqs, market.prices)
    )
    log = bm.read_rfqs(rfqs.assign(client="Pension Fund " + rfqs["client"]), prices)
    valuation = bm.value(bm.fit(log, seed=1, config=fits.QUICK), checks=False)
    positions = tmp_path / "positions.csv"
    positions.write_text("asset,quantity\nNorthern Water S1-1,1e6\n")
    run = bm.save(valuation, tmp_path / "run", positions=positions, excel=True)
    with_bonds = files_that_hold(b"Northern Water", run)
    assert with_bonds >= {"valuation.csv", "valuation.xlsx", "report.html", "S1.nc"}
    assert files_that_hold(b"Pension Fund", run) == set()


def test_the_format_is_open(saved_run):
    files = [path for path in saved_run.rglob("*") if path.is_file()]
    assert {path.suffix for path in files} == {".csv", ".json", ".nc", ".html", ".xlsx"}
    data = arviz.from_netcdf(str(saved_run / "posterior" / "S1.nc"))
    assert {"bid_rates", "ask_rates", "generator", "kappa", "sigma"} <= set(data.posterior)
    manifest = json.loads((saved_run / "manifest.json").read_text())
    assert (manifest["format"], manifest["seed"]) == (3, 1)
    assert {"sample", "price"} <= set(manifest["seconds"])
    assert {check["status"] for check in manifest["checks"]} <= {"pass", "warn", "fail"}


def test_a_run_says_how_each_column_was_read_and_why(saved_run, tmp_path):
    again = bm.save(bm.value(bm.load(saved_run), level=0.8, checks=False), tmp_path / "again")
    first, second = (json.loads((at / "manifest.json").read_text()) for at in (saved_run, again))
    log, prices, book = first["schemas"]
    assert (log["role"], prices["role"], book["role"]) == ("rfqs", "prices", "positions")
    assert book["schema"]["quantity"] == {"header": "quantity", "evidence": "its name says so"}
    assert set(log["schema"]["side"]["words"].values()) == {"bid", "ask"}
    assert "quotes lie on the dealer's side" in log["side"]
    mid = prices["schema"]["mid"]
    assert (mid["unit"], mid["evidence"]) == ("price", "its name says so")
    assert second["schemas"][:2] == [log, prices]


def test_a_sector_comes_back_from_its_record():
    sector = next(iter(fits.fitted().sectors.values()))
    sector = replace(sector, attempts=(replace(sector.attempts[0], rhat=float("nan")),))
    stored = to_json(sector_to_record(sector))
    back = sector_from_record(json.loads(stored), sector.trace)
    assert (back.choice, back.moves) == (sector.choice, sector.moves)
    assert math.isnan(back.attempts[0].rhat) and to_json(sector_to_record(back)) == stored
    assert (back.point.em.flow.generator == sector.point.em.flow.generator).all()


def test_a_book_is_saved_under_its_config_and_the_hash_of_the_file_as_read(tmp_path, monkeypatch):
    book, valuation = tmp_path / "book.csv", bm.value(bm.load(FORMAT_2))
    book.write_bytes(content := b"asset,quantity\nS1-1,1000000\n")
    config = {"book": {"confidence": 0.99}}
    wanted = bm.value_book(valuation, book, config=config).totals["ava_price"]

    def refreshed(fit):
        book.write_text("asset,quantity\nS1-1,9000000\n")
        return fit

    monkeypatch.setattr("bayesmmpp.runs._save.with_priced_parent", refreshed)
    run = bm.save(valuation, tmp_path / "run", positions=book, config=config)
    assert pd.read_csv(run / "book_totals.csv")["ava_price"].tolist() == pytest.approx(list(wanted))
    assert bm.load(run).market.sources[-1].sha256 == sha256(content)


def test_a_newer_format_is_refused(saved_run, tmp_path):
    folder = shutil.copytree(saved_run, tmp_path / "run")
    (folder / "manifest.json").write_text('{"format": 4}')
    for opener in (bm.load, bm.verify):
        with pytest.raises(bm.InputError, match=r"format 4.*upgrade"):
            opener(folder)


def test_no_sector_name_leaves_the_folder_or_collides():
    names = [*HOSTILE, "Energy", "energy", "High Yield", ".", "..", "a.", "\0"]
    files = posterior_files(names)
    assert len({file.casefold() for file in files.values()}) == len(names)
    assert all(re.fullmatch(r"posterior/\w[\w ~]{0,80}\.nc", file) for file in files.values())
    assert files["High Yield"] == "posterior/High Yield.nc"


def test_users_text_stays_text(tmp_path):
    market = fits.market()
    names = dict(zip(["S1-1", "S1-2", "S1-3"], ["=1+1", "<script>x", "$x_{"], strict=True))
    rfqs, prices = (
        x.assign(asset=x["asset"].astype(str).map(names)) for x in (market.rfqs, market.prices)
    )
    fit = bm.fit(bm.read_rfqs(rfqs.assign(sector="../@up"), prices), seed=1, config=fits.QUICK)
    folder = bm.save(fit, tmp_path / "deep" / "run", excel=True)
    assert [path.name for path in (tmp_path / "deep").iterdir()] == ["run"]
    assert set(stored_table(folder)["asset"]) == {"'=1+1", "<script>x", "$x_{"}
    cells = openpyxl.load_workbook(folder / "valuation.xlsx")["Valuation"]["B"][1:]
    assert {(cell.value, cell.data_type) for cell in cells} == {(n, "s") for n in names.values()}
    assert set(bm.value(bm.load(folder)).table["asset"]) == set(names.values())
    assert bm.verify(folder) == []


@pytest.mark.slow
def test_a_run_repeats_whatever_the_cores_the_order_of_rows_and_later_rows(tmp_path):
    market, as_of = fits.market(), "2024-02-20 12:00"
    shuffled = [table.sample(frac=1, random_state=1) for table in (market.rfqs, market.prices)]
    cut = [table[table["time"] <= as_of] for table in (market.rfqs, market.prices)]
    tables = set()
    for jobs, tables_in in ((1, shuffled), (2, cut)):
        fit = bm.fit(bm.read_rfqs(*tables_in), seed=5, as_of=as_of, config=fits.QUICK, jobs=jobs)
        folder = bm.save(bm.value(fit, jobs=jobs), tmp_path / str(jobs))
        tables.add((folder / "valuation.csv").read_bytes())
    assert len(tables) == 1


def test_a_drawn_seed_is_recorded_and_repeats_the_fit():
    log = fits.log_of(fits.market())
    first = bm.fit(log, config=fits.QUICK)
    again, other = (bm.fit(log, seed=first.seed + n, config=fits.QUICK) for n in (0, 1))
    kappas = [fit.sectors["S1"].parameters.kappa for fit in (first, again, other)]
    assert (kappas[0] == kappas[1]).all()
    assert (kappas[0] != kappas[2]).all()


def test_save_reads_a_book_as_the_settings_say_and_paths_may_start_at_home(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.chdir(tmp_path)
    fit = bm.load(FORMAT_1)
    layout = {"input": {"positions": {"columns": {"mark": "desk"}}}}
    (tmp_path / "held.csv").write_text("asset,quantity,mark,desk\nS1-1,1000,90,99.5\n")
    fit = replace(fit, settings=load_settings(fit.settings, layout))
    assert bm.save(fit, "~/run", positions=tmp_path / "held.csv") == tmp_path / "run"
    assert set(pd.read_csv(tmp_path / "run" / "book.csv")["mark"]) == {99.5}
    assert bm.load("~/run").settings.input.positions.columns == {"mark": "desk"}
    assert bm.verify("~/run", ["~/held.csv"]) == []
