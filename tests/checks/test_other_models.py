"""The comparison of models, with refits whose draws are known, so that nothing is sampled."""

from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
import pytest

import bayesmmpp as bm
from bayesmmpp._executor import Executor
from bayesmmpp.checks._compare import _prices, _Rival, compare
from bayesmmpp.checks._holdout import Holdout, poisson_scores, truncated
from bayesmmpp.checks._subject import Subject
from bayesmmpp.settings._files import model_names
from tests.checks.cases import statuses
from tests.valuation.cases import by_hand, plain, small, with_settings

TWIN = "activity"


@dataclass(frozen=True, eq=False)
class KnownRefits(Holdout):
    """The run's own model and `TWIN` get the run's draws. No other can be fitted."""

    asked: dict = field(default_factory=dict)

    def refit(self, market, settings):
        self.asked[settings.name] = settings
        if settings.name not in (self.fit.settings.name, TWIN):
            raise bm.SolverError("no mode")
        return replace(self.fit, market=market, settings=settings)


@cache
def compared():
    fit = with_settings(small(), prices={"size": 7.0})
    holdout = KnownRefits(fit, Executor(1))
    return compare(replace(plain(), fit=fit), holdout), holdout


@pytest.mark.parametrize(("shift", "verdict"), [(0.9, "pass"), (1.1, "warn"), (-3.0, "warn")])
def test_a_model_that_moves_a_price_by_over_one_sd_is_named(shift, verdict):
    """Each offset has a variance of 0.4. The rival moves the second asset's micro-price alone."""
    own = by_hand(micro=5.0, steps=1.0)
    rival = by_hand(micro=5.0 + shift * np.sqrt(0.4) * np.array([0, 1, 0]), steps=2.0)
    found = _prices(Subject(own, "S1"), [_Rival("other", "", None, rival)])
    (finding,) = found
    assert (finding.name, finding.status) == ("compare_prices", verdict)
    assert finding.value == pytest.approx(abs(shift))
    assert "the micro-price of S1-2, under other" in finding.summary
    rows = found.tables["compare_prices"].set_index(["model", "asset", "measure"])["shift"]
    assert rows["other", "S1-2", "micro"] == pytest.approx(shift)
    assert rows["poisson", "S1-2", "micro"] == pytest.approx(-5 / np.sqrt(0.4))


def test_every_other_model_is_tried_with_its_own_flow_and_the_desks_lot():
    found, holdout = compared()
    assert sorted(found.tables["compare"]["model"]) == sorted([*model_names(), "poisson"])
    assert holdout.asked[TWIN].flow.activity is True
    assert {settings.prices.size for settings in holdout.asked.values()} == {7.0}


def test_the_model_that_auto_chose_is_not_fitted_again():
    found, holdout = compared()
    assert holdout.fit.sectors["S1"].extensions.names == ()
    assert "exchangeable-2" not in holdout.asked
    row = found.tables["compare"].set_index("model").loc["exchangeable-2"]
    assert row[["difference", "converged"]].tolist() == [0, True]


def test_a_rival_with_other_priors_says_so_and_a_run_with_a_parent_is_fitted_again(tmp_path):
    path = tmp_path / "wary.toml"
    path.write_text("[priors]\nkappa_scale = 0.1\n")
    child = replace(plain(), fit=replace(small(), parent={"folder": "earlier"}))
    holdout = KnownRefits(child.fit, Executor(1))
    notes = compare(child, holdout, [path, "exchangeable-2"]).tables["compare"].set_index("model")
    assert "priors differ from this run's in kappa_scale." in notes.loc["wary", "note"]
    assert "exchangeable-2" in holdout.asked


def test_the_same_draws_score_and_price_the_same():
    found, _ = compared()
    twin = found.tables["compare"].set_index("model").loc[TWIN]
    assert twin[["difference", "error", "converged", "note"]].tolist() == [0, 0, True, ""]
    shifts = found.tables["compare_prices"].query("model == @TWIN")["shift"]
    assert shifts.tolist() == pytest.approx([0] * 6, abs=1e-6)


def test_a_model_that_cannot_be_fitted_has_no_score_and_is_warned_of():
    found, _ = compared()
    row = found.tables["compare"].set_index("model").loc["tilt"]
    assert np.isnan(row["log_score"])
    assert (row["converged"], row["note"]) == (False, "It could not be fitted: no mode")
    assert statuses(found)["compare_converged"] == "warn"


def test_scores_are_per_held_out_event():
    found, holdout = compared()
    events, edges = small().market.sectors["S1"].events, holdout.edges
    own, poisson = found.tables["compare"].iloc[:2].itertuples()
    later = len(events.between(edges[0], events.end))
    assert poisson.log_score == pytest.approx(poisson_scores(events, edges).sum() / later)
    assert poisson.difference == pytest.approx(poisson.log_score - own.log_score)


def test_the_past_holds_all_up_to_the_split_and_nothing_later():
    market = small().market
    price_time, quote_time = market.sectors["S1"].assets[0].price_times[9], market.quotes["time"]
    assert len(truncated(market, price_time).sectors["S1"].assets[0].prices) == 10
    assert truncated(market, quote_time.iat[9]).quotes["time"].max() == quote_time.iat[9]
