"""A month-end's book on the page, in the terminal and under `verify`."""

import re
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import bayesmmpp as bm
from bayesmmpp.cli._results import show_run
from bayesmmpp.report._grounds import since_parent
from bayesmmpp.runs._report_figures import report_differences
from bayesmmpp.runs._tables import run_tables
from tests.report import pages

HELD = 24


@cache
def month_end():
    """Longs in dollars, all marked far too high, and two positions that have no price."""
    names = [f"B{k:02}" for k in range(HELD)]
    valuation = pages.copied({"S": names[:12], "T": names[12:]})
    positions = pd.DataFrame(
        {
            "asset": [*names, "XS404", "CASH"],
            "quantity": 1e6 + 1e5 * np.arange(HELD + 2),
            "mark": [200.0] * HELD + [50.0, 100.0],
            "currency": "USD",
            "desk": ["<i>", "Rates"] * (HELD // 2 + 1),
            "comment": "<b>new",
        }
    )
    decided = {"position": ["B23"], "status": "challenged", "reason": "Stale", "approver": "Ann"}
    book = bm.value_book(
        valuation,
        positions,
        fx=pd.DataFrame({"currency": ["USD"], "rate": 0.5}),
        decisions=pd.DataFrame(decided),
        config={"book": {"currency": "EUR", "group_by": ["desk"]}},
    )
    return valuation, book, pages.rendered(valuation, book)


def differences(html):
    valuation, book, _ = month_end()
    tables = {name[:-4]: table for name, table in run_tables(valuation, book).items()}
    return list(report_differences(html, tables, converged=True))


def test_the_first_screen_has_the_untested_at_their_booked_value(capsys, monkeypatch, tmp_path):
    valuation, book, page = month_end()
    monkeypatch.setattr("bayesmmpp.cli._results.read_manifest", lambda _: {"manifest_sha256": ""})
    show_run(valuation, book, tmp_path)
    terminal = " ".join(capsys.readouterr().out.split())
    # Half of 3.4 million at 50, and of 3.5 million at par.
    for first in (page.text.partition("1 The book")[0], terminal):
        assert re.search(r"Untested:? 2 positions\.? Booked at 2,600,000", first)
        assert "EUR " in first
        assert "lean in the book’s favour: overall, desk <i> and desk Rates." in first


def test_every_exception_is_explained_and_other_tables_are_cut():
    valuation, _, page = month_end()
    assert page.html.count('class="remark"') == HELD
    assert bm.explain(valuation.independent, "B00").summary in page.text
    assert "Challenged (Ann): Stale. Comment: “<b>new”." in page.text
    assert "USD 0.5" in page.text
    assert page.html.count("<tr data-flags") == 20
    assert "4 more rows are in book.csv" in page.text
    assert not {"b"} & {tag for tag, _ in page.tags}
    assert differences(page.html) == []


def swapped(html, one, other):
    """With the figure of the column `other` in place of that of `one`."""
    figure = re.search(rf'data-cell="{other}">([^<]*)', html)[1]
    return re.sub(rf'(data-cell="{one}">)[^<]*', rf"\g<1>{figure}", html, count=1)


@pytest.mark.parametrize(
    "edit",
    [
        lambda x: swapped(x, r"valuation \d+ total_mean", r"valuation \d+ total_upper"),
        lambda x: swapped(x, r"book_totals \d+ mean", r"book_totals \d+ upper"),
        lambda x: swapped(x, r"book_exceptions 0 mark", r"book_exceptions 0 mean_price"),
        lambda x: swapped(x, r"book_exceptions 0 asset", r"book_exceptions 1 asset"),
        lambda x: re.sub(r'(book_totals \d+) lower">[^<]*', r'\1 untested">2', x, count=1),
        lambda x: x.replace(' data-cell="book_exceptions 0 mark"', ""),
        lambda x: x.replace('"book_exceptions 0 mark"', '"book_exceptions 1 mark"'),
        lambda x: x.replace('"book_exceptions 0 mark"', '"book_exceptions 999 mark"'),
        lambda x: re.sub(r' data-cell="[^"]*"', "", x),
        lambda x: x.replace('<tr data-flags="', '<tr data-flags="x', 1),
    ],
)
def test_a_figure_is_held_to_its_own_cell(edit):
    assert differences(edit(month_end()[2].html))


@pytest.mark.parametrize(("held", "status"), [(8, "warn"), (110, "pass")])
def test_a_parent_whose_intervals_missed_is_bad_news(held, status):
    row = {"measure": ["micro"], "parent_as_of": "2024-01-31", "parent_level": 0.9}
    changes = pd.DataFrame(row | {"prints_held": held, "prints_tested": 134})
    (point,) = since_parent(SimpleNamespace(changes=changes))
    assert point.status == status
    assert f"{held} of 134 later prints" in point.text


def test_the_terminal_tells_every_warning(capsys, monkeypatch, tmp_path):
    valuation, warnings = pages.checked(), tuple(f"Fault {k}." for k in range(9))
    valuation = pages.changed(valuation, market=replace(valuation.fit.market, warnings=warnings))
    monkeypatch.setattr("bayesmmpp.cli._results.read_manifest", lambda _: {"manifest_sha256": ""})
    show_run(valuation, None, tmp_path)
    told = capsys.readouterr().err
    assert all(warning in told for warning in warnings)
