"""The sample of format 3 opens whole and verifies under any later code. It is never rewritten.

It is a simulated desk's month-end: 16 bonds, a default, a week missing from the log, bonds with no
print, two decisions and a workbook.
"""

import pandas as pd
import pytest

import bayesmmpp as bm
from tests.runs.editing import HERE, cells_of

RUN = HERE / "format-3"


@pytest.fixture(autouse=True)
def later_code(monkeypatch):
    for module in ("_load", "_manifest"):
        monkeypatch.setattr(f"bayesmmpp.runs.{module}.code_digest", lambda: "later")


def test_it_has_the_events_that_it_is_kept_for():
    fit = bm.load(RUN)
    assert fit.format == 3
    assert {"recent_jump", "no_prints"} <= set(";".join(fit.written["flags"]).split(";"))
    assert any("taken for missing data" in text for text in fit.market.warnings)
    assert {"overridden", "challenged"} <= set(cells_of(RUN / "book.csv")["decision"])


@pytest.mark.filterwarnings("error")
def test_it_verifies_and_gives_its_own_tables_with_no_pricing(monkeypatch):
    monkeypatch.setattr("bayesmmpp.valuation._stored.price_fit", None)
    found = bm.verify(RUN)
    assert (found, found.level) == ([], 2)
    valuation = bm.value(bm.load(RUN))
    for name, table in (("valuation", valuation.table), ("evidence", valuation.evidence)):
        written = pd.read_csv(RUN / f"{name}.csv").select_dtypes("number").dropna(axis=1, how="all")
        pd.testing.assert_frame_equal(table[written.columns], written, check_dtype=False)


def test_saving_it_unchanged_copies_it(tmp_path):
    def files(run):
        return {x.relative_to(run): x.read_bytes() for x in run.rglob("*") if x.is_file()}

    assert files(bm.save(bm.load(RUN), tmp_path / "run")) == files(RUN)


def test_it_is_revalued_by_todays_model_from_its_stored_prices():
    parent = bm.load(RUN)
    stored = parent.written.set_index("asset")["total_mean"].iloc[::2]
    asset = parent.written.query("grade == 'A'")["asset"].iloc[0]
    time = parent.market.as_of.normalize() + pd.offsets.BDay() + pd.Timedelta("17h")
    close = pd.DataFrame({"time": [time], "asset": asset, "mid": stored[asset] + 0.02})
    with pytest.warns(bm.FitWarning, match="comes from today's model"):
        later = bm.value(bm.revalue(parent, bm.read_rfqs(prices=close)))
    changes = later.changes.set_index("asset").iloc[::2]
    assert changes["parent_price"].tolist() == stored.tolist()
    assert changes["price"][asset] == pytest.approx(stored[asset] + 0.02, abs=0.1)
