import io
import warnings
from functools import cache

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import bayesmmpp as bm
from bayesmmpp import plots
from bayesmmpp.report.figures._checks import TITLES
from tests import fits
from tests.report import pages

OF_AN_ASSET = (
    "price_against_state",
    "price_distribution",
    "price_surface",
    "prices_through_time",
    "whole_price_history",
)
POSTERIOR_ONLY = (
    "chain_ranks",
    "chain_traces",
    "check",
    "flow_posterior",
    "kappa_posterior",
    "doubt_budget",
    "whole_price_history",
    "whole_prices",
)


@cache
def point():
    return bm.fit_em(fits.log_of(fits.market()), config=pages.BRIEF_EM)


def axes():
    return Figure().add_subplot()


def first_asset(valuation=None):
    return (valuation or pages.checked()).table["asset"].iloc[0]


def arguments(name):
    return [first_asset()] * (name in OF_AN_ASSET) + ["predictive"] * (name == "check")


def line(ax, label):
    return next(each for each in ax.lines if each.get_label() == label).get_xydata()


@pytest.mark.parametrize("name", sorted(set(plots.__all__) - {"issuer_curve"}))
def test_each_figure_labels_the_axes_it_is_given_and_changes_no_setting(name):
    for result in [pages.checked()] + [point()] * (name not in POSTERIOR_ONLY):
        ax, before = axes(), matplotlib.rcParams.copy()
        assert getattr(plots, name)(result, *arguments(name), ax=ax) is ax
        assert ax.get_xlabel() and ax.get_ylabel() and ax.has_data()
        assert dict.__eq__(matplotlib.rcParams, before)


def test_each_check_with_a_table_can_be_drawn():
    made = [name for name in TITLES if name in pages.checked().fit.tables]
    assert len(made) >= 8
    assert all(plots.check(pages.checked(), name, ax=axes()).has_data() for name in made)


def test_without_axes_a_new_figure_is_made_and_a_refusal_leaves_none():
    from matplotlib import pyplot

    ax = plots.daily_counts(point())
    with pytest.raises(bm.InputError):
        plots.chain_traces(point())
    assert [pyplot.figure(number) for number in pyplot.get_fignums()] == [ax.figure]
    pyplot.close(ax.figure)


def test_the_micro_price_against_the_state_is_the_papers_line_and_band():
    row, (flow,) = point().table.iloc[0], point().flows.values()
    ax = plots.price_against_state(point(), row["asset"], pi21=0.3, ax=axes())
    pi12, price = line(ax, "Micro-price").T
    v = flow.imbalance()[1]
    np.testing.assert_allclose(price, row["mid"] + row["kappa"] * v * (pi12 - 0.3))
    assert pi12[-1] == pytest.approx(0.7)
    band = ax.collections[0].get_paths()[0].vertices
    ends = band[band[:, 0] == pi12[-1], 1]
    assert np.ptp(ends) == pytest.approx(2 * row["kappa_se"] * v * 0.4)
    assert {row["bid"], row["ask"]} <= {each.get_ydata()[0] for each in ax.lines}


def test_prices_through_time_end_at_the_plug_in_prices():
    row = point().table.iloc[0]
    ax = plots.prices_through_time(point(), row["asset"], days=2, ax=axes())
    assert line(ax, "Micro-price")[-1, 1] == pytest.approx(row["micro"], abs=1e-9)
    assert line(ax, "FTP")[-1, 1] == pytest.approx(row["ftp"], abs=1e-9)


def test_the_band_through_time_is_the_mixtures_interval():
    ax = plots.prices_through_time(pages.checked(), first_asset(), days=2, ax=axes())
    band = ax.collections[0].get_paths()[0].vertices
    end = band[:, 0].max()
    row = bm.price_history(pages.checked(), first_asset(), [end], draws=100).iloc[0]
    np.testing.assert_allclose(
        np.unique(band[band[:, 0] == end, 1]), row[["lower", "upper"]].tolist()
    )


def test_the_whole_price_through_time_ends_at_the_tables():
    row = pages.checked().table.iloc[0]
    ax = plots.whole_price_history(pages.checked(), row["asset"], days=2, ax=axes())
    assert line(ax, "Whole price")[-1, 1] == pytest.approx(row["total_mean"], abs=row["sd"] / 2)
    widths = [bar.get_width() for bar in plots.doubt_budget(pages.checked(), ax=axes()).patches]
    shares = row[["sd_mid", "sd_state", "sd_parameter"]].to_numpy(float) / row["total_sd"]
    np.testing.assert_allclose(widths[::3], 100 * shares**2)


def test_pi12_is_the_state_with_a_low_bid_and_a_high_ask():
    ((name, flow),) = point().flows.items()
    times, drawn = line(plots.states_through_time(point(), ax=axes()), "π¹², clients buying").T
    np.testing.assert_allclose(drawn, flow.filter(point().market.sectors[name].events, times)[:, 1])
    assert flow.net_flow[1] > 0


def test_hostile_names_are_drawn_without_a_warning():
    drawn = [plots.price_intervals(pages.hostile(), ax=axes())]
    drawn += [plots.price_distribution(pages.hostile(), n, ax=axes()) for n in pages.HOSTILE[2:4]]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for ax in drawn:
            ax.figure.savefig(io.BytesIO(), format="png", dpi=30)
    assert "=1+1" in [label.get_text() for label in drawn[0].get_yticklabels()]


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda v: plots.whole_prices(v.fit), "needs whole prices"),
        (lambda v: plots.daily_counts("run"), "result"),
        (lambda v: plots.daily_counts(v, "no such"), "sector"),
        (lambda v: plots.daily_counts(v, ax=Figure()), "ax"),
        (lambda v: plots.price_distribution(v), "asset"),
        (lambda v: plots.price_distribution(v.fit, first_asset()), "needs prices"),
        (lambda v: plots.price_surface(v, first_asset(), measure="mid"), "measure"),
        (lambda v: plots.price_against_state(v, first_asset(), pi21=1.5), "pi21"),
        (lambda v: plots.states_through_time(v, days=-1), "days"),
        (lambda v: plots.check(v, "backtest_daily", ax=axes()), "was not made"),
    ],
)
def test_a_bad_argument_is_named(call, named):
    with pytest.raises(bm.InputError, match=named):
        call(pages.checked())
