"""The parameters' posteriors beside EM's estimates, and how the chains mixed."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullLocator

from bayesmmpp._errors import InputError
from bayesmmpp.report._quantities import intensities, switching_rates
from bayesmmpp.report._view import SectorView
from bayesmmpp.report._wording import chance, counted, figure, level_name, tails
from bayesmmpp.report.figures._distributions import busiest
from bayesmmpp.report.figures._style import (
    BLUE,
    GREEN,
    GREY,
    MOST_ROWS,
    ORANGE,
    PINK,
    few_ticks,
    finish,
    intervals,
    named_rows,
)

_TRACE_POINTS, _RANK_BINS, _MOST_CHAINS = 200, 10, 8
_CHAIN_COLOURS, _CHAIN_LINES = (BLUE, ORANGE, GREEN, PINK), ("-", "--", "-.", ":")


def flow_posterior(ax: Axes, view: SectorView) -> str:
    draws, points = (
        intensities(each, view.structure) | switching_rates(each, view.structure)
        for each in (view.posterior.parameters, view.point.parameters)
    )
    names = list(draws)[:MOST_ROWS]
    low, high = tails(view.level)
    bounds = np.quantile([draws[name] for name in names], [low, 0.5, high], axis=1)
    estimates = np.array([points[name][0] for name in names])
    ax.set_xscale("log")
    rows = named_rows(ax, names)
    intervals(ax, rows, bounds, BLUE, "Posterior")
    # EM often ends at a rate of zero, which a logarithmic axis cannot hold.
    left, right = bounds.min() / 3, bounds.max() * 3
    ax.plot(estimates.clip(left, right), rows, "x", color=ORANGE, label="EM")
    ax.set_xlim(left / 1.25, right * 1.25)
    ax.xaxis.set_minor_locator(NullLocator())
    ax.xaxis.set_major_formatter(FuncFormatter(lambda rate, _: f"{rate:,g}"))
    finish(ax, "Rate (per trading day, logarithmic)", "Parameter")
    outside = int(((estimates < bounds[0]) | (estimates > bounds[2])).sum())
    return (
        f"Medians and {level_name(view.level)} intervals"
        + f" of the first {len(names)} of {len(draws)} rates" * (len(names) < len(draws))
        + f". EM’s estimate lies outside the interval for {outside or 'none'} of {len(names)}."
        + " A cross at the far end is off the scale."
        * bool(((estimates < left) | (estimates > right)).any())
    )


def kappa_posterior(ax: Axes, view: SectorView) -> str:
    if not view.posterior.has_prices:
        raise InputError(f'sector "{view.name}" has no price moves, so no κ to draw.')
    kappa, assets = view.parameters.kappa, view.sector.assets
    shown, (low, high) = busiest(view, list(range(len(assets)))), tails(view.level)
    bounds = np.quantile(kappa[:, shown], [low, 0.5, high], axis=0)
    rows = named_rows(ax, [assets[index].name for index in shown])
    ax.axvline(0, color=GREY, linewidth=0.8)
    intervals(ax, rows, bounds, BLUE, "Posterior")
    ax.plot(
        view.point.regression.kappa[shown], rows, "x", color=ORANGE, label="The paper’s regression"
    )
    few_ticks(ax, "x")
    finish(ax, "κ (price units per net client purchase)", "Asset")
    clear = int(((bounds[0] > 0) | (bounds[2] < 0)).sum())
    return (
        f"Given an effect, the {level_name(view.level)} interval excludes zero for "
        f"{clear or 'none'} of the {counted(len(shown), 'asset')} shown. For the sector’s mean, "
        f"P(κ > 0) {chance((kappa.mean(axis=1) > 0).mean())}."
    )


def _slowest(view: SectorView) -> tuple[str, np.ndarray]:
    """The name and the draws (chain, draw) of the rate whose half-chains differ most in rank."""
    parameters, chains = view.posterior.parameters, view.posterior.trace["posterior"].sizes["chain"]
    rates = intensities(parameters, view.structure) | switching_rates(parameters, view.structure)

    def disagreement(name: str) -> float:
        halves = np.array_split(rates[name].argsort().argsort(), 2 * chains)
        return float(np.std([half.mean() for half in halves]))

    name = max(rates, key=disagreement)
    return name, rates[name].reshape(chains, -1)


def chain_traces(ax: Axes, view: SectorView) -> str:
    name, chains = _slowest(view)
    steps = np.arange(chains.shape[1])[:: -(-chains.shape[1] // _TRACE_POINTS)]
    for number, chain in enumerate(chains[:_MOST_CHAINS]):
        colour, label = _CHAIN_COLOURS[number % 4], f"Chain {number + 1}" if number < 4 else None
        ax.plot(steps + 1, chain[steps], color=colour, linewidth=0.7, alpha=0.85, label=label)
    few_ticks(ax)
    finish(ax, "Draw", f"{name} (per trading day)")
    last = view.posterior.attempts[-1]
    return (
        f"The rate on which the chains agree least. Over all parameters the largest R-hat is "
        f"{figure(last.rhat, 4)}, and the smallest effective sample {last.ess_bulk:,.0f}: "
        f"{'converged' if last.converged else 'not converged'}."
    )


def chain_ranks(ax: Axes, view: SectorView) -> str:
    name, chains = _slowest(view)
    ranks = chains.argsort(axis=None).argsort().reshape(chains.shape) / chains.size
    edges = np.linspace(0, 1, _RANK_BINS + 1)
    shares = np.array([100 * np.histogram(own, edges)[0] / len(own) for own in ranks])
    for number, own in enumerate(shares[:_MOST_CHAINS]):
        label = f"Chain {number + 1}" if number < 4 else None
        colour, line = _CHAIN_COLOURS[number % 4], _CHAIN_LINES[number % 4]
        ax.stairs(own, 100 * edges, baseline=None, color=colour, ls=line, lw=1.4, label=label)
    few_ticks(ax)
    ax.set(xlim=(0, 100), ylim=(0, max(20, 1.05 * shares.max())))
    finish(ax, f"Rank of {name} among all draws (percentile)", "Share of the chain’s draws (%)")
    return (
        f"Chains that mix put {100 / _RANK_BINS:.0f}% of their draws in each bin. These put "
        f"between {shares.min():.0f}% and {shares.max():.0f}%."
    )
