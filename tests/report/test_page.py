import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import matplotlib
import numpy as np
import pandas as pd
import pytest

import bayesmmpp as bm
from bayesmmpp.report._canvas import exhibit
from bayesmmpp.report._house_style import house_style
from bayesmmpp.report._wording import decimals_for, figure, fixed, percent
from bayesmmpp.valuation._flags import explain_flag
from tests import fits
from tests.report import pages

NOT_A_NUMBER = re.compile(r"\b(nan|NaN|inf|None)\b(?!\.)")


def test_one_sector_has_every_section_and_a_dozen_described_figures():
    page = pages.page()
    assert [attributes["id"] for tag, attributes in page.tags if tag == "section"] == [
        *("book", "valuation", "data", "checks", "purpose", "method", "posteriors", "history"),
        *("limitations", "reproduce"),
    ]
    assert len(page.images) >= 12
    assert all(re.search(r"\. \S.* against \S.*\. \S", image["alt"]) for image in page.images)
    assert len(page.html.encode()) < 10e6
    assert not NOT_A_NUMBER.search(page.text)


def test_every_link_leads_to_a_place_on_the_page():
    tags = pages.page().tags
    ids = [attributes["id"] for _, attributes in tags if "id" in attributes]
    assert len(ids) == len(set(ids))
    assert {own["href"] for tag, own in tags if tag == "a"} <= {f"#{each}" for each in ids}
    assert all(own["src"].startswith("data:") for _, own in tags if "src" in own)


def test_the_page_prints_the_table_and_explains_its_flags():
    text, table = pages.page().text, pages.checked().table
    for row in table.query("measure == 'micro'").itertuples():
        decimals = decimals_for(table.loc[table["asset"] == row.asset, "total_sd"])
        whole = (fixed(x, decimals) for x in (row.total_mean, row.total_lower, row.total_upper))
        assert " ".join([row.grade, *whole]) in text
        parts = (
            percent((sd / row.total_sd) ** 2) for sd in (row.sd_mid, row.sd_state, row.sd_parameter)
        )
        sd, apart = (fixed(x, decimals) for x in (row.total_sd, row.independent_mean))
        assert " ".join([sd, apart, *parts]) in text
        assert all(explain_flag(flag) in text for flag in row.flags.split(";") if flag)


def test_the_page_accounts_for_the_data_the_checks_and_the_run():
    text, fit = pages.page().text, pages.checked().fit
    stated = [*fit.market.notes, *(source.sha256 for source in fit.market.sources)]
    stated += [finding.summary for finding in fit.findings if finding.status != "pass"]
    stated += [f"{sum(finding.status == 'pass' for finding in fit.findings)} checks passed"]
    stated += ["bayesmmpp value rfqs.csv --seed 1", "numpy 9.9", "scale with the data"]
    stated += [f"here {figure(sector.rate)}" for sector in fit.sectors.values()]
    assert [each for each in stated if each not in text] == []
    assert all(
        f"{reason} {rows:,}".lower() in text.lower() for reason, rows in fit.market.counts.items()
    )


def test_the_first_screen_has_the_score_and_the_book():
    first = pages.page().text.partition("1 The book")[0]
    score, book = pages.checked().fit.tables["score"].iloc[0], pages.book()
    total = book.totals.query("scope == 'book'").iloc[0]
    assert f"Of {score['prints']:,} later prints, the 90% intervals held {score['held']:,}" in first
    assert f"{total['lower']:,.0f} to {total['upper']:,.0f}" in first
    assert f"{total['ava_total_method_1']:,.0f} or {total['ava_total_method_2']:,.0f}" in first
    assert "1 of 2 marks" in first
    assert "taken as exact" not in pages.page().text


def test_the_book_has_its_adjustments_by_article_its_exceptions_and_its_notes():
    text, book = pages.page().text, pages.book()
    for row in book.adjustments.query("measure == 'micro'").itertuples():
        assert (
            f"{row.category.capitalize()} {row.article} {fixed(row.before_aggregation, 0)}" in text
        )
    worst = book.exceptions.iloc[0]
    assert f"1 {worst['asset']} {worst['grade']} −2,000,000" in text
    assert fixed(worst["misstatement"], 0) in text
    assert book.notes and all(note in text for note in book.notes)


def test_hostile_names_stay_text():
    page = pages.hostile_page()
    assert all(name in page.text for name in pages.HOSTILE)
    assert [tag for tag, _ in page.tags].count("script") == 1
    assert all(image["src"].startswith("data:") for image in page.images)
    drawn = page.figure_texts()
    assert set(pages.HOSTILE[1:4]) <= drawn
    assert any(text.startswith("<script>") for text in drawn)


