"""Each statistic against a closed form, brute force, or another library."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm

import bayesmmpp as bm
from bayesmmpp import checks
from bayesmmpp.bayes._prior_draws import draw_prior, log_prior
from bayesmmpp.checks._convergence import quantile_errors
from bayesmmpp.checks._holdout import flow_scores, poisson_scores
from bayesmmpp.checks._innovations import independence, innovations, side_calibration, uniformity
from bayesmmpp.checks._p_values import binomial_p, clustered_p, replicate_p
from bayesmmpp.checks._power_scaling import power_sensitivity
from bayesmmpp.checks._prior import contraction
from bayesmmpp.checks._replicates import STATISTICS, observe
from bayesmmpp.checks._subject import Price, Subject
from bayesmmpp.mmpp._extensions import PLAIN
from bayesmmpp.mmpp._structure import Structure
from bayesmmpp.settings._priors import Priors
from bayesmmpp.valuation._mixture import Mixture
from tests import fits


def one_draw():
    draw = fits.fitted().sectors["S1"].parameters.thinned(1)
    return draw, bm.MMPP(draw.bid_rates[0], draw.ask_rates[0], draw.generator[0])


def test_innovations_match_matrix_exponentials_across_a_long_silence():
    draw, flow = one_draw()
    events = bm.Events([0.0, 0.01, 0.013, 0.4, 9.0, 9.001], [1, 0, 0, 1, 1, 0], 9.5)
    found = innovations(draw, events, np.array([0.2, 9.001]))
    bid, ask, state, hazards = flow.bid_by_state, flow.ask_by_state, flow.initial, []
    gaps = np.diff(events.times, prepend=0.0)
    for place, (gap, is_ask) in enumerate(zip(gaps, events.is_ask, strict=True)):
        state = state @ expm((flow.generator - np.diag(bid + ask)) * gap)
        hazards.append(-np.log(state.sum()))
        assert found.ask_chances[0, place] == pytest.approx(state @ ask / (state @ (bid + ask)))
        state = state * (ask if is_ask else bid)
        state /= state.sum()
    assert found.uniforms[0] == pytest.approx(1 - np.exp(-np.array(hazards)), abs=1e-6)
    assert found.expected[0, 1] == pytest.approx(sum(hazards))


def test_residual_p_values_are_uniform_under_the_true_parameters():
    draw, flow = one_draw()
    p_values = []
    for seed in range(200):
        events = flow.simulate(8, seed)
        found = innovations(draw, events, np.empty(0))
        sides = side_calibration(found.ask_chances, events.is_ask)
        p_values.append([uniformity(found.uniforms)[1], independence(found.uniforms)[1], sides])
    for column in np.array(p_values)[:, :, 0].T:
        assert stats.kstest(column, "uniform").pvalue > 0.001


def test_uniformity_and_the_binomial_tail_match_scipy():
    sample = np.random.default_rng(0).random(400) ** 1.1
    (distance,), (p_value,) = uniformity(sample[None])
    reference = stats.kstest(sample, "uniform")
    assert distance == pytest.approx(reference.statistic)
    assert p_value == pytest.approx(reference.pvalue, rel=0.05)
    assert binomial_p(3, 20, 0.5) == pytest.approx(stats.binomtest(3, 20, 0.5).pvalue)


def test_a_clustered_test_is_students_on_the_clusters_sums():
    terms = np.random.default_rng(0).normal(0.2, 1, (12, 5))
    reference = stats.ttest_1samp(terms.sum(axis=1), 0).pvalue
    assert clustered_p(terms.ravel(), np.repeat(np.arange(12), 5)) == pytest.approx(reference)


@pytest.mark.parametrize("law", [stats.norm(), stats.gamma(20)])
def test_the_fitted_tail_keeps_its_level_beyond_the_replicates(law):
    rng = np.random.default_rng(0)
    # Rejections are too rare to count, so their rate is integrated over the quantiles.
    levels = np.geomspace(1e-7, 0.02, 30)
    rate = 0.0
    for ends in (law.ppf(levels), law.isf(levels)):
        samples = law.rvs((60, 100), random_state=rng)
        rejected = [np.mean([replicate_p(end, row) < 6e-4 for row in samples]) for end in ends]
        rate += np.trapezoid(rejected, levels)
    assert 1e-5 < rate < 1.5e-3


def test_a_heavy_tail_is_not_failed_for_want_of_replicates():
    """The statistic is Student's, and the log's p-value is 0.004: seven times what would fail."""
    subject, law, rng = Subject(fits.valued(), "S1"), stats.t(5), np.random.default_rng(0)

    def statistic(histories):
        if histories is subject.observed:
            return law.isf([0.002])
        return law.rvs(len(histories.counts), random_state=rng)

    quick = [replicate_p(law.isf(0.002), statistic(subject.replicates)) for _ in range(300)]
    final = [subject.predictive_p(statistic) for _ in range(300)]
    assert np.mean(np.less(quick, 6e-4)) > 0.25
    assert np.mean(np.less(final, 6e-4)) < 0.05
    assert np.median(final) == pytest.approx(0.004, rel=0.6)


def test_history_statistics_by_hand():
    times = np.arange(40) + 0.5
    is_ask = np.tile([1, 1, 1, 0], 10)
    figures = dict(
        zip(STATISTICS, observe(bm.Events(times, is_ask, 40)).statistics[0], strict=True)
    )
    expected = {"bid_rate": 0.25, "ask_rate": 0.75, "bid_dispersion": 0.75, "imbalance": 0.5}
    expected |= {"bid_ask_correlation": -1, "gap_variation": 0, "longest_run": 3}
    expected |= {"repeats": 20 / 39, "short_gaps": 0}
    assert {name: figures[name] for name in expected} == pytest.approx(expected)


def test_power_scaling_and_contraction_of_a_conjugate_normal():
    # The prior N(0, 1) and one observation of 4 with precision 3 give N(3, 1/4). Per unit of the
    # prior's power, the mean moves by −3/4 and the log sd by −1/8.
    standard = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    draws = 3 + standard / 2
    expected = np.log(2) * np.hypot(0.75 / 0.5, 1 / 8)
    assert power_sensitivity(draws, -(draws**2) / 2) == pytest.approx(expected, rel=0.01)
    assert contraction(standard, draws) == pytest.approx(0.75)


@pytest.mark.parametrize("kind", ["exchangeable", "general", "independent"])
def test_the_flow_prior_matches_scipy(kind):
    structure, priors, rate = Structure(kind, 2, 2), Priors(), 7.0
    drawn = draw_prior(structure, PLAIN, priors, rate, 1, 1000, 0)
    drawn = {name: x for name, x in drawn.items() if "effect" not in name}
    flow = SimpleNamespace(**drawn)
    free = zip(flow.bid_rates, flow.ask_rates, flow.generator, strict=True)
    levels, switches = map(np.array, zip(*(structure.pack(*draw) for draw in free), strict=True))
    laws = [
        (levels, stats.lognorm(priors.level_sd, scale=rate)),
        (
            flow.switching_scale[:, None],
            stats.lognorm(priors.switching_sd, scale=rate * priors.switching_ratio),
        ),
        (
            switches / flow.switching_scale[:, None],
            stats.gamma(priors.switching_shape, scale=1 / priors.switching_shape),
        ),
    ]
    assert all(stats.kstest(x.ravel(), law.cdf).pvalue > 0.001 for x, law in laws)
    reference = sum((law.logpdf(x) + np.log(x)).sum(axis=1) for x, law in laws)
    assert np.ptp(log_prior(structure, PLAIN, priors, rate, drawn) - reference) < 1e-9


def test_the_quantile_error_of_independent_normal_draws():
    draws = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)[:, None]
    errors = quantile_errors(Price(0, "A", "micro", Mixture(draws, np.ones((4000, 1)))), 0.9, 4000)
    expected = np.sqrt(0.05 * 0.95 / 4000) / stats.norm.pdf(1.645)
    assert [errors["lower"], errors["expected_upper"]] == pytest.approx([expected] * 2, rel=0.05)


def test_held_out_scores_are_conditional_likelihoods():
    draw, flow = one_draw()
    events, edges = flow.simulate(6, 0), np.array([4.0, 5.0, 6.0])
    heights = [flow.log_likelihood(events.between(0, edge)) for edge in edges]
    assert flow_scores(draw, events, edges) == pytest.approx(np.diff(heights))

    expected = 0.0
    for side in (events.is_ask, ~events.is_ask):
        past, later = np.histogram(events.times[side], [0, 4, 5])[0]
        posterior = stats.gamma(past + 0.5, scale=1 / 4)
        rates = posterior.ppf((np.arange(100_000) + 0.5) / 100_000)
        expected += np.log(np.mean(np.exp(later * np.log(rates) - rates)))
    assert poisson_scores(events, edges)[0] == pytest.approx(expected, abs=0.01)


def test_a_sensitivity_is_the_change_in_the_public_solvers_price():
    valuation = fits.valued()
    subject = Subject(valuation, "S1")
    asset, draws, events = subject.sector.assets[1], subject.parameters, subject.sector.events
    weights = subject.flow.filter(events, [events.end])[0]

    def ftp(spread):
        fill = bm.FillCurve(draws.fill_alpha.mean(), draws.fill_beta.mean(), spread)
        share = draws.bid_share[:, 1].mean() * draws.requests_per_event.mean()
        kappa = np.median(subject.fitted.averaged.kappa[:, 1])
        quotes = bm.ftp_quotes(subject.flow, fill, kappa=kappa, sigma=1.0, share=share)
        return (quotes.ask_offset - quotes.bid_offset) / 2 @ weights

    table = checks.check_sensitivity(valuation).tables["sensitivity"]
    row = table.set_index(["asset", "measure", "input"]).loc[asset.name, "ftp", "spread"]
    spread = asset.ask - asset.bid
    assert row["high"] == pytest.approx(ftp(1.25 * spread) - ftp(spread), rel=1e-3)


def test_em_beside_the_posterior_repeats_the_valuation_and_notices_a_distant_price():
    valuation = fits.valued()
    table = checks.check_em(valuation).tables["em_prices"]
    for column in ("plug_in", "mean", "sd", "lower", "upper"):
        assert table[column].to_numpy() == pytest.approx(valuation.table[column].to_numpy())
    prices = valuation.sectors["S1"]
    moved = replace(prices.plug_in_offsets, values=prices.plug_in_offsets.values + 1.0)
    distant = replace(valuation, sectors={"S1": replace(prices, plug_in_offsets=moved)})
    assert {f.name: f.status for f in checks.check_em(distant)}["em_prices"] == "warn"
