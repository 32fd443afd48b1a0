"""Power-scaling for the price model: how far parameters and prices move if its priors count twice.

On the real line the priors are normal, with mean m and variances V. Take the posterior as normal
too, with the draws' covariance S. Squaring the priors then moves its centre c by
S (S + V)⁻¹ (m − c).
"""

from dataclasses import replace

import numpy as np

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.checks._prior import LARGEST_SENSITIVITY
from bayesmmpp.checks._result import CheckResult, table
from bayesmmpp.checks._verdicts import Judge
from bayesmmpp.market import Market
from bayesmmpp.mids import BEST, BlockFilter, Likelihood, MidFit, Panel, blank_rows, source_records

_MOST_UNPRINTED = 16
"""Bonds with no print added to each panel. A filter's cost grows with the square of its assets."""


def power_scaling(
    likelihood: Likelihood, mids: MidFit, market: Market, judge: Judge
) -> CheckResult:
    priors, free = mids.priors, np.flatnonzero(np.isin(mids.priors.names, mids.fitted))
    cov, variances = _covariance(mids.draws[:, free], mids.weights), priors.sd[free] ** 2
    moved, sd = mids.centre.copy(), np.sqrt(np.diag(cov))
    moved[free] += cov @ np.linalg.solve(cov + np.diag(variances), (priors.centre - moved)[free])
    shifts = (moved - mids.centre)[free] / sd
    ends = priors.natural(priors.centre + np.outer([-1.645, 0, 1.645], priors.sd))[:, free]
    parameters = mids.summary().drop(columns="meaning").to_dict("list")
    parameters |= dict(zip(("prior_lower", "prior_median", "prior_upper"), ends, strict=True))
    parameters |= {"contraction": 1 - sd**2 / variances, "prior_sensitivity": np.abs(shifts)}
    tables = {"price_prior": table(judge.sector, {str(k): x for k, x in parameters.items()})}

    panels = [_with_unprinted(panel, likelihood) for panel in likelihood.panels]
    assets = np.concatenate([panel.members for panel in panels])
    (mean, doubt), (other_mean, other_doubt) = (
        np.hstack([_levels(panel, likelihood, point, market, mids.until) for panel in panels])
        for point in (mids.centre, moved)
    )
    is_priced = np.isin(assets, market.listed)
    is_priced[is_priced] = market.bonds.ends[assets[is_priced]] > market.days(mids.until)
    if not is_priced.any():
        return CheckResult(tables=tables)
    # As for the flow: the shifts in location and in log scale, in quadrature.
    sizes = is_priced * np.hypot((other_mean - mean) / doubt, np.log(other_doubt / doubt))
    worst = sizes.argmax()
    summary = (
        f"With the price model's priors counted twice, the mid of "
        f"{market.assets[assets[worst]].name} changes most: it moves by "
        f"{abs(other_mean - mean)[worst] / doubt[worst]:.2f} sd, and its sd by "
        f"{other_doubt[worst] / doubt[worst] - 1:+.0%}. The parameter that moves most is "
        f"{mids.fitted[np.abs(shifts).argmax()]}, by {np.abs(shifts).max():.2f} sd."
    )
    summary += " Fit again with other [price_priors]." * bool(sizes[worst] > LARGEST_SENSITIVITY)
    found = judge.at_most("price_power_scaling", sizes[worst], LARGEST_SENSITIVITY, summary)
    return CheckResult((found,), tables)


def _covariance(draws: FloatArray, weights: FloatArray) -> FloatArray:
    """The weighted covariance of `draws`, with entries within three standard errors of 0 zeroed.

    There are only a few draws for each parameter. Their chance correlations would add up, and make
    even a parameter that the prints pin down seem to follow the priors of the others.
    """
    cov = np.atleast_2d(np.cov(draws.T, aweights=weights))
    errors = np.sqrt(np.outer(np.diag(cov), np.diag(cov)) * (weights @ weights))
    return cov * ((np.abs(cov) > 3 * errors) | np.eye(len(cov), dtype=bool))


def _with_unprinted(panel: Panel, likelihood: Likelihood) -> Panel:
    """`panel` plus some bonds of its currencies with no print: those rest most on the priors."""
    universe, own = likelihood.universe, panel.cast.features
    features = universe.features
    is_unprinted = (universe.prints == 0) & (features.has_terms > features.is_knot)
    others: IntArray = np.flatnonzero(
        is_unprinted & np.isin(features.currency, own.currency[own.has_terms > 0])
    )
    others = others[np.argsort(~np.isin(features.issuer[others], own.issuer), kind="stable")]
    members = np.append(panel.members, others[:_MOST_UNPRINTED])
    return replace(panel, members=members, cast=universe.cast(members))


def _levels(
    panel: Panel, likelihood: Likelihood, point: FloatArray, market: Market, stamp: int
) -> FloatArray:
    """The mean and the sd of each member's level at `stamp`, given the panel: (2, members)."""
    priors, count = likelihood.priors, len(panel.members)
    queries = blank_rows(market, np.arange(count), np.full(count, stamp))
    queries["source"], queries["after"] = BEST, len(panel.prints)
    queries["duration"] = queries["level_per_price"] = 1.0
    values = priors.values(point).shared, source_records(priors, point, likelihood.sources)
    read = BlockFilter(panel.cast, *values, panel.prints["clocks"][0]).run(panel.prints, queries)[1]
    mean = (read["weight"] * read["level"]).sum(axis=1)
    squares = read["variance"] + (read["level"] - mean[:, None]) ** 2
    return np.array([mean, np.sqrt((read["weight"] * squares).sum(axis=1))])
