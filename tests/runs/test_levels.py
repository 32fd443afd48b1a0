"""The three levels of `verify`, on a run of today's format with a desk's names and hard cases."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import bayesmmpp as bm
from bayesmmpp.runs._differences import table_differences
from bayesmmpp.runs._encoding import table_from_record, table_to_record, to_csv, to_json
from tests.runs.editing import HERE, differences, editing, remove, reseal, with_one_figure_edited

INPUTS = HERE / "inputs"


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    log = bm.read_rfqs(INPUTS / "rfqs-later.csv", INPUTS / "prices-later.csv")
    fit = bm.revalue(bm.load(HERE / "format-2-child"), log)
    folder = tmp_path_factory.mktemp("levels") / "run"
    return bm.save(fit, folder, positions=INPUTS / "positions.csv", excel=True)


@pytest.fixture
def run(written, tmp_path):
    return shutil.copytree(written, tmp_path / "run")


@pytest.fixture
def other_code(monkeypatch):
    monkeypatch.setattr("bayesmmpp.runs._manifest.code_digest", lambda: "another source")


def forge(run, table, column, change):
    """Edit a figure in the CSV file and in the stored results alike."""
    remove(run, "valuation.xlsx")
    results = json.loads((run / "data/results.json").read_text())
    frame = table_from_record(results[table])
    frame.loc[0, column] = change(frame.loc[0, column])
    (run / "data/results.json").write_bytes(to_json(results | {table: table_to_record(frame)}))
    (run / f"{table}.csv").write_bytes(to_csv(frame))
    reseal(run)


def test_an_honest_run_with_all_digit_names_is_replayed(written):
    found = bm.verify(written)
    assert (found, found.level, found.notes) == ([], 3, [])
    assert "037833100" in set(bm.value(bm.load(written)).table["asset"])


def test_it_verifies_after_a_constant_and_a_phrase_change_in_the_source(run, tmp_path):
    source = shutil.copytree(
        Path(bm.__file__).parent, tmp_path / "bayesmmpp", ignore=shutil.ignore_patterns("*.nb?")
    )
    shutil.copytree(Path(bm.__file__).parents[1] / "models", tmp_path / "models")
    for name, old, new in (
        ("pricing/_offsets.py", "THINNEST_SIDE = ", "THINNEST_SIDE = 0.49 + 0 * "),
        ("book/_prudent.py", '"model risk"', '"the risk of the model"'),
    ):
        text = (source / name).read_text(encoding="utf-8")
        assert old in text
        (source / name).write_text(text.replace(old, new), encoding="utf-8")
    forge(shutil.copytree(run, tmp_path / "edited"), "valuation", "upper", lambda x: x + 0.001)
    script = "import bayesmmpp as b; print([(len(x), x.level) for x in map(b.verify, %r)])"
    command = [sys.executable, "-c", script % ["run", "edited"]]
    said = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert said.stdout.strip() == "[(0, 2), (2, 1)]"


def test_every_edited_figure_is_found_with_no_replay(run, other_code):
    remove(run, "valuation.xlsx")
    reseal(run)
    # For speed, each column goes to the comparison alone, and then each table through `verify`.
    tables, edited = bm.load(run).stored.tables, {}
    for table, column, frame in with_one_figure_edited(tables):
        edited[table] = to_csv(frame)
        (found,) = table_differences(f"{table}.csv", edited[table], to_csv(tables[table]))
        assert f": {column} is" in found
    assert len(edited) == 13
    for table, content in edited.items():
        (run / f"{table}.csv").write_bytes(content)
    found = differences(run)
    assert all(f"{table}.csv, line" in found for table in edited)


@pytest.mark.parametrize(
    ("table", "column", "step"),
    [
        ("valuation", "lower", -0.001),
        ("valuation", "expected_upper", 0.001),
        ("valuation", "total_upper", 0.2),
        ("book_totals", "lower", -10_000),
        ("book", "ava_close_out", 1),
    ],
)
def test_a_figure_edited_in_the_results_too_does_not_follow(run, other_code, table, column, step):
    forge(run, table, column, lambda x: x + step)
    found = bm.verify(run)
    assert found.level == 1
    assert any(x.startswith(f"{table}.csv, line 2") and f": {column} is" in x for x in found)


def test_only_a_replay_finds_an_edited_input_of_the_model(run, monkeypatch):
    with editing(run / "manifest.json") as manifest:
        manifest["settings"]["prices"]["limit"] = 1
    reseal(run)
    found = bm.verify(run)
    assert (found.level, found[0].startswith("valuation.csv, line 3")) == (2, True)
    monkeypatch.setattr("bayesmmpp.runs._manifest.code_digest", lambda: "another source")
    found = bm.verify(run)
    assert (found, found.level) == ([], 2)
    assert f"bayesmmpp {bm.__version__} (source {manifest['code_sha256']})" in found.notes[0]


@pytest.mark.parametrize("name", ["today's", "format-2-events"])
def test_a_windows_checkout_and_a_macs_archive_do_no_harm(name, written, other_code, tmp_path):
    original = written if name == "today's" else HERE / name
    run = shutil.copytree(original, tmp_path / "run")
    for path in [path for path in run.rglob("*") if path.is_file()]:
        path.with_name(f"._{path.name}").write_bytes(b"\0\5\26\7")
        path.with_name(".DS_Store").write_bytes(b"\0\0\0\1Bud1")
        if path.suffix in (".csv", ".json", ".html"):
            path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    found = bm.verify(run, expect=bm.load(original).run["manifest_sha256"])
    assert (found, found.level) == ([], 2)
    assert "Only the line endings have changed" in found.notes[0]
    pd.testing.assert_frame_equal(bm.load(run).written, bm.load(original).written)


def test_line_endings_are_named_where_they_do_harm(run, tmp_path):
    arrays, log = run / "data/market.nc", tmp_path / "rfqs.csv"
    arrays.write_bytes(arrays.read_bytes().replace(b"\r\n", b"\n"))
    log.write_bytes((INPUTS / "rfqs-later.csv").read_bytes().replace(b"\n", b"\r\n"))
    of_input, of_arrays = bm.verify(run, [log])
    assert of_input.endswith("input rfqs-later.csv in its line endings alone.")
    assert of_arrays.startswith("data/market.nc is binary, and was copied as text")
