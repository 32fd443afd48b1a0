"""Each check of the price model passes on a sound market, and is raised by its fault."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import bayesmmpp as bm
from bayesmmpp._stages import prepared
from bayesmmpp.mids._parameters import Priors
from tests.mids import small_desk as desk


def checked(fit):
    return bm.checks.check_price_model(bm.value(fit, checks=False, jobs=1))


def findings(fit):
    return {finding.name: finding for finding in checked(fit)}


def with_mids(**changes):
    return replace(desk.fitted(), mids=replace(desk.fitted().mids, **changes))


@cache
def sound():
    return checked(desk.fitted())


def test_a_sound_market_passes():
    verdicts = {finding.name: finding.status for finding in sound()}
    assert {status for name, status in verdicts.items() if name != "price_draws"} == {"pass"}
    assert len(verdicts) == 6


def test_uneven_weights_warn_only_where_the_parameters_matter(monkeypatch):
    monkeypatch.setattr("bayesmmpp.checks._price_model._SMALL_SHARE", 0.01)
    mids = desk.fitted().mids
    uneven = np.random.default_rng(0).normal(0, 20, len(mids.draws))
    for spread, status in ((0.01, "pass"), (1.0, "warn")):
        draws = mids.centre + spread * (mids.draws - mids.centre)
        found = findings(with_mids(draws=draws, log_weights=uneven))["price_draws"]
        assert found.status == status and "only in part" in found.summary
    assert findings(with_mids(draws=draws, log_weights=0 * uneven))["price_draws"].status == "pass"


def test_moves_that_the_model_cannot_make_are_noticed():
    """Prices swing widely from day to day, nearly always by the same amount."""
    prices = desk.prices()
    swing = np.where(desk.DAYS.get_indexer(prices["date"]) % 2, 3.0, -3.0)
    log = bm.read_rfqs(prices=prices.assign(mid=prices["mid"] + swing), bonds=desk.BONDS)
    market = prepared(log, "auto", None, None)[0]
    found = findings(replace(desk.fitted(), market=market))
    for name in ("price_predictive_size", "price_predictive_tails", "price_predictive_reversal"):
        assert found[name].status == "warn"


def test_tight_wrong_priors_are_noticed():
    tight = {x.name.split("[")[0]: [x.median, 0.05] for x in desk.likelihood().priors.parameters}
    tight |= {name: [1e-4, 0.1] for name in ("rates", "sector", "issuer", "own", "noise")}
    fit = bm.fit(desk.log(), seed=1, config={"price_priors": tight | {"slow_error": [1e-4, 0.1]}})
    assert findings(fit)["price_prior_predictive"].status == "warn"


def test_a_price_that_rests_on_a_prior_is_noticed():
    """The prints and a prior as strong as they are disagree about the spreads of bonds."""
    mids = desk.fitted().mids
    pulled = Priors.of(mids.priors.sources, {"own_level": (5.0, 0.7)})
    found = findings(with_mids(priors=pulled))["price_power_scaling"]
    assert found.status == "warn" and "ISP 4.25 31" in found.summary


def test_power_scaling_has_the_closed_form_of_a_normal_posterior():
    mids = desk.fitted().mids
    place, priors = mids.priors.names.index("rates"), mids.priors
    centre, sd = priors.centre.copy(), priors.sd[place] / 2
    centre[place] += 3 * priors.sd[place]
    draws = np.tile(centre, (1000, 1))
    draws[:, place] += sd * np.tile([-1, 1], 500)
    changes = {"centre": centre, "draws": draws, "log_weights": np.zeros(1000)}
    row = checked(with_mids(**changes, fitted=("rates",))).tables["price_prior"].iloc[0]
    # Precisions of 4 and 1 put the new centre a fifth of the way to the prior's, 6 sds off.
    assert row["prior_sensitivity"] == pytest.approx(6 / 5, rel=0.01)
    assert row["contraction"] == pytest.approx(0.75, rel=0.01)


def test_the_report_and_the_evidence_show_the_parameters_share(tmp_path):
    run = bm.save(desk.fitted(), tmp_path / "run")
    evidence, table = (pd.read_csv(run / f"{name}.csv") for name in ("evidence", "valuation"))
    shares = (evidence["sd_price_parameters"] / table["sd_mid"][::2].to_numpy()) ** 2
    assert shares.between(1e-9, 1).all()
    page = (run / "report.html").read_text("utf-8")
    assert f">{shares.max():.0%}</td></tr>" in page
    assert all(text in page for text in ("noise[BVAL]", "what its priors say", "Price model"))