@pytest.mark.slow
def test_five_hundred_assets_fit_with_detail_for_a_few():
    page = pages.large_page()
    assert page.html.count("<tr data-flags") == 1000
    assert len(page.html.encode()) < 20e6
    assert len(set(re.findall("<h4>Sector (.*?)<", page.html))) == 3


def test_a_revalued_run_names_its_parent():
    simulated = fits.market()
    log, last = fits.log_of(simulated), pd.Timestamp(simulated.rfqs["time"].max())
    longer = bm.revalue(pages.checked().fit, log, as_of=last + pd.Timedelta(days=3))
    parent = {"name": "monday", "as_of": last.isoformat(), "manifest_sha256": "ab" * 32}
    text = pages.rendered(bm.value(replace(longer, parent=parent), jobs=1)).text
    assert "The draws and the model checks are those of the run “monday”" in text
    assert "ab" * 32 in text
    assert "What changed" in text


def test_a_log_with_no_prices_and_a_skipped_sector_describes_its_flow():
    requests = fits.market().rfqs[["time", "client_side", "asset", "sector"]].copy()
    requests.loc[requests.index[:5], ["asset", "sector"]] = "rare"
    valuation = pages.unsampled(bm.read_rfqs(requests))
    page = pages.rendered(valuation)
    assert "describes the flow only" in page.headline
    assert valuation.fit.skipped["rare"] in page.text
    assert "The model checks were not run" in page.text
    assert not NOT_A_NUMBER.search(page.text)


def test_one_asset_with_no_spread_in_344_seconds():
    simulated = fits.market(bonds=1)
    rng, count = np.random.default_rng(0), len(simulated.rfqs)
    seconds = pd.to_timedelta(np.sort(rng.uniform(0, 344, count)), "s")
    requests = simulated.rfqs[["client_side"]].assign(
        time=pd.Timestamp("2024-03-05 10:00") + seconds
    )
    requests["mid"] = 1.08 + 1e-5 * rng.normal(size=count).cumsum()
    valuation = pages.unsampled(bm.read_rfqs(requests))
    page = pages.rendered(valuation)
    micro, ftp = valuation.table.itertuples()
    assert np.isnan(ftp.mean)
    assert fixed(micro.total_mean, decimals_for([micro.total_sd, ftp.total_sd])) in page.text
    assert any(re.fullmatch(r"10:0\d:\d\d", text) for text in page.figure_texts())
    assert not NOT_A_NUMBER.search(page.text)


@pytest.mark.parametrize(
    ("model", "state"), [("exchangeable-3", "9: (3,3)"), ("general-2x2", "Ask λ level 2")]
)
def test_other_structures(model, state):
    page = pages.rendered(pages.unsampled(fits.log_of(fits.market()), model))
    assert state in page.text
    assert len(page.images) >= 12


def test_a_figure_that_cannot_be_drawn_says_so():
    shown = exhibit("Title", lambda ax: ax.set_xlim(0, np.inf))
    assert (shown.image, shown.caption[:31]) == ("", "This figure could not be drawn:")


def test_other_threads_keep_their_matplotlib_settings_while_a_report_is_drawn():
    with matplotlib.rc_context({"font.size": 20.0}), ThreadPoolExecutor(1) as other:
        with house_style():
            assert matplotlib.rcParams["font.size"] == 9.5
            assert other.submit(lambda: matplotlib.rcParams["font.size"]).result() == 20.0
            other.submit(matplotlib.rc, "lines", linewidth=7.0).result()
        assert [matplotlib.rcParams[key] for key in ("font.size", "lines.linewidth")] == [20.0, 7.0]
        assert type(matplotlib.rcParams) is matplotlib.RcParams


def test_the_report_loads_neither_pyplot_nor_the_sampler():
    code = (
        "import sys, bayesmmpp.report._page, bayesmmpp.report._exhibits, bayesmmpp.plots;"
        "print([name for name in ('matplotlib.pyplot', 'pymc', 'arviz') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_numbers_show_their_doubt_and_no_false_certainty():
    assert fixed(110.513486, decimals_for([0.0099, np.nan])) == "110.5135"
    assert fixed(1.0812348, decimals_for([0.000021])) == "1.081235"
    assert (fixed(-1e-9, 2), fixed(np.nan, 2), figure(-12345.6)) == ("0.00", "–", "−12,346")
    assert [percent(x) for x in (0, 0.001, 0.999, 1)] == ["0%", "<1%", ">99%", "100%"]
