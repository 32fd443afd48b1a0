"""A valuation: each asset's two price distributions, and the table that sums them up."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import cast

import numpy as np
import pandas as pd
import xarray as xr

from bayesmmpp._arrays import finite_number
from bayesmmpp._errors import InputError
from bayesmmpp._progress import Progress, silent, stage
from bayesmmpp.bayes import Fit
from bayesmmpp.market import own_sources
from bayesmmpp.mids import MidEstimates, MidFilter
from bayesmmpp.pricing import MEASURES
from bayesmmpp.valuation._bond_columns import BOND_COLUMNS, bond_columns
from bayesmmpp.valuation._changes import (
    PARENT_TABLE,
    changes_table,
    on_independent_prices,
    parent_table,
    with_exceptions,
)
from bayesmmpp.valuation._flag_rules import with_flag
from bayesmmpp.valuation._independent import IndependentMids
from bayesmmpp.valuation._mids import pricer_of, with_mids
from bayesmmpp.valuation._rows import (
    OFFSET_COLUMNS,
    PRINT_COLUMNS,
    WHOLE_COLUMNS,
    Moment,
    added_offset,
    listed_mids,
    moments_now,
    price_rows,
)
from bayesmmpp.valuation._sector_prices import SectorPrices, price_offsets_alone
from bayesmmpp.valuation._whole import WholePrices

_FIGURES = ("mean", "sd", "lower", "upper")
COLUMNS = (
    *("sector", "asset", "measure", "as_of", "mid", "bid", "ask", "mid_age", "plug_in"),
    *OFFSET_COLUMNS,
    "flags",
    *WHOLE_COLUMNS,
    *PRINT_COLUMNS,
    *(f"independent_{name}" for name in _FIGURES),
    *BOND_COLUMNS,
)


@dataclass(frozen=True, eq=False)
class Valuation:
    """What `value` returns: both prices of every asset at as-of. It never changes.

    Attributes
    ----------
    fit : Fit
        What was valued, with the checks' findings if they were made.
    level : float
        The probability of the central intervals.
    sectors : dict
        By fitted sector, the offsets from the mid in every draw and state.
    mid_filter : MidFilter
        The filter of the true mids, run up to as-of.
    """

    fit: Fit
    level: float
    sectors: Mapping[str, SectorPrices]
    mid_filter: MidFilter

    @property
    def live(self) -> "Valuation":
        """The valuation to compute from: this one, or for a loaded run, its fit priced anew."""
        return self

    @cached_property
    def independent(self) -> "Valuation":
        """This valuation without the desk's own sources. A book's tests and adjustments rest on it.

        An asset that only those sources price keeps its whole price, flagged `not_independent`.
        """
        apart = self.mid_filter.without(own_sources(self.fit.market, self.fit.settings))
        if apart is self.mid_filter:
            return self.live
        mids = cast(MidFilter, IndependentMids(apart, self.mid_filter))
        return Valuation(self.live.fit, self.level, self.sectors, mids)

    @property
    def table(self) -> pd.DataFrame:
        """One row per asset and measure, as in `valuation.csv`. A copy, which you may change.

        `docs/columns.md` has the columns. Prices are in the log's own unit.
        """
        return self._table.copy()

    @property
    def evidence(self) -> pd.DataFrame:
        """One row per asset: what its true mid rests on.

        `docs/columns.md` has the columns.
        """
        mids, apart, market = self._mids, self.independent._mids, self.fit.market
        is_own = apart.flags.get("not_independent", False)
        sources = [source.name for source in market.print_sources]
        weights = self.mid_filter.source_weights()[:, market.listed]
        own = np.isin(sources, own_sources(market, self.fit.settings))
        names = self._table.iloc[:: len(MEASURES)][["sector", "asset"]].reset_index(drop=True)
        return names.assign(
            source=mids.source,
            sources=mids.sources,
            prints=mids.prints,
            age=mids.age,
            last_price=mids.last_price,
            peer_move=mids.peer_move,
            likelier_level=mids.level,
            other_level=mids.other_level,
            other_probability=mids.other_probability,
            sd_price_parameters=mids.sd_parameter,
            independent_sources=np.where(is_own, 0, apart.sources),
            independent_prints=np.where(is_own, 0, apart.prints),
            independent_age=np.where(is_own, np.nan, apart.age),
            independent_last_price=np.where(is_own, np.nan, apart.last_price),
            own_weight=np.round(own @ weights + 0 * mids.level, 3) + 0.0,
            **{f"weight of {x}": w.round(3) + 0.0 for x, w in zip(sources, weights, strict=True)},
        )

    @property
    def changes(self) -> pd.DataFrame:
        """One row per asset and measure: its move since the fit's parent, and the parts of that.

        Empty unless the fit comes from `revalue`, or `value` was given a `parent`.
        `docs/columns.md` has the columns.
        """
        return self._changes.copy()

    @cached_property
    def _changes(self) -> pd.DataFrame:
        return price_changes(self)

    @cached_property
    def _moments(self) -> list[Moment]:
        return moments_now(self.fit.market, {name: x.weights for name, x in self.sectors.items()})

    @cached_property
    def _mids(self) -> MidEstimates:
        return listed_mids(self.fit.market, self.mid_filter.estimates())

    @cached_property
    def _table(self) -> pd.DataFrame:
        rows = price_rows(self.fit, self.sectors, self.level, self._moments, self._mids)
        plug_in = [
            each.asset.mid + self.sectors[each.sector].mixture(each.place, measure, True).mean
            if each.sector in self.sectors and each.place is not None and not each.is_redeemed
            else np.nan
            for each in self._moments
            for measure in MEASURES
        ]
        rows = rows.assign(as_of=self.fit.market.as_of.isoformat(), plug_in=plug_in)
        apart = rows if self.independent is self else self.independent._table
        is_own = apart["flags"].str.contains("not_independent")
        for name in _FIGURES:
            rows[f"independent_{name}"] = apart[f"total_{name}"].mask(is_own)
        if apart is not rows:
            rows["flags"] = with_flag(rows["flags"], "not_independent", is_own)
        assets = self.fit.market.listed.repeat(len(MEASURES))
        mids, per_cent = rows["mid_now"].to_numpy(), self.mid_filter.per_cent
        return rows.assign(**bond_columns(self.fit.market, assets, mids, per_cent))[list(COLUMNS)]

    @cached_property
    def draws(self) -> xr.Dataset:
        """The prices in every draw of the parameters and every state of the flow.

        A price here is the last mid plus an offset, without the mid's own uncertainty. The assets
        are those with requests in a fitted sector.

        Returns
        -------
        xarray.Dataset
            `price` (measure, asset, chain, draw, state), in price units; its `weight`, the
            probability of the state given the draw; `expected`, each draw's mean over states; and
            `risk`, the market maker's γ σ² z.
        """
        if not self.sectors:
            return xr.Dataset(coords={"measure": list(MEASURES), "asset": []})
        sampler = self.fit.settings.sampler
        owners = [(name, a) for name in self.sectors for a in self.fit.market.sectors[name].assets]
        parts = self.sectors.values()
        shape = (len(owners), sampler.chains, sampler.draws)
        mids = np.array([asset.mid for _, asset in owners])[:, None, None]
        price = mids + np.concatenate([part.offsets.values for part in parts], axis=1)
        weight = np.array([self.sectors[name].weights for name, _ in owners])
        risk = np.concatenate([part.offsets.risk for part in parts])
        by_draw = ("asset", "chain", "draw")
        return xr.Dataset(
            {
                "price": (("measure", *by_draw, "state"), price.reshape(len(MEASURES), *shape, -1)),
                "weight": ((*by_draw, "state"), weight.reshape(*shape, -1)),
                "expected": (("measure", *by_draw), (price * weight).sum(-1).reshape(-1, *shape)),
                "risk": (by_draw, risk.reshape(shape)),
            },
            coords={
                "measure": list(MEASURES),
                "asset": [asset.name for _, asset in owners],
                "sector": ("asset", [name for name, _ in owners]),
            },
        )

    def __repr__(self) -> str:
        return f"Valuation as of {self.fit.market.as_of}\n{self._overview().to_string()}"

    def _repr_html_(self) -> str:
        return str(self._overview().to_html(index=False, float_format="%.4f", max_rows=60))

    def _overview(self) -> pd.DataFrame:
        shown = "total_mean total_lower total_upper sd_mid sd_state sd_parameter grade"
        table, wanted = self.table, ["sector", "asset", "measure", "mid", *shown.split(), "flags"]
        return table[wanted] if set(wanted) <= set(table) else table


def holding(valuation: Valuation, names: Iterable[str]) -> Valuation:
    """`valuation` with a row for each peer among `names`. No price changes."""
    market = valuation.fit.market.holding(names)
    if market is valuation.fit.market:
        return valuation
    return replace(valuation.live, fit=replace(valuation.live.fit, market=market))


def true_mids(valuation: Valuation) -> tuple[MidFilter, MidEstimates]:
    """The filter at as-of, and its estimates for every asset in the table's order.

    The filter itself has the peers too: `Market.listed` says which of its assets have a row.
    """
    return valuation.mid_filter, valuation._mids


def whole_prices(valuation: Valuation, measure: str) -> WholePrices:
    """Every asset's whole price, in the table's order."""
    mids = true_mids(valuation)[1]
    offsets = [
        added_offset(valuation.fit, valuation.sectors, moment, measure, mid).offset
        for moment, mid in zip(valuation._moments, mids.level, strict=True)
    ]
    return WholePrices(mids.mid, offsets)


def checked_level(level: float) -> float:
    if not 0 < finite_number("level", level) < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.9, but is {level}.")
    return float(level)


def price_fit(
    fit: Fit, level: float = 0.9, threads: int = 1, progress: Progress = silent
) -> Valuation:
    """Price every sector's draws, and run the filter of the mids, which is fitted if need be."""
    level = checked_level(level)
    with stage(progress, name := "Estimating the mids"):
        fit = with_mids(fit, threads)
        mids = pricer_of(fit).mid_filter(threads, partial(progress, name))
    with stage(progress, "Pricing"):
        return Valuation(fit, level, price_offsets_alone(fit, threads, progress).sectors, mids)


