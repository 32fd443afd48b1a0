"""What `explain` returns."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from bayesmmpp._arrays import FloatArray
from bayesmmpp.market import Market
from bayesmmpp.mids import CURVES, MidFilter

CAUSES = {
    "carry": "Time alone, at an unchanged yield: the pull to par",
    "rates": "The curves and the other sectors; with neither, the other issuers",
    "sector": "Its sector's other issuers, beyond that",
    "issuer": "Its issuer's other bonds, beyond that",
    "flow": "Its sector's net client purchases",
    "own": "Its own prints: the part of the last that was taken for noise, and any doubted since",
}


@dataclass(frozen=True, eq=False, repr=False)
class Explanation:
    """Why one asset's true mid is where it is. `docs/explain.md` says how to read this.

    Attributes
    ----------
    asset, name : str
        Its identifier, and its name in the bonds file, if any.
    as_of : pandas.Timestamp
    mid_now, lower, upper, level : float
        The true mid's mean, and its central interval of that probability. There is no offset.
    start : float
        The evidence's `last_price`; or with no print, the price at the prior level.
    start_time : pandas.Timestamp
        The time of that print, or NaT.
    move : pandas.Series
        By cause: carry, rates, sector, issuer, flow and own. It adds up to `mid_now` − `start`.
    prints : pandas.DataFrame
        The prints that matter most: `time`, `asset`, `source`, `price`, and `relation` (own,
        issuer, sector, market or curve). `weight` is ∂`mid_now`/∂`price`, and `yield_weight` the
        same in yield, so that maturities compare. A curve's price is its yield, in per cent.
    own_prints : pandas.DataFrame
        All its own prints: `time`, `source`, `side` (+1 above the mid, −1 below) and `price`; the
        print `expected` just before; and `doubt`, the probability that it was wrong. Its `status`
        at the time was believed, unconfirmed (probably a true move), doubted (probably wrong),
        disputed (sources disagreed) or repeat (no news).
    peers : pandas.DataFrame
        The other assets among `prints`, with the weights of their recent ones. `price_then` is
        the last print by `start_time`, and `price_now` the latest.
    curve : pandas.DataFrame
        Its issuer's bonds by `years` to maturity: the true mid's `figure`, `figure_lower` and
        `figure_upper`, and the last print's `last_figure` and `last_time`. A figure is a yield to
        worst, or the log's own yield or spread. Empty if it has no terms.
    """

    asset: str
    name: str
    as_of: pd.Timestamp
    mid_now: float
    lower: float
    upper: float
    level: float
    start: float
    start_time: pd.Timestamp
    move: pd.Series
    prints: pd.DataFrame
    own_prints: pd.DataFrame
    peers: pd.DataFrame
    curve: pd.DataFrame
    _filter: MidFilter

    @property
    def quoted_in(self) -> str:
        """The log's unit: "price", "yield" or "spread"."""
        return self._filter.market.quoted_in

    @property
    def decimals(self) -> int:
        """Enough decimals to show the interval's half-width to two significant digits."""
        half = (self.upper - self.lower) / 2
        return min(max(1 - math.floor(math.log10(half)), 2), 10) if half > 0 else 3

    @property
    def summary(self) -> str:
        """The move and its largest causes, in words."""
        places, total = self.decimals, self.move.sum()
        mid = "mid" if (unit := self._filter.market.quoted_in) == "price" else f"mid {unit}"
        origin = "It has no print. The prior level gives"
        if pd.notna(self.start_time):
            origin = f"Its last believed print, on {self.start_time:%Y-%m-%d}, gives a {mid} of"
        largest = self.move.round(places).sort_values(key=abs, ascending=False, kind="stable")
        parts = ", ".join(f"{cause} {x:+.{places}f}" for cause, x in largest.items() if x)
        later = self.own_prints[self.own_prints["time"] > self.start_time]
        doubted = int((later["status"] == "doubted").sum())
        return (
            f"{origin} {self.start:.{places}f}. The {mid} is now {self.mid_now:.{places}f}, a "
            f"move of {total:+z.{places}f}{': ' * bool(parts)}{parts}."
            + f" {doubted} later print{'s were' if doubted > 1 else ' was'} doubted."
            * (doubted > 0)
        )

    def without_sources(self) -> pd.DataFrame:
        """The true mid with each source left out in turn, for every asset. Nothing is refitted.

        Returns
        -------
        pandas.DataFrame
            `source`; how many of the asset's own `prints` it has; `mid_now`, `lower` and `upper`
            without it, which are NaN if nothing else prices the asset; and the mid's `change`.
        """
        market, rows = self._filter.market, []
        only = np.array([market.places[self.asset]])
        sources = [market.print_sources[k].name for k in np.unique(market.prints.source)]
        for source in sources + [CURVES.name] * bool(len(market.curves)):
            with threadpool_limits(1):
                again = self._filter.without([source], only)
            mid, own = again.estimates(assets=only).mid, self.own_prints["source"] == source
            rows.append((source, own.sum(), *np.ravel([mid.mean, *mid.interval(self.level)])))
        table = pd.DataFrame(rows, columns=["source", "prints", "mid_now", "lower", "upper"])
        return table.assign(change=table["mid_now"] - self.mid_now)

    def on_curve(self, price: float) -> float:
        """Where a price of this asset would lie on `curve`.

        Parameters
        ----------
        price : float
            In the log's unit.

        Returns
        -------
        float
            In the unit of `curve`.
        """
        market = self._filter.market
        return float(curve_figures(market, [market.places[self.asset]], [price])[0])

    def __repr__(self) -> str:
        return f"{self.asset} as of {self.as_of}. {self.summary}\n{self.prints.to_string()}"


def curve_figures(
    market: Market, assets: ArrayLike, prices: ArrayLike, stamps: ArrayLike | None = None
) -> FloatArray:
    """Prices as yields to worst, by default at as-of. Yields and spreads stay as they are."""
    if market.quoted_in != "price":
        return np.asarray(prices, float)
    days = market.days(market.timeline.as_of if stamps is None else stamps)
    return market.bonds.yields(assets, days, prices)
