"""A book under one measure: the figures of its priced positions, and their adjustments."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.book import _prudent
from bayesmmpp.book._exposures import Exposures
from bayesmmpp.book._joint import JointValue
from bayesmmpp.book._verification import verify_marks
from bayesmmpp.settings import BookSettings
from bayesmmpp.valuation import Valuation, with_flag

_BASES = {"whole": "whole price", "offset": "offset from the last mid", "mid": "true mid"}
_AGGREGATED = ("ava_total_method_1", "ava_total_method_2")


@dataclass(frozen=True, eq=False)
class MeasuredBook:
    """A book valued by one measure.

    Positions are netted by asset for each adjustment, which is then allocated back to them.

    Attributes
    ----------
    positions
        `asset`, `mark`, `quantity` and `rate`, in any order. Each has a micro-price.
    alternatives
        By exposure, the offsets of other models.
    """

    valuation: Valuation
    settings: BookSettings
    positions: pd.DataFrame
    joint: JointValue
    alternatives: pd.DataFrame

    @property
    def exposures(self) -> Exposures:
        return self.joint.exposures

    @cached_property
    def which(self) -> IntArray:
        """For each position, the index of its exposure: its asset's net position."""
        return pd.Index(self.exposures.rows["asset"]).get_indexer(self.positions["asset"])

    @cached_property
    def fair_values(self) -> FloatArray:
        """Each position's value in money: at its mark, or at the mean price if it has none."""
        marks = self.positions["mark"].to_numpy(float)
        return self.units * np.where(np.isnan(marks), self.exposures.mean[self.which], marks)

    @cached_property
    def shortfalls(self) -> dict[str, _prudent.Shortfalls]:
        """FV − EV and FV − PV in money by exposure, for price, close-out and model risk."""
        own, confidence = self.exposures, self.settings.confidence
        half_spread = self._half_spreads
        doubt, reserve = self._spread_doubts, np.bincount(self.which, self.units * self._exit_costs)
        half_spread = np.where(half_spread > 0, half_spread, np.nan)
        fair, offsets = np.bincount(self.which, self.fair_values) + reserve, own.mean - own.mid
        return {
            "price": _prudent.price_uncertainty(fair, own.units, own.mean, self._prudent_prices),
            "close_out": _prudent.close_out_costs(
                own.units, half_spread, doubt, confidence, reserve
            ),
            "model": _prudent.model_risk(
                own.units, offsets, self.alternatives.to_numpy(float), confidence
            ),
        }

    @cached_property
    def rows(self) -> pd.DataFrame:
        own, which, units = self.exposures, self.which, self.units
        factor, price = self.settings.aggregation_factor, self.shortfalls["price"]
        doubt = ndtri((1 + self.level) / 2) * self._spread_doubts[which] * self._exit_costs
        marks = verify_marks(
            own, which, self.positions["mark"].to_numpy(float), self._exit_costs, doubt
        )
        adjustment = self._allocated(price.adjustment)
        covariances = self.joint.covariances()
        sd = np.sqrt(np.sum(own.units * covariances, where=own.units != 0).clip(0))
        methods = [
            np.array([method(each, factor) for each in self.shortfalls.values()])
            for method in (_prudent.Shortfalls.method_1, _prudent.Shortfalls.method_2)
        ]
        columns = {
            **{name: own.rows[name].to_numpy()[which] for name in ("sector", "asset", "measure")},
            "quantity": self.positions["quantity"].to_numpy(),
            "mark": self.positions["mark"].to_numpy(),
            "mean_price": own.mean[which],
            "prudent_price": self._prudent_prices[which],
            "value_at_mid": units * own.rows["mid"].to_numpy()[which],
            "mean": units * own.mean[which],
            "sd": np.abs(units) * own.sd[which],
            "fair_value": self.fair_values,
            "prudent_value": self.fair_values - adjustment,
            "adjustment": adjustment,
            "ava_method_1": self._allocated(price.method_1(factor)),
            "ava_method_2": self._allocated(price.method_2(factor)),
            **marks,
            "sd_contribution": units * covariances[which] / sd if sd else 0.0,
            "flags": self._flags[which],
            **{f"ava_{k}": self._allocated(x.adjustment) for k, x in self.shortfalls.items()},
            "misstatement": units * marks["mark_distance"] + 0.0,
            **{
                name: self._allocated(each[0] + np.nansum(each[1:], axis=0))
                for name, each in zip(_AGGREGATED, methods, strict=True)
            },
            "grade": own.rows["grade"].to_numpy()[which],
            "half_spread_error": self._half_spread_errors[which],
            "reserve": units * self._exit_costs + 0.0,
            **self._in_yield(),
        }
        return pd.DataFrame(columns)

    def adjustments(self) -> Iterator[dict[str, Any]]:
        """A row for each category of AVA: before aggregation, and by the Annex's two methods."""
        factor = self.settings.aggregation_factor
        for name, found in self.shortfalls.items():
            category, article = _prudent.ARTICLES[name]
            amounts = {"before_aggregation": found.adjustment}
            amounts |= {"method_1": found.method_1(factor), "method_2": found.method_2(factor)}
            yield (
                {"measure": self.rows["measure"].iat[0], "category": category, "article": article}
                | {
                    k: pd.Series(x).sum(min_count=1, skipna=name != "price")
                    for k, x in amounts.items()
                }
                | {"assets_left_out": int(np.isnan(found.adjustment).sum())}
                | {"method": self._method(name)}
            )

    def _method(self, category: str) -> str:
        sure = f"{100 * self.settings.confidence:g}%"
        models = "; ".join(self.alternatives.dropna(axis=1, how="all").columns)
        basis, less = _BASES[self.settings.basis], self.settings.marks == "exit"
        held = self.exposures.rows["flags"][self.exposures.units != 0]
        inferred = held.str.contains("assumed_spread").sum()
        unquoted = f" The spread is inferred for {inferred:,} of {len(held):,} assets held."
        return {
            "price": f"From the booked value{', before its bid-offer reserve,' * less} to the "
            f"{sure} point of the {basis}.",
            "close_out": f"Half the spread at its {sure} point{', less that reserve' * less}. "
            "Its log has an assumed sd of "
            f"{self.settings.spread_doubt:g}, and more where the spread is learned from trades."
            + unquoted
            * bool(inferred),
            "model": f"From this run's mean price to the {sure} point of the means under: {models}."
            if models
            else "Not assessed: no asset held has a flow model to vary.",
        }[category]

    @cached_property
    def units(self) -> FloatArray:
        """By position, the money that a point of price is worth."""
        converted = self.positions["quantity"] * self.positions["rate"]
        return converted.to_numpy(float) / self.settings.price_per

    @cached_property
    def at_mid(self) -> pd.DataFrame:
        """Each position's `quantity`, and its `mark` moved to the mid if it is marked at exit."""
        return self.positions[["quantity"]].assign(mark=self.positions["mark"] + self._exit_costs)

    @property
    def level(self) -> float:
        return self.valuation.level

    @property
    def _half_spreads(self) -> FloatArray:
        return self.exposures.rows["half_spread"].to_numpy()

    @property
    def _half_spread_errors(self) -> FloatArray:
        return self.exposures.quoted["half_spread_error"].to_numpy()

    @cached_property
    def _prudent_prices(self) -> FloatArray:
        confidence = self.settings.confidence
        low, high = self.exposures.quantile([1 - confidence, confidence]).T
        return np.where(self.exposures.units >= 0, low, high)

    @cached_property
    def _exit_costs(self) -> FloatArray:
        """By position, mid less exit price: ± half the spread if marked at exit, otherwise 0."""
        is_exit = self.positions["mark"].notna().to_numpy() & (self.settings.marks == "exit")
        return np.nan_to_num(is_exit * np.sign(self.units) * self._half_spreads[self.which])

    @cached_property
    def _spread_doubts(self) -> FloatArray:
        return np.hypot(self.settings.spread_doubt, self._half_spread_errors)

    def _in_yield(self) -> dict[str, FloatArray]:
        """By position: DV01 in money, and the model's yield less the mark's, in basis points."""
        market, own = self.valuation.fit.market, self.exposures
        at = market.listed[own.places[self.which]], market.days(market.timeline.as_of)
        fair, marked = (
            market.bonds.yields(*at, x) for x in (own.mean[self.which], self.at_mid["mark"])
        )
        dv01 = -self.units * market.bonds.slopes(*at, fair) / 100
        return {"dv01": dv01 + 0.0, "difference_bp": 100 * (fair - marked)}

    @cached_property
    def _flags(self) -> np.ndarray:
        flags = self.exposures.rows["flags"]
        priced = np.isfinite(self.exposures.mean)
        for category, flag in (("close_out", "no_close_out"), ("model", "no_model_risk")):
            missing = priced & np.isnan(self.shortfalls[category].prudent)
            flags = with_flag(flags, flag, missing)
        return flags.to_numpy()

    def _allocated(self, amounts: FloatArray) -> FloatArray:
        """Share each exposure's amount, by size, among its positions with the net's sign."""
        sides = np.sign(self.exposures.units)[self.which]
        sizes = np.where(sides == 0, np.abs(self.units), (sides * self.units).clip(0))
        totals = np.bincount(self.which, sizes)[self.which]
        return amounts[self.which] * sizes / np.where(totals > 0, totals, 1.0)
