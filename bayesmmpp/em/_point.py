"""The paper's whole pipeline, with the parameters taken as known."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from bayesmmpp._arrays import FloatArray
from bayesmmpp._errors import InputError
from bayesmmpp.em._choice import allowed_extensions
from bayesmmpp.em._shares_and_fills import Fill, estimate_fill, estimate_shares, requests_by_side
from bayesmmpp.market import Market, Sector
from bayesmmpp.mmpp import MMPP, PLAIN, EMResult, Extensions, best_em
from bayesmmpp.price_impact import Regression, price_moves, regress
from bayesmmpp.pricing import MEASURES, Parameters, price_offsets, state_at_as_of
from bayesmmpp.settings import PriceSettings, Settings

FEWEST_EVENTS = 30
_LOPSIDED = 0.75


@dataclass(frozen=True, eq=False)
class SectorPoint:
    """One sector's EM result and regression; `parameters` holds them as a single draw."""

    em: EMResult
    regression: Regression
    parameters: Parameters

    @property
    def flow(self) -> MMPP:
        return self.em.flow

    def weights(self, market: Market, name: str) -> FloatArray:
        """π of the sector `name` at as-of, (1, states)."""
        return state_at_as_of(self.parameters, market, name, self.flow.initial).weights


@dataclass(frozen=True, eq=False)
class PointFit:
    """What `fit_em` returns: the paper's point estimates, and the prices that follow from them.

    Attributes
    ----------
    market, settings, skipped, fill_assumed
        As in `Fit`.
    sectors : dict
        By name, each fitted sector. Its `em` has `log_likelihood`, `aic`, `bic`, `converged`,
        `collapsed` (two levels coincide, or one is hardly used), and `trace`, the log-likelihood
        after each cycle.
    """

    market: Market
    settings: Settings
    sectors: Mapping[str, SectorPoint]
    skipped: Mapping[str, str]
    fill_assumed: bool

    @property
    def flows(self) -> dict[str, MMPP]:
        """By sector, the estimated flow."""
        return {name: point.flow for name, point in self.sectors.items()}

    @cached_property
    def table(self) -> pd.DataFrame:
        """One row per asset: shares, κ with both errors, σ, and both prices with the paper's sd.

        `docs/tables.md` has the columns.
        """
        tables = []
        for name, point in self.sectors.items():
            sector = self.market.sectors[name]
            requests = requests_by_side(sector)
            shares = requests / requests.sum(axis=1, keepdims=True).clip(1)
            columns: dict[str, Any] = {"sector": name, "asset": [a.name for a in sector.assets]}
            columns |= {"bid_share": shares[0], "ask_share": shares[1], **vars(point.regression)}
            for quote in ("mid", "bid", "ask"):
                columns[quote] = [getattr(asset, quote) for asset in sector.assets]
            columns |= plug_in_prices(point, self.market, name, self.settings.prices)
            tables.append(pd.DataFrame(columns))
        return pd.concat(tables, ignore_index=True)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to look at before using the estimates, a sentence each."""
        found = [*self.market.warnings, *self.skipped.values()]
        for name, point in self.sectors.items():
            found += em_warnings(name, point)
            found += _lopsided(self.market.sectors[name], self.settings)
            if np.isnan(point.regression.kappa).all():
                found.append(f'Sector "{name}" has too few price moves for EM\'s κ and prices.')
        return tuple(found)

    def __repr__(self) -> str:
        return f"{self._heading()}\n{self.table}"

    def _repr_html_(self) -> str:
        table = self.table.to_html(index=False, float_format="%.4f", max_rows=60)
        lines = "".join(f"<p>{escape(line)}</p>" for line in (self._heading(), *self.warnings))
        # The classes keep a notebook from reading a name between two dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{lines}{table}</div>'

    def _heading(self) -> str:
        return f"PointFit({self.settings.name}, as of {self.market.as_of})"


def fit_point(market: Market, settings: Settings) -> PointFit:
    require_flow(market)
    sectors, skipped = fittable_sectors(market)
    fill = estimate_fill(market, settings)
    # The plainest model that the settings allow: `auto` leaves the paper's estimator as it is.
    points = {
        name: point_estimate(sector, settings, fill, allowed_extensions(sector.events, settings)[0])
        for name, sector in sectors.items()
    }
    return PointFit(market, settings, points, skipped, fill.assumed)


def require_flow(market: Market) -> None:
    if not market.sectors:
        raise InputError(
            "this models the flow of requests, and only prices were given. Give a log too, or "
            "value the prices alone with `value`."
        )


def fittable_sectors(market: Market) -> tuple[dict[str, Sector], dict[str, str]]:
    """The sectors with enough requests, and for each other one the reason."""
    skipped = {
        name: f'Sector "{name}" has too few requests to fit: {len(sector.events)} once bursts '
        f"are merged, and {FEWEST_EVENTS} are needed."
        for name, sector in market.sectors.items()
        if len(sector.events) < FEWEST_EVENTS
    }
    if skipped and len(skipped) == len(market.sectors):
        largest = max(skipped, key=lambda name: len(market.sectors[name].events))
        source = market.sources[0].name if market.sources else "the log"
        raise InputError(f"{source}: {skipped[largest]} Use a longer history or wider sectors.")
    return {n: sector for n, sector in market.sectors.items() if n not in skipped}, skipped


def point_estimate(
    sector: Sector, settings: Settings, fill: Fill, extensions: Extensions = PLAIN
) -> SectorPoint:
    em = best_em(
        sector.events,
        settings.flow.as_structure(),
        settings.em.starts,
        max_steps=settings.em.max_steps,
        tolerance=settings.em.tolerance,
        update_initial=settings.em.initial == "estimated",
        extensions=extensions,
    )
    flow = em.flow
    regression = regress(price_moves(sector, flow), settings.priors.kappa_positive)
    by_asset = regression.kappa[None], regression.sigma[None], *estimate_shares(sector, settings)
    return SectorPoint(em, regression, Parameters.of(flow, *by_asset, fill.alpha, fill.beta))


def plug_in_prices(
    point: SectorPoint, market: Market, name: str, settings: PriceSettings
) -> dict[str, Any]:
    """By asset: `micro`, `ftp`, their `_sd` over states, `risk_aversion` and `spread_reached`."""
    sector, weights = market.sectors[name], point.weights(market, name)[0]
    offsets = price_offsets(point.parameters, sector.assets, settings)
    mids = np.array([asset.mid for asset in sector.assets])
    columns: dict[str, Any] = {}
    for measure, values in zip(MEASURES, offsets.values[:, :, 0], strict=True):
        mean = values @ weights
        columns[measure] = mids + mean
        columns[f"{measure}_sd"] = np.sqrt((values - mean[:, None]) ** 2 @ weights)
    columns["risk_aversion"] = offsets.risk[:, 0] / (point.regression.sigma**2 * settings.size)
    columns["spread_reached"] = (offsets.unreached == 0) & np.isfinite(offsets.risk[:, 0])
    return columns


def em_warnings(name: str, point: SectorPoint) -> list[str]:
    found = []
    if not point.em.converged:
        found.append(
            f'Sector "{name}": EM has not converged after {point.em.steps} steps. '
            "Raise max_steps under [em]."
        )
    if point.em.collapsed:
        found.append(
            f'Sector "{name}": EM\'s levels have collapsed, so the data do not show this many. '
            "Its Q and κ mean little."
        )
    return found


def _lopsided(sector: Sector, settings: Settings) -> list[str]:
    asks = sector.events.is_ask.mean()
    if (
        settings.flow.structure != "exchangeable"
        or settings.flow.tilt is True
        or max(asks, 1 - asks) < _LOPSIDED
    ):
        return []
    return [
        f'Sector "{sector.name}": {max(asks, 1 - asks):.0%} of the events are on one side, but the '
        "paper's model takes the sides to be alike in the long run. Try --model tilt, or "
        "general-2x2."
    ]
