"""The whole review: its contract with the report, and logs at the edge of what can be fitted."""

import json
import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesmmpp as bm
from bayesmmpp import checks
from bayesmmpp._executor import Executor
from bayesmmpp._stages import checked
from bayesmmpp.checks import _review
from bayesmmpp.checks._verdicts import TESTS_PER_SECTOR, Judge
from tests import fits
from tests.checks import cases

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@cache
def reviewed():
    return checked(fits.valued(), Executor(1))


def assert_well_formed(found):
    page = (Path(__file__).parents[2] / "docs" / "tables.md").read_text("utf-8")
    documented = set(re.findall(r"`(\w+)`", page))
    for name, table in found.tables.items():
        assert "sector" in table
        assert {name, *table.columns} <= documented
        assert not np.isinf(table.select_dtypes(float)).any(axis=None)
        json.dumps(table.to_dict("list"))
    assert len({(f.sector, f.name) for f in found.findings}) == len(found.findings)
    for finding in found.findings:
        assert np.isfinite([finding.value, finding.threshold]).all()
        assert finding.summary.endswith(".")
        assert not re.search(r"\b(nan|inf)\b", finding.summary)
        assert not finding.name.endswith("not_made")


def test_a_true_model_fails_nothing_and_every_kind_of_check_is_made():
    fit = reviewed().fit
    assert not cases.failed(fit.findings)
    kinds = {finding.name.split("_")[0] for finding in fit.findings}
    assert kinds == {*_review.CHECKS, "score", "price"}
    assert not reviewed().table["flags"].str.contains("failed_").any()
    assert_well_formed(fit)


def test_the_bound_covers_every_test_and_the_backtests_two():
    """Of a sector. Those of the whole market only warn, or share out a threshold of their own."""
    own = [each for each in reviewed().fit.findings if each.sector == "S1"]
    assert sum("(p " in each.summary for each in own) + 2 <= TESTS_PER_SECTOR


def test_a_p_value_that_fails_one_sector_is_expected_among_twenty():
    assert Judge("a", 1).test("x", 4e-4, "It").status == "fail"
    assert Judge("a", 20).test("x", 4e-4, "It").status == "pass"


def test_the_public_checks_add_up_to_the_review():
    parts = [
        *(checks.check_convergence, checks.check_predictive, checks.check_residuals),
        *(checks.check_prior, checks.check_em, checks.check_stability),
        *(checks.check_assumptions, checks.check_sensitivity, checks.check_score),
        checks.check_price_model,
    ]
    assert tuple(f for part in parts for f in part(fits.valued())) == reviewed().fit.findings


def test_failures_do_not_depend_on_the_level():
    valuation = cases.quickly_valued(self_excitation=0.6)
    wide, narrow = (checks.run_checks(replace(valuation, level=level)) for level in (0.99, 0.5))
    assert cases.failed(wide) == cases.failed(narrow) != set()


def test_the_groups_survive_netcdf_and_hold_the_logs_own_counts(tmp_path):
    fit = reviewed().fit
    fit.sectors["S1"].trace.to_netcdf(tmp_path / "trace.nc", engine="h5netcdf")
    with xr.open_datatree(tmp_path / "trace.nc", engine="h5netcdf") as trace:
        events = fit.market.sectors["S1"].events
        asks = trace["observed_data"]["daily_counts"].sel(side="ask").values
        assert asks[3] == (events.is_ask & (events.times // 1 == 3)).sum()
        for group in ("prior_predictive", "posterior_predictive"):
            assert trace[group]["daily_counts"].dims == ("chain", "draw", "side", "day")
        assert trace["prior"]["kappa"].dims == trace["posterior"]["kappa"].dims
    assert "posterior_predictive" not in fits.valued().fit.sectors["S1"].trace


def test_too_few_draws_fail_convergence_and_flag_every_row():
    valuation = cases.value_market(*cases.short_market({"sampler": cases.FAR_TOO_SHORT}))
    found = checked(valuation, Executor(1))
    assert "convergence_ess_bulk" in cases.failed(found.fit.findings)
    assert found.table["flags"].str.contains("failed_convergence").all()
    assert_well_formed(found.fit)


@pytest.mark.parametrize("change", [{}, {"rhat": 1.011}, {"ess_bulk": 399}, {"divergent": 0.001}])
def test_convergence_fails_exactly_when_the_sampler_says_so(change):
    valuation = cases.quickly_valued()
    fitted = valuation.fit.sectors["S1"]
    limits = {"rhat": 1.01, "ess_bulk": 400, "divergent": 0.0009}
    fitted = replace(fitted, attempts=(replace(fitted.attempts[-1], **limits | change),))
    valuation = replace(valuation, fit=replace(valuation.fit, sectors={"S1": fitted}))
    assert (checks.check_convergence(valuation).status == "fail") == (not fitted.converged)
    assert fitted.converged == (not change)


def test_thirty_bare_requests_in_six_minutes_get_only_the_checks_that_can_be_made():
    rng = np.random.default_rng(0)
    times = pd.Timestamp("2024-01-08 10:00") + pd.to_timedelta(np.sort(rng.random(30)) * 344, "s")
    rfqs = pd.DataFrame({"time": times, "asset": "A", "side": rng.choice(["bid", "ask"], 30)})
    fit = bm.fit(bm.read_rfqs(rfqs), seed=1, config=cases.SHORT, jobs=1)
    valuation = bm.value(fit, checks=False)
    found = checks.run_checks(valuation)
    assert_well_formed(found)
    verdicts = cases.statuses(found)
    assert verdicts["prior_regimes_identified"] == "warn"
    assert not [name for name in verdicts if re.search("kappa|fill|price|move|time_of_day", name)]
    assert cases.statuses(checks.check_backtest(valuation)) == {"backtest_not_made": "warn"}
    assert cases.statuses(checks.compare_models(valuation, models=[]))["compare_not_made"] == "warn"


def test_only_a_valuation_is_checked():
    with pytest.raises(bm.InputError, match=r"bayesmmpp\.value"):
        checks.check_residuals(fits.fitted())
