"""What comes straight from counting: the assets' shares, and the fill curve."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesmmpp._arrays import FloatArray
from bayesmmpp.market import Market, Sector
from bayesmmpp.pricing import PAPER_ALPHA, PAPER_BETA, fill_is_identified, fit_fill, sample_fill
from bayesmmpp.settings import Priors, Settings

_HELD, _DRAWS_FOR_A_MEAN = 1e-6, 4000


@dataclass(frozen=True, eq=False)
class Fill:
    """The fill curve's intercept α and slope β, each (draws, 2): the bid side, then the ask.

    If `assumed`, the quotes alone give no curve: it is the paper's, or rests on the user's priors.
    """

    alpha: FloatArray
    beta: FloatArray
    assumed: bool


def estimate_fill(
    market: Market, settings: Settings, draws: int = 1, rng: np.random.Generator | None = None
) -> Fill:
    """The fill curve of all sectors together: posterior draws, or without `rng` the MLE."""
    priors = settings.priors.fill_alpha, settings.priors.fill_beta

    def curve(quotes: pd.DataFrame) -> FloatArray | None:
        columns = quotes["distance"].to_numpy(float), quotes["won"].to_numpy(float)
        if not fill_is_identified(*columns):
            return None
        found = fit_fill(*columns) if rng is None else sample_fill(*columns, draws, rng, priors)
        return np.reshape(found, (2, -1))

    pooled = curve(market.quotes)
    if pooled is None:
        return _assumed_fill(market.quotes, settings.priors, draws, rng)
    sides = [pooled, pooled]
    if settings.prices.fill_by_side:
        own = [curve(market.quotes[market.quotes["is_ask"] == side]) for side in (False, True)]
        sides = [pooled if each is None else each for each in own]
    alpha, beta = np.stack(sides, axis=-1)
    return Fill(alpha, beta, False)


def _assumed_fill(
    quotes: pd.DataFrame, priors: Priors, draws: int, rng: np.random.Generator | None
) -> Fill:
    """The fill curve where the quotes give none: the paper's α and β, unless the user set priors.

    A parameter with a user's prior is drawn given the quotes; without `rng` it is its posterior
    mean, since there may be no MLE.
    """
    paper, usual = np.array([[PAPER_ALPHA], [PAPER_BETA]]), Priors()
    given = np.array([priors.fill_alpha, priors.fill_beta])
    is_own = (given != [usual.fill_alpha, usual.fill_beta]).any(axis=1, keepdims=True)
    curve = paper
    if is_own.any():
        columns = quotes["distance"].to_numpy(float), quotes["won"].to_numpy(float)
        held = np.where(is_own, given, np.c_[paper, [_HELD, _HELD]])
        if rng is None:
            drawn = sample_fill(*columns, _DRAWS_FOR_A_MEAN, np.random.default_rng(0), held)
            curve = np.where(is_own, np.mean(drawn, axis=1, keepdims=True), paper)
        else:
            curve = np.where(is_own, sample_fill(*columns, draws, rng, held), paper)
    alpha, beta = curve[..., None] * np.ones((draws, 2))
    return Fill(alpha, beta, True)


def requests_by_side(sector: Sector) -> FloatArray:
    """The counts of bid and of ask requests, (2, assets), before bursts are merged."""
    return np.array([[asset.bid_requests, asset.ask_requests] for asset in sector.assets], float).T


def shares_are_pooled(settings: Settings) -> bool:
    """Whether an asset has one share for both sides, and not the two of appendix A.2."""
    return settings.flow.structure == "exchangeable" and not settings.prices.shares_by_side


def estimate_shares(
    sector: Sector, settings: Settings, draws: int = 1, rng: np.random.Generator | None = None
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Bid shares and ask shares, each (draws, assets), and requests per event, (draws, 2).

    The shares are Dirichlet draws, or without `rng` the frequencies of the paper's appendix A.2. An
    asset never asked for on one side keeps the prior's pseudo-count, so that it still has a quote
    there.
    """
    requests = requests_by_side(sector)
    asks = sector.events.is_ask.sum()
    events = np.array([len(sector.events) - asks, asks])
    if shares_are_pooled(settings):
        requests, events = requests.sum(axis=0, keepdims=True), events.sum(keepdims=True)
    weights = requests + settings.priors.share_concentration
    if rng is None:
        weights = np.where(requests > 0, requests, weights)
    shares = [
        side[None] / side.sum() if rng is None else rng.dirichlet(side, draws) for side in weights
    ]
    per_event = np.maximum(requests.sum(axis=1), 1) / np.maximum(events, 1)
    return shares[0], shares[-1], np.broadcast_to(per_event, (draws, 2)).copy()
