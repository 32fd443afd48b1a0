"""A book under one measure: its rows, its totals, and the tables of its audit file."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp.book import _prudent
from bayesmmpp.book._exposures import Exposures
from bayesmmpp.book._joint import JointValue
from bayesmmpp.book._verification import verify_marks
from bayesmmpp.settings import BookSettings
from bayesmmpp.valuation import Valuation, true_mids

_RELEASED_TOTALS = (
    *("scope", "sector", "measure", "value_at_mid", "mean", "sd", "sd_state", "sd_parameter"),
    *("level", "lower", "upper", "expected_lower", "expected_upper", "joint_prudent_value"),
    *("fair_value", "adjustment", "ava_method_1", "ava_method_2", "flags"),
)
_SUMMED = ("value_at_mid", "fair_value", "adjustment", "ava_method_1", "ava_method_2")
_AVAS = ("ava_price", "ava_close_out", "ava_model")
_AGGREGATED = ("ava_total_method_1", "ava_total_method_2")


@dataclass(frozen=True, eq=False)
class MeasuredBook:
    """A book valued by one measure.

    Positions are netted by asset for each adjustment, which is then allocated back to them.

    Attributes
    ----------
    positions
        `asset`, `mark` and `quantity`: one row per asset and mark, in any order.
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
        """The exposure of each position."""
        return pd.Index(self.exposures.rows["asset"]).get_indexer(self.positions["asset"])

    @cached_property
    def fair_values(self) -> FloatArray:
        """Each position's value in money: at its mark, or at the mean price if it has none."""
        marks = self.positions["mark"].to_numpy(float)
        return self._units * np.where(np.isnan(marks), self.exposures.mean[self.which], marks)

    @cached_property
    def shortfalls(self) -> dict[str, _prudent.Shortfalls]:
        """For each category of adjustment, every exposure's shortfalls in money."""
        own, confidence = self.exposures, self.settings.confidence
        half_spread = self._half_spreads
        doubt = np.hypot(self.settings.spread_doubt, self._half_spread_errors)
        half_spread = np.where(half_spread > 0, half_spread, np.nan)
        fair, offsets = np.bincount(self.which, self.fair_values), own.mean - own.mid
        return {
            "price": _prudent.price_uncertainty(fair, own.units, own.mean, self._prudent_prices),
            "close_out": _prudent.close_out_costs(own.units, half_spread, doubt, confidence),
            "model": _prudent.model_risk(
                own.units, offsets, self.alternatives.to_numpy(float), confidence
            ),
        }

    @cached_property
    def rows(self) -> pd.DataFrame:
        own, which, units = self.exposures, self.which, self._units
        factor, price = self.settings.aggregation_factor, self.shortfalls["price"]
        marks = verify_marks(own, which, self.positions["mark"].to_numpy(float))
        adjustment, sd = self._allocated(price.adjustment), self._book_figures["sd"]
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
            "sd_contribution": units * self.joint.covariances()[which] / sd if sd else 0.0,
            "flags": self._flags[which],
            **{f"ava_{k}": self._allocated(x.adjustment) for k, x in self.shortfalls.items()},
            "misstatement": units * marks["mark_distance"] + 0.0,
            **{
                name: self._allocated(each[0] + np.nansum(each[1:], axis=0))
                for name, each in zip(_AGGREGATED, methods, strict=True)
            },
            "grade": own.rows["grade"].to_numpy()[which],
            "half_spread_error": self._half_spread_errors[which],
        }
        return pd.DataFrame(columns)

    @cached_property
    def totals(self) -> list[dict[str, Any]]:
        """The rows of `Book.totals`: one for each sector, then the book's."""
        sectors, level = self.exposures.rows["sector"], self.valuation.level
        found = []
        for name in sectors.unique():
            figures = self._book_figures
            if (sectors != name).any():
                own = np.flatnonzero(sectors == name)
                figures = self.joint.figures(own, level, self.settings.confidence)
            rows = self.rows[self.rows["sector"] == name]
            found.append(_total(rows, figures | {"scope": "sector", "sector": name}))
        return [*found, _total(self.rows, self._book_figures | {"scope": "book", "sector": ""})]

    def adjustments(self) -> Iterator[dict[str, Any]]:
        """Each category, before aggregation and by both of the Annex's methods."""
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
        basis = "whole price" if self.settings.basis == "whole" else "offset from the last mid"
        held = self.exposures.rows["flags"][self.exposures.units != 0]
        inferred = held.str.contains("assumed_spread").sum()
        unquoted = f" No bid and ask was seen for {inferred:,} of {len(held):,} assets held."
        return {
            "price": f"From the booked value to the {sure} point of the {basis}.",
            "close_out": f"Half the spread at its {sure} point. Its log has an assumed sd of "
            f"{self.settings.spread_doubt:g}, and more where the spread is learned from trades."
            + unquoted
            * bool(inferred),
            "model": f"From this run's mean price to the {sure} point of the means under: {models}."
            if models
            else "Not assessed: no asset held has a flow model to vary.",
        }[category]

    @cached_property
    def _units(self) -> FloatArray:
        return self.positions["quantity"].to_numpy(float) / self.settings.price_per

    @cached_property
    def _half_spreads(self) -> FloatArray:
        rows = self.exposures.rows
        return ((rows["ask"] - rows["bid"]) / 2).to_numpy()

    @cached_property
    def _half_spread_errors(self) -> FloatArray:
        """By exposure, the relative error of a half-spread that is learned from trades; else 0."""
        own, mids = self.exposures, true_mids(self.valuation)[1]
        is_assumed = own.rows["flags"].str.contains("assumed_spread").to_numpy()
        with np.errstate(divide="ignore", invalid="ignore"):
            learned = mids.spread_doubt[own.places]
        return np.where(is_assumed, learned.clip(0, 1), 0.0)

    @cached_property
    def _prudent_prices(self) -> FloatArray:
        confidence = self.settings.confidence
        low, high = self.exposures.quantile([1 - confidence, confidence]).T
        return np.where(self.exposures.units >= 0, low, high)

    @cached_property
    def _book_figures(self) -> dict[str, Any]:
        everything = np.arange(len(self.exposures.units))
        return self.joint.figures(everything, self.valuation.level, self.settings.confidence)

    @cached_property
    def _flags(self) -> np.ndarray:
        flags = self.exposures.rows["flags"]
        priced = np.isfinite(self.exposures.mean)
        for category, flag in (("close_out", "no_close_out"), ("model", "no_model_risk")):
            missing = priced & np.isnan(self.shortfalls[category].prudent)
            flags = flags.mask(missing, (flags + ";" + flag).str.lstrip(";"))
        return flags.to_numpy()

    def _allocated(self, amounts: FloatArray) -> FloatArray:
        """Each exposure's amount, shared by size among its positions on the side of the net."""
        sides = np.sign(self.exposures.units)[self.which]
        sizes = np.where(sides == 0, np.abs(self._units), (sides * self._units).clip(0))
        totals = np.bincount(self.which, sizes)[self.which]
        return amounts[self.which] * sizes / np.where(totals > 0, totals, 1.0)


def _total(rows: pd.DataFrame, figures: dict[str, Any]) -> dict[str, Any]:
    """One row of `Book.totals`, from the positions' `rows` and their joint `figures`.

    A missing price makes the total NaN. A missing adjustment is left out, and flagged.
    """
    total = figures | {"measure": rows["measure"].iat[0]}
    total |= {name: rows[name].sum(skipna=False) for name in (*_SUMMED, *_AGGREGATED)}
    total |= {name: rows[name].sum(min_count=1, skipna=name != "ava_price") for name in _AVAS}
    total["flags"] = ";".join(sorted({x for row in rows["flags"] for x in row.split(";") if x}))
    total["misstatement_gross"] = rows["misstatement"].abs().sum(min_count=1)
    total["misstatement_net"] = rows["misstatement"].sum(min_count=1)
    added = ("sd_mid", *_AVAS, *_AGGREGATED, "misstatement_gross", "misstatement_net")
    return {name: total[name] for name in (*_RELEASED_TOTALS, *added)}