def with_parent(fit: Fit, parent: Valuation) -> Fit:
    """`fit` with a table of `parent`'s prices, and of how many later prints its intervals held."""
    prices = parent.table if parent.fit.stored is None else parent.fit.stored.whole
    return _with_parent_table(fit, parent.fit, prices, parent.mid_filter)


def with_priced_parent(fit: Fit) -> Fit:
    """`fit` with the table of its parent's prices, if it has an `unpriced_parent`.

    A parent that was loaded from a run gives its stored table, and is not priced again.
    """
    parent = fit.unpriced_parent
    if parent is None:
        return fit
    if parent.stored is None:
        return with_parent(fit, price_fit(parent))
    mid_filter = pricer_of(with_mids(parent)).mid_filter()
    return _with_parent_table(fit, parent, parent.stored.whole, mid_filter)


def _with_parent_table(fit: Fit, parent: Fit, prices: pd.DataFrame, mid_filter: MidFilter) -> Fit:
    table = parent_table(parent.market, prices, mid_filter, fit.market)
    table = with_exceptions(table, parent)
    return replace(fit, tables={**fit.tables, PARENT_TABLE: table}, unpriced_parent=None)


def price_changes(
    valuation: Valuation, basis: str = "whole", independent: bool = False
) -> pd.DataFrame:
    """Each price's move since the parent, in parts. Empty if the fit has no parent.

    With the `basis` "offset", both prices start from the last mid, and not from the true one.
    With "mid" they are the true mids. An `independent` valuation is set against the parent's.
    """
    fit = with_priced_parent(valuation.fit)
    if PARENT_TABLE not in fit.tables:
        return pd.DataFrame()
    if independent:
        fit = replace(fit, tables={PARENT_TABLE: on_independent_prices(fit.tables[PARENT_TABLE])})
    offsets = {measure: whole_prices(valuation, measure).offsets for measure in MEASURES}
    return changes_table(fit, valuation.table, offsets, basis)
