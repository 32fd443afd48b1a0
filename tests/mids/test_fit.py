"""The parameters' fit: its sample, its gradient, and what its draws add to a price."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import minimize

from bayesmmpp.market._prints import PrintTable, in_order
from bayesmmpp.mids import Likelihood, MidFilter, fit_mids
from bayesmmpp.mids._posterior import laplace_draws
from tests.mids import stories
from tests.mids.own_model import GAUSSIAN, Model, layout


def likelihood_of(market, **more):
    return Likelihood.of(market, market.as_of.value, {}, **more)


def test_a_large_desk_is_fitted_on_a_bounded_sample_of_small_panels():
    """_PANEL, _FEWEST_PANELS and _CROSS_SECTION. Each other bond gives one print, for its level."""
    panels = likelihood_of(layout(75, 12, share=0.15), most=200).panels
    counts = [np.bincount(panel.prints["asset"]) for panel in panels]
    histories = [each for each in counts if each.max() > 1]
    assert len(histories) >= 4 and sum(map(sum, histories)) < 300
    assert max(len(panel.members) for panel in panels) < 100
    assert sum(map(np.count_nonzero, counts)) > 250


def test_one_large_issuer_does_not_fill_the_sample():
    """_PER_ISSUER. The state has issued four fifths of the bonds."""
    market = layout(75, 12, share=0.15, of_the_state=60)
    likelihood = likelihood_of(market, most=200)
    histories = [x for x in likelihood.panels if np.bincount(x.prints["asset"]).max() > 1]
    sampled = np.concatenate([x.members[np.unique(x.prints["asset"])] for x in histories])
    assert 0 < np.mean(sampled < 240) < 0.25


def test_only_the_busiest_of_many_vendors_have_parameters_of_their_own():
    """_FITTED_SOURCES."""
    table = in_order(
        PrintTable.joined([stories.prints(np.arange(12 - k), source=k) for k in range(10)])
    )
    market = replace(stories.blank(), prints=table, print_sources=stories.VENDORS)
    fitted = Likelihood.of(market, int(table.stamp[-1]), {}).priors.sources
    assert 3 <= len(fitted) < 10 and fitted == tuple(x.name for x in stories.VENDORS)[: len(fitted)]


def test_the_scores_are_the_gradient_of_the_log_likelihood():
    """_STEP, against central differences that are a hundred times longer."""
    model = Model(layout(2, 8, 0.3, plain=1), **GAUSSIAN)
    likelihood, point = likelihood_of(model.drawn(np.random.default_rng(0))[0]), model.fit.centre
    found = likelihood.scores(point, likelihood.densities(point)).sum(axis=1)
    steps = 1e-4 * np.eye(len(point))[likelihood.free]
    exact = [
        np.sum(likelihood.densities(point + x) - likelihood.densities(point - x)) for x in steps
    ]
    assert found == pytest.approx(np.array(exact) / 2e-4, abs=1e-4)


def test_with_few_prints_the_doubt_about_the_parameters_widens_the_prices():
    """DRAWS and _DRAWN."""
    market = Model(layout(2, 8, 0.3, plain=1), **GAUSSIAN).drawn(np.random.default_rng(0))[0]
    fit = fit_mids(market)
    sure = replace(fit, draws=np.tile(fit.centre, (len(fit.draws), 1)))
    found, narrow = (MidFilter(each, market).estimates() for each in (fit, sure))
    assert (found.sd_parameter > 0).all() and not narrow.sd_parameter.any()
    assert np.mean(found.mid.sd / narrow.mid.sd) > 1.02


def test_the_search_ends_near_the_best_point_that_scipy_finds():
    """_MOST_STEPS, _LONGEST_STEP and _CLOSE_ENOUGH, from priors that are far too high."""
    market = Model(layout(2, 12, 0.6), **GAUSSIAN).drawn(np.random.default_rng(0))[0]
    priors = {"noise": (0.3, 1.5), "issuer_level": (3.0, 1.0)}
    likelihood = Likelihood.of(market, market.as_of.value, priors)
    mode, free = fit_mids(market, priors, weigh=False).centre, likelihood.free

    def fall(values):
        point = mode.copy()
        point[free] = values
        return likelihood.log_density(mode) - likelihood.log_density(point)

    assert fall(likelihood.priors.centre[free]) > 50
    assert minimize(fall, mode[free], method="L-BFGS-B", options={"maxiter": 10}).fun > -5


@pytest.mark.parametrize("fall", [-1.0, 0.0, 1e6])
def test_one_odd_probe_neither_blows_up_the_draws_nor_pins_them(fall):
    """_FALLS. The posterior is a standard normal, but for its height two sds above the mode."""
    odd = SimpleNamespace(
        free=np.arange(1), log_density=lambda x: -fall if x[0] == 2 else -(x[0] ** 2) / 2
    )
    draws = laplace_draws(odd, np.zeros(1), np.eye(1), 4000)[0]
    assert 1 / 3 < np.sqrt(np.mean(draws[draws > 0] ** 2)) < 1.5


@pytest.mark.slow
def test_with_a_whole_sample_the_parameters_are_a_small_part_of_the_doubt():
    """FITTED_PRINTS."""
    market = Model(layout(8, 600), **GAUSSIAN).drawn(np.random.default_rng(0))[0]
    found = MidFilter(fit_mids(market), market).estimates()
    assert len(market.prints) > 10_000
    assert np.nanmean((found.sd_parameter / found.mid.sd) ** 2) < 0.05  # Some have matured.


def test_one_wild_draw_does_not_set_the_prices():
    """_WIDEST."""
    market = Model(layout(2, 8, 0.3, plain=1), **GAUSSIAN).drawn(np.random.default_rng(0))[0]
    fit = fit_mids(market, weigh=False)
    draws = np.tile(fit.centre, (16, 1))
    draws[0, fit.priors.places["slow_error"]] += 10
    wild = MidFilter(replace(fit, draws=draws, log_weights=np.zeros(16)), market).estimates()
    assert np.max(wild.mid.sd / MidFilter(fit, market).estimates().mid.sd) < 2
