import json
import subprocess
import sys

import pandas as pd
import pytest

import bayesmmpp as bm
from bayesmmpp.cli import main
from bayesmmpp.cli._progress import ProgressLog
from bayesmmpp.cli._results import show_run
from bayesmmpp.cli._screen import Paragraph, fitted_lines
from bayesmmpp.simulation import _demo
from tests.references import real_data
from tests.report import pages


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["bayesmmpp", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return command


def test_value_then_revalue_then_verify_and_only_sampling_imports_pymc(run, files, tmp_path):
    inputs = [files / "rfqs.csv", "--prices", files / "prices.csv"]
    (tmp_path / "book.csv").write_text("asset,quantity,mark,desk\nS1-1,1000,1,99\nS2-2,-500,1,99\n")
    layout = '[input.positions.columns]\nmark = "desk"\n'
    (tmp_path / "own.toml").write_text((files / "quick.toml").read_text() + layout)
    options = ["--as-of", "2024-02-14", "--level", 0.8, "--config", "own.toml"]
    code, out, err = run("value", *inputs, *options, "--positions", "book.csv")
    assert code == 0
    assert "S2-2" in out
    assert "Sampling" in err and "Valuing the book" in err
    seconds = json.loads((tmp_path / "run/manifest.json").read_text())["seconds"]
    assert set(seconds) == {"read", "sample", "price", "checks", "book", "report"}
    assert sorted(path.name for path in tmp_path.iterdir()) == ["book.csv", "own.toml", "run"]
    assert run("value", *inputs)[0] == 2

    commands = [
        ["--help"],
        ["inspect", *inputs, "--json"],
        ["em", *inputs],
        ["revalue", "run", *inputs, "--out", "next", "--positions", "book.csv"],
        ["verify", "next", *inputs],
    ]
    script = f"""
import sys
from bayesmmpp.cli._app import app
for arguments in {[[str(each) for each in command] for command in commands]}:
    assert not app(arguments, standalone_mode=False), arguments
assert not {{"pymc", "pytensor"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-W", "error::UserWarning", "-c", script], check=True)
    parent, child = (
        json.loads((tmp_path / x / "manifest.json").read_text()) for x in ("run", "next")
    )
    assert child["parent"]["manifest_sha256"] == parent["manifest_sha256"]
    assert (child["level"], child["as_of"] > parent["as_of"]) == (0.8, True)
    assert set(pd.read_csv("next/book.csv")["mark"]) == {99}
    seal = parent["manifest_sha256"]
    assert seal in out
    code, out, _ = run("verify", "run", "book.csv", "own.toml", "--expect", seal)
    assert (code, seal in out) == (0, True)
    (tmp_path / "book.csv").write_text("asset,quantity\nS1-1,2000\n")
    code, out, _ = run("verify", "run", "book.csv", "--expect", child["manifest_sha256"])
    assert code == 1
    assert "not the expected" in out
    assert "book.csv differs" in out


def test_a_parent_that_is_not_earlier_is_refused_before_sampling(run, files, saved_run):
    code, _, err = run("value", files / "rfqs.csv", "--parent", saved_run)
    assert (code, "Sampling" in err, "is not before" in err) == (2, False, True)


def test_a_sampler_that_does_not_converge_exits_3_with_flagged_rows(run, files, tmp_path):
    (tmp_path / "few.toml").write_text("[sampler]\ndraws = 15\ntune = 20\nretries = 1\n")
    code, _, err = run("value", files / "rfqs.csv", "--config", "few.toml", "--seed", 1)
    assert code == 3
    assert "did not converge" in err
    assert pd.read_csv("run/valuation.csv")["flags"].str.contains("not_converged").all()
    manifest = json.loads((tmp_path / "run" / "manifest.json").read_text())
    assert len(manifest["sectors"]["S1"]["attempts"]) == 2


@pytest.mark.parametrize(
    ("content", "arguments", "message"),
    [
        ("", ["value", "absent.csv"], "absent.csv"),
        ("side,asset\nbid,A\n", ["value", "given"], "time"),
        ("time,asset\n2024-01-02 10:00,A\n", ["value", "given"], "side"),
        ("time,side\n2024-01-02 10:00,bid\n2024-01-02 11:00,ask\n", ["value", "given"], "too few"),
        ("[priors]\nlevl_sd = 1\n", ["value", "RFQS", "--model", "given"], "levl_sd"),
        ("asset,quantity\nXS404,1\n", ["value", "RFQS", "--positions", "given"], "XS404"),
        ("", ["value", "RFQS", "--model", "nonesuch"], "exchangeable-2"),
        ("", ["value", "RFQS", "--level", "90"], "level"),
        ("", ["value", "RFQS", "--materiality", "-5"], "materiality"),
        ("", ["value", "RFQS", "--as-of", "1999-01-01"], "first request"),
        ("", ["value", "RFQS", "--out", "given/run"], "cannot be written"),
        ("", ["inspect", "RFQS", "--column", "side"], "ROLE=NAME"),
        ("", ["inspect", "RFQS", "--side", "mine"], "dealer"),
        ("", ["verify", "."], "not a run"),
        ("", ["calibrate", "--study", "none"], "sbc"),
        (
            "[[sectors]]\nbid_rates = [-1]\nask_rates = [1]\ngenerator = [[0]]\n",
            ["simulate", "--scenario", "given"],
            "negative",
        ),
        (
            "[[sectors]]\nbid_rates = [1, 2]\nask_rates = [1]\ngenerator = [[-1, 2], [1, -1]]\n",
            ["simulate", "--scenario", "given"],
            "sum to zero",
        ),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(
    run, files, tmp_path, content, arguments, message
):
    (tmp_path / "given").write_text(content)
    code, out, err = run(*(files / "rfqs.csv" if each == "RFQS" else each for each in arguments))
    assert (code, out) == (2, "")
    assert err.startswith("Error: ")
    assert message in err
    assert [path.name for path in tmp_path.iterdir()] == ["given"]


@pytest.mark.parametrize(
    "fault", [KeyError("x"), bm.SolverError("x"), MemoryError(), EOFError(), ZeroDivisionError()]
)
def test_an_internal_error_is_neither_a_difference_nor_bad_input(run, monkeypatch, fault):
    def fails(*_, **__):
        raise fault

    monkeypatch.setattr("bayesmmpp.runs._verify.verify", fails)
    assert run("verify", "run")[0] == 4


def test_a_fault_while_recomputing_an_intact_run_is_no_difference(run, saved_run, monkeypatch):
    monkeypatch.setattr("bayesmmpp.runs._verify.priced", lambda *_: {}["x"])
    assert run("verify", saved_run)[0] == 4


def test_the_summary_of_many_assets_fits_one_screen(saved_run, capsys):
    many = pages.copied(
        {name: [f"{name}-{'long name ' * 9}{k}" for k in range(8)] for name in "abcdef"}
    )
    positions = pd.DataFrame({"asset": many.table["asset"].unique(), "quantity": 1e9, "mark": 90.0})
    show_run(many, bm.value_book(many, positions), saved_run)
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) <= 30
    assert max(len(line) for line in lines if "report.html" not in line) <= 100
    assert lines[0].startswith("The book")
    show_run(many, None, saved_run)
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) <= 30
    assert any("weakest of 48 assets" in line for line in lines)
    assert any("valuation.csv" in line for line in lines)


def test_bad_news_is_whole_though_there_is_no_room():
    paragraphs = [Paragraph("A note. " + "More " * 30), Paragraph("fail " * 300, is_urgent=True)]
    note, *failure = fitted_lines(paragraphs, room=3)
    assert note == "A note. ..."
    assert " ".join(failure).split() == ["fail"] * 300


def test_a_log_gets_the_progress_and_the_time_left(capsys):
    now = [0.0]
    log = ProgressLog(lambda: now[0])
    log.report("Compiling", 0.0)
    now[0] = 10.0
    log.remind()
    log.report("Compiling", 1.0)
    log.report("Sampling", 0.0)
    now[0] = 30.0
    log.report("Sampling", 0.25)
    log.remind()
    now[0] = 50.0
    log.report("Sampling", 0.25)
    log.remind()
    assert capsys.readouterr().err.splitlines() == [
        "Compiling...",
        "Compiling: still running after 10 s",
        "Sampling...",
        "Sampling: 25% after 20 s, about 60 s left",
        "Sampling: 25% after 40 s, about 40 s left",
    ]


def test_simulate_writes_what_em_reads(run):
    assert run("simulate", "--sector", 3, "--days", 60, "--seed", 1)[0] == 0
    code, out, _ = run("em", "market/rfqs.csv", "--prices", "market/prices.csv", "--json")
    sector = json.loads(out)["sectors"]["S1"]
    assert code == 0
    assert sector["bid_rates"] == pytest.approx([15.73, 81.78], rel=0.15)
    assert sector["trace"][-1] == sector["log_likelihood"]


@pytest.mark.slow
def test_the_demo_runs_twice_in_a_row(run, monkeypatch):
    monkeypatch.setattr(_demo, "_SCENARIO", _demo._SCENARIO | {"days": 15, "prices_per_day": 8})
    first, second = run("demo"), run("demo")
    assert [line for line in first[1].splitlines() if "Seal" not in line] == [
        line for line in second[1].splitlines() if "Seal" not in line
    ]
    assert first[0] == 0
    assert "holds truth" in first[1]
    assert "cannot be read" not in first[2]
    assert bm.verify("bayesmmpp-demo", ["bayesmmpp-demo/demo/rfqs.csv"]) == []


@pytest.mark.slow
def test_a_trade_tape_of_six_minutes_gives_finite_flagged_numbers(run):
    code, *_ = run("value", real_data("binance_trades_2024/trades.csv"), "--seed", 1)
    table = pd.read_csv("run/valuation.csv")
    assert code == 0
    of_terms = ["yield", "duration", "accrued"]
    assert table.select_dtypes("number").drop(columns=of_terms).notna().all(axis=None)
    assert table["flags"].str.contains("failed_").all()


@pytest.mark.slow
def test_the_demo_of_a_desk_sets_true_mids_beside_prices(run, monkeypatch):
    monkeypatch.setattr(_demo, "_DESK", _demo._DESK | {"bonds": 20, "days": 15, "sectors": 1})
    code, shown, said = run("demo", "--desk")
    assert code == 0, said
    assert "bond (requests)" in shown
    assert bm.verify("bayesmmpp-demo", ["bayesmmpp-demo/demo/bonds.csv"]) == []
