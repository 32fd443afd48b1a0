"""What the model knows of a market's assets: their features, their levels, and their curves."""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray
from bayesmmpp.market import Market
from bayesmmpp.mids._calls import as_called
from bayesmmpp.mids._levels import Levels, duration_of
from bayesmmpp.mids._model import DURATION, MIDDLE_NOTCH, RESET_YEARS, Features

KNOTS = np.array([0.25, 1.0, 2.0, 5.0, 10.0, 20.0, 30.0])
"""The years at which each currency's curve is followed, whether or not a file gives it."""
_USUAL_YIELD = 4.0
_FIRST_PRINTS = 51
"""A currency's starting yield is the median of so many first prints, before rates move far."""
_LARGEST_PER_CENT = 25.0
"""A log of spreads or yields whose median is above this is in basis points."""


class Cast(NamedTuple):
    """The part of a `Universe` that one filter sees. `knot` indexes these assets, or is -1."""

    features: Features
    centre: FloatArray
    knot: IntArray


@dataclass(frozen=True, eq=False)
class Universe:
    """The market's assets, followed by the knots of each currency that has a bond with terms.

    Attributes
    ----------
    centre, knot, prints
        By asset: its currency's starting yield; its nearest knot, or -1; and its number of prints.
    currencies
        The currencies that have knots, in the knots' order.
    """

    features: Features
    levels: Levels
    centre: FloatArray
    knot: IntArray
    prints: IntArray
    currencies: tuple[str, ...]

    @classmethod
    def of(cls, market: Market, until: int) -> "Universe":
        """The universe of `market`, from only its prints up to the stamp `until`."""
        prints, bonds = market.prints.take(market.prints.stamp <= until), market.bonds
        count, terms = len(market.assets), bonds.terms
        every, days = np.arange(count), market.days(prints.stamp)
        fitted, today = market.days(np.array([until, market.as_of.value]))
        years = np.nan_to_num(bonds.years(every, fitted))
        has_maturity = np.isfinite(bonds.years(every, -(10**5)))
        if market.quoted_in == "price":
            bonds, is_held = as_called(bonds, prints, days, today)
            has_terms, is_yield, per_price = (
                bonds.is_modelled & ~is_held,
                bonds.is_modelled,
                -1 / DURATION,
            )
            is_log = ~is_yield & ~np.isin(every, prints.asset[prints.price < 0])
            fixed_for = np.where(terms["kind"] == "floater", RESET_YEARS, years)
            on_rates = np.where(is_yield | (fixed_for == 0), DURATION, duration_of(fixed_for))
            first = np.where(has_terms[prints.asset], prints.price, np.nan)
            first = bonds.yields(prints.asset, days, first)
        else:
            is_large = len(prints) and np.median(np.abs(prints.price)) > _LARGEST_PER_CENT
            has_terms, per_price = has_maturity, 0.01 if is_large else 1.0
            if market.quoted_in == "yield":
                has_terms = has_terms & _has_the_usual_yield(terms, has_terms)
            is_yield = is_log = np.zeros(count, bool)
            on_rates = np.full(count, DURATION)
            first = np.where(has_terms[prints.asset], per_price * prints.price, np.nan)
        currency = terms["currency"].to_numpy(object)
        yields = pd.Series(first, currency[prints.asset]).dropna().groupby(level=0)
        usual = yields.median().reindex(currency).fillna(_USUAL_YIELD).to_numpy(float)
        levels = Levels(bonds, is_yield, is_log, usual, per_price)

        currencies = tuple(sorted(set(currency[has_terms])))
        money = pd.Index([*currencies, *sorted(set(currency) - set(currencies))], dtype=object)
        money = money.get_indexer(pd.Index(currency, dtype=object))
        knot_money, knots = np.divmod(np.arange(len(currencies) * len(KNOTS)), len(KNOTS))
        sector = pd.factorize(pd.Series([x.sector or "" for x in market.assets], dtype=object))[0]
        issuer = pd.factorize(terms["issuer"].to_numpy(object))[0]
        issuer = np.where(terms["issuer"].to_numpy(object) == "", count + every, issuer)
        coupon = terms["coupon"].astype(float).where(has_terms)
        coupon = (coupon - coupon.groupby(money).transform("mean")).fillna(0.0)
        # An unrated bond of a rated issuer has the issuer's rating.
        notch = terms["notch"].astype(float)
        notch = notch.fillna(notch.groupby(issuer).transform("median")).fillna(MIDDLE_NOTCH)
        none = np.zeros(len(knots))
        centre = yields.head(_FIRST_PRINTS).groupby(level=0).median()
        centre = centre.reindex([*currency, *(currencies[k] for k in knot_money)])
        features = Features(
            currency=np.append(money, knot_money),
            sector=np.append(sector * (money.max(initial=0) + 1) + money, -1 - knot_money),
            issuer=np.append(issuer, -1 - knot_money),
            years=np.append(np.where(has_maturity, years, DURATION), KNOTS[knots]),
            notch=np.append(notch, none + MIDDLE_NOTCH),
            coupon=np.append(coupon, none),
            has_terms=np.append(has_terms, none + 1),
            is_knot=np.append(np.zeros(count), none + 1),
            is_subordinated=np.append(terms["is_subordinated"].to_numpy(bool), none),
            has_issuer=np.append(has_terms | (terms["issuer"] != ""), none),
            is_yield=np.append(has_terms | is_yield, none + 1),
            on_rates=np.append(on_rates / DURATION, none + 1),
            has_centre=centre.notna().to_numpy(float),
        )
        nearest = np.abs(np.log1p(years)[:, None] - np.log1p(KNOTS)).argmin(axis=1)
        knot = np.where(has_terms, count + money * len(KNOTS) + nearest, -1)
        return cls(
            features,
            levels,
            centre.fillna(_USUAL_YIELD).to_numpy(float),
            np.append(knot, np.full(len(knots), -1)),
            np.bincount(prints.asset, minlength=count + len(knots)),
            currencies,
        )

    @property
    def assets(self) -> int:
        """The number of the market's assets, not counting the knots."""
        return len(self.levels.centre)

    def features_of(self, members: IntArray) -> Features:
        return Features(*(getattr(self.features, x.name)[members] for x in fields(Features)))

    def cast(self, members: IntArray) -> Cast:
        place = np.full(len(self.centre) + 1, -1)
        place[members] = np.arange(len(members))
        return Cast(self.features_of(members), self.centre[members], place[self.knot[members]])


def _has_the_usual_yield(terms: pd.DataFrame, able: BoolArray) -> BoolArray:
    """Whether a bond's kind of yield (real, nominal...) is its currency's commonest, of `able`."""
    kinds = terms["kind"].where(terms["kind"].isin(["linker", "floater", "convertible"]), "")
    usual = kinds[able].groupby(terms["currency"]).agg(lambda own: own.mode().iloc[0])
    return (kinds == terms["currency"].map(usual)).to_numpy(bool)
