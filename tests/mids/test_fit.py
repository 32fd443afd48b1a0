"""The parameters' fit: its sample, its gradient, and what its draws add to a price."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from bayesmmpp.market._prints import PrintTable, in_order
from bayesmmpp.mids import Likelihood, MidFilter, fit_mids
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


def test_one_wild_draw_does_not_set_the_prices():
    """_WIDEST."""
    market = Model(layout(2, 8, 0.3, plain=1), **GAUSSIAN).drawn(np.random.default_rng(0))[0]
    fit = fit_mids(market, weigh=False)
    draws = np.tile(fit.centre, (16, 1))
    draws[0, fit.priors.places["slow_error"]] += 10
    wild = MidFilter(replace(fit, draws=draws, log_weights=np.zeros(16)), market).estimates()
    assert np.max(wild.mid.sd / MidFilter(fit, market).estimates().mid.sd) < 2
