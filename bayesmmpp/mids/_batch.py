"""Answers to many queries about the past, from one pass through the prints."""

from dataclasses import replace

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp.market._market import Market
from bayesmmpp.market._prints import KINDS
from bayesmmpp.mids._distribution import PriceDistribution
from bayesmmpp.mids._estimates import MidEstimates, summarise
from bayesmmpp.mids._filter import clock_weights, queries_of, run_draws
from bayesmmpp.mids._fit import MidFit
from bayesmmpp.mids._inputs import Drift, Queries
from bayesmmpp.mids._tape import Tape, read_clocks, read_tape


def estimate_mids(
    fit: MidFit, market: Market, drift: Drift | None, queries: Queries
) -> MidEstimates:
    """An entry for each query, from the market's prints up to its time."""
    tape, rows = read_tape(market, drift), queries_of(queries.asset, queries.stamp)
    ranks = [min(KINDS.index(source.kind), 2) for source in market.print_sources]
    rows["source"], rows["side"] = np.array([*ranks, -1])[queries.source], queries.side
    rows["after"] = np.searchsorted(tape.rows["stamp"], queries.stamp + queries.sees_stamp)
    order = np.lexsort((queries.sees_stamp, queries.stamp))
    asked, place = (
        Tape(rows, read_clocks(market, queries.stamp), queries.purchases),
        order.argsort(),
    )
    passes = run_draws(fit, market, drift, tape, asked.take(order))
    found = summarise((read[place] for _, read in passes), asked, market, clock_weights(fit))
    return replace(found, next_print=_on_ticks(found.next_print, queries.tick))


def _on_ticks(fresh: PriceDistribution, ticks: FloatArray) -> PriceDistribution:
    """Lower the point mass at the last price by the chance that a small move rounds to it."""
    repeat, weight = fresh.weight[:, -1], fresh.weight.copy()
    rows = np.flatnonzero((repeat > 0) & (ticks > 0))
    cell = fresh.centre[rows, -1:] + ticks[rows, None] * [-0.5, 0.5]
    moves = 1 - np.diff(fresh[rows].cdf(cell))[:, 0]
    weight[rows] *= np.minimum((1 - repeat[rows]) / moves.clip(1e-12), 1 / (1 - repeat[rows]))[
        :, None
    ]
    weight[rows, -1] = (1 - weight[rows, :-1].sum(axis=1)).clip(0)
    return replace(fresh, weight=weight)
