import json
import shutil
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import bayesmmpp as bm
from bayesmmpp.checks._result import CheckResult
from tests.runs.editing import differences, editing, remove, replace_text, reseal

NEEDED = [
    "manifest.json",
    "posterior/S1.nc",
    "data/market.nc",
    "data/market.json",
    "data/fit.json",
    "data/mids.json",
]
DERIVED = ["valuation.csv", "report.html", "book.csv", "valuation.xlsx", "data/positions.json"]
DERIVED += ["data/results.json", "data/distributions.nc"]


@pytest.fixture
def run(saved_run, tmp_path):
    return shutil.copytree(saved_run, tmp_path / "run")


@pytest.fixture
def old_run(tmp_path):
    """Of format 1, with a book, and draws that did not converge."""
    return shutil.copytree(Path(__file__).parent / "format-1", tmp_path / "old")


def test_an_intact_run_verifies_and_has_the_seal_that_was_kept(saved_run, old_run):
    seal = json.loads((saved_run / "manifest.json").read_text())["manifest_sha256"]
    assert bm.verify(saved_run, expect=seal.upper()) == []
    (difference,) = bm.verify(old_run, expect=seal)
    assert f'not the expected "{seal}"' in difference


def test_a_zeroed_book_whose_positions_are_unlisted(old_run):
    pd.read_csv(old_run / "book.csv").assign(adjustment=0.0).to_csv(old_run / "book.csv")
    remove(old_run, "data/positions.json")
    assert "does not list data/positions.json" in differences(old_run)


def test_a_book_taken_out_whole(old_run):
    remove(old_run, "data/positions.json", "book.csv", "book_totals.csv")
    assert "report.html has a book" in differences(old_run)


@pytest.mark.parametrize(
    ("key", "stated"),
    [("as_of", "2024-01-18T12:00:00"), ("converged", True), ("counts", {}), ("inputs", [])],
)
def test_a_manifest_that_contradicts_the_data(old_run, key, stated):
    with editing(old_run / "manifest.json") as manifest:
        manifest[key] = stated
    assert f'"{key}" is not what' in differences(old_run)


def test_an_as_of_changed_in_every_file(old_run):
    for name in ("manifest.json", "valuation.csv"):
        replace_text(old_run / name, "2024-01-17T16:57", "2024-01-19T16:57")
    replace_text(old_run / "data/market.json", '"as_of": "2024-01-17', '"as_of": "2024-01-19')
    assert "do not end at as_of" in differences(old_run)


def test_unconverged_draws_declared_converged_in_every_file(old_run):
    with editing(old_run / "data/fit.json") as fit, editing(old_run / "manifest.json") as manifest:
        for record in (fit, manifest):
            record["sectors"]["S1"]["attempts"][-1] |= {"rhat": 1.001, "ess_bulk": 900.0}
        manifest["converged"] = manifest["sectors"]["S1"]["converged"] = True
        manifest["checks"] = [c for c in manifest["checks"] if "convergence" not in c["name"]]
    for name in ("valuation.csv", "book.csv", "book_totals.csv"):
        table = pd.read_csv(old_run / name, dtype=str)
        flags = table["flags"].str.replace("not_converged|failed_convergence", "", regex=True)
        table["flags"] = flags.map(lambda cell: ";".join(filter(None, cell.split(";"))))
        table.to_csv(old_run / name, index=False)
    found = differences(old_run)
    assert 'Sector "S1": its R-hat is stated as 1.001, but the draws give 1.085.' in found
    assert 'Sector "S1": its ESS is stated as 900, but the draws give 20.26.' in found
    assert "converged is not what its checks give" in found


def test_a_failed_check_declared_passed(run, monkeypatch):
    # The run passed its convergence checks. Here making them again gives another verdict.
    def failing(subject):
        return CheckResult((subject.judge.at_most("convergence_rhat", 2, 1, "Failed.", "fail"),))

    monkeypatch.setattr("bayesmmpp.checks._review.CHECKS", {"convergence": failing})
    assert bm.verify(run) == [
        'manifest.json: the check convergence_rhat of sector "S1" is pass, but the draws give fail.'
    ]


def test_a_figure_changed_in_the_report_or_the_workbook(run):
    replace_text(run / "report.html", '0 total_mean">', '0 total_mean">1')
    workbook = openpyxl.load_workbook(run / "valuation.xlsx")
    workbook["Positions"]["D2"] = 5.0
    workbook.save(run / "valuation.xlsx")
    found = differences(run)
    assert "report.html shows 1" in found
    assert "valuation.xlsx, sheet Positions, line 2" in found


@pytest.mark.parametrize("name", NEEDED + DERIVED)
@pytest.mark.parametrize("damage", ["truncated", "flipped", "deleted"])
def test_damage_to_any_file_is_named(run, name, damage):
    content = bytearray((run / name).read_bytes())
    content[len(content) // 2] ^= 0x81
    (run / name).write_bytes(content if damage == "flipped" else content[: len(content) // 3])
    if damage == "deleted":
        (run / name).unlink()
    assert name in " ".join(bm.verify(run))
    if name in NEEDED:
        with pytest.raises(bm.InputError, match=name):
            bm.load(run)


@pytest.mark.parametrize(
    ("name", "column"), [("valuation.csv", "upper"), ("book_adjustments.csv", "method_2")]
)
def test_a_figure_changed_along_with_its_hash_is_caught(run, name, column):
    table = pd.read_csv(run / name, dtype=str)
    table.loc[1, column] = str(float(table.loc[1, column]) * 1.001)
    table.to_csv(run / name, index=False)
    reseal(run)
    (difference,) = bm.verify(run)
    assert f"{name}, line 3" in difference
    assert column in difference


def test_a_table_that_a_spreadsheet_saved_again_does_not_bar_the_draws(old_run):
    pd.read_csv(old_run / "valuation.csv").round(2).to_csv(old_run / "valuation.csv", index=False)
    with pytest.warns(bm.FitWarning, match="valuation.csv has changed.*made anew"):
        fit = bm.load(old_run)
    assert fit.written is None
    assert bm.value(fit).table["total_mean"].notna().all()


def test_an_edited_manifest_is_caught(run):
    text = (run / "manifest.json").read_text()
    (run / "manifest.json").write_text(text.replace('"seed": 1,', '"seed": 2,'))
    assert "manifest.json has been edited." in bm.verify(run)


def test_an_added_file_that_looks_like_the_runs_own_is_named(run):
    shutil.copy(run / "posterior" / "S1.nc", run / "posterior" / "S2.nc")
    (run / "sign-off.txt").write_text("Reviewed.")
    assert bm.verify(run) == ["posterior/S2.nc is not a file that the run wrote."]
